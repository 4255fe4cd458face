//! The bytes that have arrived beyond a gap. Memory follows what has arrived, wherever it belongs.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

/// Stretches that do not overlap, by the offset of their start.
#[derive(Debug, Default)]
pub struct Islands(BTreeMap<u64, Vec<u8>>);

impl Islands {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Keeps those of the bytes at `start` that are not here yet. True if there were any.
    pub fn insert(&mut self, start: u64, bytes: &[u8]) -> bool {
        let (mut at, end, mut is_new) = (start, start + bytes.len() as u64, false);
        while at < end {
            let next = self.0.range(at + 1..end).next().map_or(end, |(&next, _)| next);
            let before = self
                .0
                .range_mut(..=at)
                .next_back()
                .map(|(&from, island)| (from + island.len() as u64, island));
            let rest = |from: u64| &bytes[(from - start) as usize..(next - start) as usize];
            match before {
                Some((reach, _)) if reach >= next => {}
                Some((reach, island)) if reach >= at => {
                    island.extend_from_slice(rest(reach));
                    is_new = true;
                }
                _ => {
                    self.0.insert(at, rest(at).into());
                    is_new = true;
                }
            }
            at = next;
        }
        is_new
    }

    /// Removes the first stretch if it starts at or before `offset`, and gives its bytes from there on.
    pub fn take_from(&mut self, offset: u64) -> Option<Vec<u8>> {
        let (start, mut island) = self.0.first_entry().filter(|first| *first.key() <= offset)?.remove_entry();
        island.drain(..((offset - start) as usize).min(island.len()));
        Some(island)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn islands_hold_each_byte_that_arrived_once_and_no_other(steps in prop::collection::vec((0..60u8, 0..20u8), 0..20)) {
            let (mut islands, mut set) = (Islands::default(), BTreeSet::new());
            for (start, length) in steps {
                let (bytes, before) = (Vec::from_iter(start..start + length), set.len());
                set.extend(bytes.iter().copied());
                prop_assert_eq!(islands.insert(start.into(), &bytes), set.len() > before);
                prop_assert!(islands.0.iter().all(|(&start, island)| u64::from(island[0]) == start));
                prop_assert!(islands.0.values().flatten().eq(&set));
            }
        }
    }
}
