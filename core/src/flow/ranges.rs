//! A set of offsets, kept as ranges that neither overlap nor touch.

use alloc::collections::BTreeMap;
use core::ops::Range;

/// From the start of each range to its end.
#[derive(Debug, Default)]
pub struct Ranges(BTreeMap<u64, u64>);

impl Ranges {
    pub fn first(&self) -> Option<Range<u64>> {
        self.0.first_key_value().map(|(&start, &end)| start..end)
    }

    pub fn last(&self) -> Option<Range<u64>> {
        self.0.last_key_value().map(|(&start, &end)| start..end)
    }

    pub fn covers(&self, range: &Range<u64>) -> bool {
        self.0.range(..=range.start).next_back().is_some_and(|(_, &end)| end >= range.end)
    }

    pub fn insert(&mut self, mut range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        while let Some((&start, &end)) = self.0.range(..=range.end).next_back()
            && end >= range.start
        {
            self.0.remove(&start);
            range = range.start.min(start)..range.end.max(end);
        }
        self.0.insert(range.start, range.end);
    }

    pub fn remove_below(&mut self, offset: u64) {
        while let Some(first) = self.first().filter(|first| first.start < offset) {
            self.0.pop_first();
            self.insert(offset..first.end);
        }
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
                prop_assert_eq!(ranges.0.len(), set.iter().filter(|&at| !set.contains(&(at + 1))).count());
            }
        }
    }
}
