//! Reads the cells in what stands between two flags, within a bounded effort for each byte.

use alloc::vec::Vec;
use core::ops::RangeInclusive;

use super::burst::{self, Pattern};
use super::search::Search;
use super::{LONGEST, STEP, Shape};

/// Each byte that arrives earns this many guesses, which is a few microseconds. At 10% damage a byte needs
/// about half of that.
const GUESSES_PER_BYTE: i64 = 2000;
/// A cell of the peer's earns this many more. Junk earns none, and a knock pays for the hellos behind it.
const GUESSES_PER_CELL: i64 = 10_000_000;
/// The most guesses that can be saved up. It covers the copies of a hello.
const MOST_GUESSES: i64 = 20_000_000;
/// After this many frames in a row with no cell, the peer may have moved on to another session.
const MOST_MISSES: u32 = 3;
/// A cell's length differs by at most this much from what arrives of it.
const SLIP: usize = STEP / 2;

/// A cell that has been read.
pub struct Found {
    /// Which of the labels it has.
    pub label: usize,
    pub payload: Vec<u8>,
    pub repaired: bool,
}

#[derive(Clone, Debug)]
pub struct Reader {
    /// How many may still be tried. A search is never cut short, so this can fall below 0.
    guesses: i64,
    /// The length of the last cell. Where a flag is lost, those on both sides are likely to have it too.
    usual: Option<usize>,
    /// The label of the peer's last cell, and how many frames have held none since.
    label: Option<u64>,
    misses: u32,
}

impl Default for Reader {
    fn default() -> Reader {
        Reader { guesses: MOST_GUESSES, usual: None, label: None, misses: 0 }
    }
}

impl Reader {
    /// The cells in `frame`, which has been unstuffed. The first `theirs` labels are the peer's.
    pub fn read(&mut self, frame: &[u8], labels: &[u64], theirs: usize) -> Vec<Found> {
        self.guesses = (self.guesses + frame.len() as i64 * GUESSES_PER_BYTE).min(MOST_GUESSES);
        let labels = Vec::from_iter(labels.iter().copied().enumerate());
        let length = (frame.len() + SLIP) / STEP * STEP;
        // While the peer's cells keep coming under one label, only that gets the costly searches.
        // The shortest cells say little of what follows them: they are the knocks of an opening.
        let likely = match labels.iter().position(|&(_, label)| Some(label) == self.label) {
            Some(index) if self.misses < MOST_MISSES && self.usual > Some(2 * STEP) => &labels[index..=index],
            _ => &labels[..theirs],
        };
        let fits = (2 * STEP..=LONGEST).contains(&length);
        let mut whole = Vec::from_iter(fits.then(|| Search::new(frame, Shape::of(length))));
        let mut found =
            self.find(&mut whole, &labels, 0..=1).or_else(|| self.find(&mut whole, likely, 2..=2));
        if found.is_none()
            && let parts @ [Some(_), _] | parts @ [_, Some(_)] = self.split(frame, likely)
        {
            return parts.into_iter().flatten().collect();
        }
        // The order is that of the chance of a wrong repair.
        let unslipped = Some(frame).filter(|_| fits && frame.len() == length);
        found = found
            .or_else(|| self.find_burst(unslipped?, likely, Pattern::Run))
            .or_else(|| self.find(&mut whole, likely, 3..=3))
            .or_else(|| self.find_burst(unslipped?, likely, Pattern::TwoPairs));
        match &found {
            Some(found) if found.label < theirs => {
                self.guesses = (self.guesses + GUESSES_PER_CELL).min(MOST_GUESSES);
                (self.usual, self.label, self.misses) = (Some(length), Some(labels[found.label].1), 0);
            }
            Some(_) => {}
            None => self.misses = self.misses.saturating_add(1),
        }
        Vec::from_iter(found)
    }

    /// The cells of the usual length at the two ends of a frame, if it is long enough to have lost a flag.
    fn split(&mut self, frame: &[u8], labels: &[(usize, u64)]) -> [Option<Found>; 2] {
        let Some(usual) = self.usual.filter(|usual| frame.len() + SLIP >= usual + 2 * STEP) else {
            return [None, None];
        };
        let parts = |size| [&frame[..size], &frame[frame.len() - size..]];
        [0, 1].map(|end| {
            let searches =
                (usual - SLIP..=usual + SLIP).map(|size| Search::new(parts(size)[end], Shape::of(usual)));
            self.find(&mut Vec::from_iter(searches), labels, 0..=3)
        })
    }

    /// The cell of the frame's own length that differs from it in a burst.
    fn find_burst(&mut self, frame: &[u8], labels: &[(usize, u64)], pattern: Pattern) -> Option<Found> {
        labels.iter().find_map(|&(index, label)| {
            let guesses = Some(&mut self.guesses).filter(|guesses| **guesses > 0)?;
            Some(Found {
                label: index,
                payload: burst::find(frame, label, pattern, guesses)?,
                repaired: true,
            })
        })
    }

    /// The cell that takes the fewest edits, in any of the searches.
    fn find(
        &mut self,
        searches: &mut [Search],
        labels: &[(usize, u64)],
        edits: RangeInclusive<usize>,
    ) -> Option<Found> {
        for edits in edits {
            for search in searches.iter_mut() {
                for &(index, label) in labels {
                    // One edit takes a few guesses for each byte, which is always affordable.
                    if edits > 1 && self.guesses <= 0 {
                        return None;
                    }
                    let payload = search.find(label, edits);
                    self.guesses -= core::mem::take(&mut search.guesses) as i64;
                    if let Some(payload) = payload {
                        return Some(Found { label: index, payload, repaired: edits > 0 });
                    }
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::mix;

    #[test]
    fn junk_is_searched_only_as_far_as_its_bytes_have_paid_for() {
        let mut reader = Reader { usual: Some(56), guesses: 0, ..Reader::default() };
        let mut deepest_debt = 0;
        for frame in 0..40 {
            let junk = Vec::from_iter((0..126).map(|index| mix(frame << 8 | index) as u8));
            assert!(reader.read(&junk, &[1, 2, 3, 4], 2).is_empty());
            deepest_debt = deepest_debt.min(reader.guesses);
        }
        // The costliest single search is one for three edits in the longest cell that survives them.
        assert!((-3_500_000..-100_000).contains(&deepest_debt), "{deepest_debt}");
    }
}
