//! How often something has happened so far, as a staircase.

use plotters::style::RGBColor;

use crate::output::counted;

/// The widths of the lines. Where the parties' counts differ, Bob's is the thin one.
const THICK: u32 = 2;
const THIN: u32 = 1;

/// One line of the panel of counts.
pub struct Count {
    /// It names the total.
    pub label: String,
    pub colour: RGBColor,
    pub width: u32,
    /// The channel round of each occurrence, in rising order.
    rounds: Vec<u64>,
}

impl Count {
    /// A count that belongs to neither party.
    pub fn of_channel(noun: &str, colour: RGBColor, rounds: Vec<u64>) -> Count {
        Count { label: counted(rounds.len() as u64, noun), colour, width: THICK, rounds }
    }

    /// One count if Alice and Bob did the same in the same rounds, and otherwise one for each.
    pub fn of_parties(noun: &str, colour: RGBColor, [alice, bob]: [Vec<u64>; 2]) -> Vec<Count> {
        let count = |whose: &str, width, rounds: Vec<u64>| {
            let label = format!("{whose}: {}", counted(rounds.len() as u64, noun));
            Count { label, colour, width, rounds }
        };
        if alice == bob {
            vec![count("Both", THICK, alice)]
        } else {
            vec![count("Alice", THICK, alice), count("Bob", THIN, bob)]
        }
    }

    pub fn total(&self) -> u64 {
        self.rounds.len() as u64
    }

    /// The corners of the staircase from round 0 to `end`, as pairs of a round and a count.
    ///
    /// The rounds are cut into about `pieces`. All that happens in one piece makes one step, at its last
    /// occurrence, so the line is never ahead of the true count.
    pub fn steps(&self, end: u64, pieces: u64) -> Vec<(u64, u64)> {
        let piece = end.div_ceil(pieces).max(1);
        let (mut corners, mut so_far) = (vec![(0, 0)], 0);
        for step in self.rounds.chunk_by(|one, next| one / piece == next / piece) {
            let (round, after) = (step[step.len() - 1], so_far + step.len() as u64);
            corners.extend([(round, so_far), (round, after)]);
            so_far = after;
        }
        corners.push((end, so_far));
        corners
    }
}

#[cfg(test)]
mod tests {
    use plotters::style::BLACK;

    use super::*;

    fn steps(rounds: impl IntoIterator<Item = u64>, end: u64) -> Vec<(u64, u64)> {
        Count::of_channel("hit", BLACK, rounds.into_iter().collect()).steps(end, 100)
    }

    #[test]
    fn a_count_is_level_until_something_happens() {
        assert_eq!(steps([], 1000), [(0, 0), (1000, 0)]);
        assert_eq!(steps([700, 900], 1000), [(0, 0), (700, 0), (700, 1), (900, 1), (900, 2), (1000, 2)]);
    }

    #[test]
    fn a_crowded_count_has_few_corners_and_is_never_ahead_of_the_truth() {
        let corners = steps(50_000..90_000, 100_000);
        assert_eq!((corners.len(), corners[corners.len() - 1]), (82, (100_000, 40_000)));
        assert!(corners.iter().all(|&(round, count)| count <= (round + 1).saturating_sub(50_000)));
    }
}
