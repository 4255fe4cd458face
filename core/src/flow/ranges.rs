//! A set of offsets, kept as ranges that neither overlap nor touch.

use alloc::collections::VecDeque;
use core::ops::Range;

/// In rising order. Ranges come and go mostly at the two ends, where a deque is quick.
#[derive(Debug, Default)]
pub struct Ranges(VecDeque<Range<u64>>);

impl Ranges {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn first(&self) -> Option<Range<u64>> {
        self.0.front().cloned()
    }

    pub fn last(&self) -> Option<Range<u64>> {
        self.0.back().cloned()
    }

    pub fn covers(&self, range: &Range<u64>) -> bool {
        self.0.get(self.first_to_reach(range.end)).is_some_and(|held| held.start <= range.start)
    }

    pub fn insert(&mut self, mut range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        let at = self.first_to_reach(range.start);
        while let Some(held) = self.0.get(at).filter(|held| held.start <= range.end) {
            range = range.start.min(held.start)..range.end.max(held.end);
            self.0.remove(at);
        }
        self.0.insert(at, range);
    }

    pub fn remove_below(&mut self, offset: u64) {
        while let Some(first) = self.0.front_mut().filter(|first| first.start < offset) {
            first.start = offset;
            if first.is_empty() {
                self.0.pop_front();
            }
        }
    }

    /// The index of the first range that ends at `offset` or later.
    fn first_to_reach(&self, offset: u64) -> usize {
        self.0.partition_point(|held| held.end < offset)
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn ranges_hold_what_a_plain_set_holds(steps in prop::collection::vec((0..60u64, 0..9u64), 0..30)) {
            let (mut ranges, mut set) = (Ranges::default(), BTreeSet::new());
            for (start, length) in steps {
                if length == 8 {
                    ranges.remove_below(start);
                    set.retain(|&offset| offset >= start);
                } else {
                    ranges.insert(start..start + length);
                    set.extend(start..start + length);
                }
                prop_assert!((0..70).all(|at| ranges.covers(&(at..at + 1)) == set.contains(&at)));
                prop_assert_eq!(ranges.count(), set.iter().filter(|&at| !set.contains(&(at + 1))).count());
            }
        }
    }
}
