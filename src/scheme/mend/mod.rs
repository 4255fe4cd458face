//! The mend scheme: one check symbol a block, and a repair that keeps all that came before the error.
//!
//! The parties *talk* for about r rounds. Whoever spoke last, the *checker*, adds a check, and the
//! other, the *judge*, raises an alarm if it does not match. They then *mend* the block: the checker
//! sends hints until the judge can name a cut. Whatever a mend cannot put right ends in a *regroup*.
//! `docs/scheme-design.md` has the reasons, and the arithmetic of the rate.

mod block;
mod keys;
mod machine;
mod pace;
mod packing;
mod parities;
mod prefixes;
mod regroup;
mod repair;
#[cfg(test)]
mod tests;
mod tuning;

use self::machine::Mend;
pub use self::regroup::{packet_hash_round, packet_rounds, slot_rounds};
use super::machine::{Design, Setup};

pub(super) const DESIGN: Design = Design {
    tuning: tuning::tuning,
    machine: |Setup { plan, role, key, .. }| Box::new(Mend::new(plan, role, key)),
};
