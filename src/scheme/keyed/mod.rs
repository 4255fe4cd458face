//! Algorithm 3 with hash randomness that is secret, and so needs no Algorithm 2.

mod hasher;

pub use self::hasher::KeyedHasher;
use super::machine::{Design, Setup};
use super::meeting_point::{self, MeetingPoints};
use crate::plan::{Repetition, Terms, Tuning};

pub(super) const DESIGN: Design = Design {
    tuning,
    machine: |Setup { plan, key, .. }| {
        Box::new(MeetingPoints::new(plan, KeyedHasher::new(key, plan.tuning.hash_bits)))
    },
};

fn tuning(terms: &Terms) -> Tuning {
    // Found by sweeping the noise level.
    let (bare, repeated) = match terms.alphabet.bits() {
        1 => (0.004, 0.001),
        2..=3 => (0.008, 0.003),
        4..=7 => (0.014, 0.007),
        8..=15 => (0.035, 0.02),
        _ => (0.06, 0.03),
    };
    Tuning { repetition: Some(Repetition { bare, repeated }), ..meeting_point::tuning(terms, 0, u32::BITS) }
}
