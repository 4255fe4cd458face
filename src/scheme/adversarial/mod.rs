//! Algorithms 2 and 4: meeting points under a fresh seed, against any adversary within the budget.

mod two_level;

pub use self::two_level::TwoLevel;
use super::machine::{Design, Setup};
use super::meeting_point::{self, Hasher, MeetingPoints};
use super::oblivious::InnerProduct;
use crate::plan::{Stream, Terms, Tuning, Version, log2_ceil};

pub(super) const DESIGN: Design =
    Design { tuning, machine: |setup| Box::new(MeetingPoints::new(setup.plan, hasher(setup))) };

fn tuning(terms: &Terms) -> Tuning {
    // o₁ = Θ(log 1/ε), in whole bytes. Past 8 bytes hash₂ would collide more than 1 in 10.
    let output_bits = (2 * log2_ceil((1.0 / terms.epsilon) as u128)).next_multiple_of(8).clamp(32, 64);
    Tuning {
        stream: Some(Stream { output_bits, adaptive: true, only_if_uniform: terms.version == Version::Two }),
        // hash₂ ends in GF(2^8).
        ..meeting_point::tuning(terms, TwoLevel::SEED_BITS, u8::BITS)
    }
}

/// One party's hasher.
pub fn hasher(Setup { plan, seed, coins, .. }: Setup<'_>) -> TwoLevel {
    TwoLevel::new(plan.seed.map(|shape| InnerProduct::new(shape, seed)), plan.tuning.hash_bits, coins)
}
