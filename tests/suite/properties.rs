//! Runs the fuzz targets' checks on seeded input.

use std::cell::RefCell;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::checks;

/// Checks the same `cases` values on every run. A failure prints the smallest one that fails.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u32, values: S, check: impl FnMut(S::Value)) {
    let config =
        Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let check = RefCell::new(check);
    let result = TestRunner::new(config).run(&values, |value| {
        check.borrow_mut()(value);
        Ok(())
    });
    assert!(result.is_ok(), "{result:?}");
}

/// As [`for_all`], for a check that makes its own choices.
#[track_caller]
pub fn for_all_dice(cases: u32, mut check: impl FnMut(&mut checks::Dice)) {
    for_all(cases, vec(any::<u8>(), 256), |bytes| check(&mut checks::Dice(&bytes)));
}
