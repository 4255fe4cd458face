//! Where things lie on the wire under each scheme, and how long they take.

use crate::plan::Plan;
use crate::scheme::adversarial::TwoLevel;
use crate::scheme::meeting_point::{self, Hasher};
pub use crate::scheme::mend::{packet_hash_round, packet_rounds, slot_rounds};
use crate::scheme::{lean, simple};
use crate::{Role, Scheme};

/// The party whose check comes last, when the other has already committed to its own.
pub fn second_to_check(plan: &Plan, iteration: u64) -> Role {
    if plan.terms.scheme == Scheme::Lean { lean::first_to_check(iteration).peer() } else { Role::Bob }
}

/// A check with a seed of zero, and those of H_k, H_T, H_MP1, H_MP2 and the length that it carries.
pub fn check(plan: &Plan, hashes: [u32; 4], blocks: u32) -> u128 {
    let with_seed_of = |bits| meeting_point::Message { seed: 0, hashes }.pack(bits, plan.tuning.hash_bits);
    match plan.terms.scheme {
        Scheme::Simple => simple::Message { seed: 0, hash: hashes[1], blocks }.pack(plan.tuning.hash_bits),
        Scheme::Adversarial => with_seed_of(TwoLevel::SEED_BITS),
        Scheme::Keyed | Scheme::Oblivious => with_seed_of(0),
        _ => hashes[1].into(),
    }
}

/// About how many iterations the checks take to bring the parties back from one block apart.
pub fn recovery(plan: &Plan) -> u64 {
    match plan.terms.scheme {
        // Narrow checks pass by chance, so suspicion takes longer to build.
        Scheme::Lean if plan.terms.alphabet.bits() < 4 => 16 + 4 * plan.span(),
        Scheme::Lean => 3 + 2 * plan.span(),
        Scheme::Simple => 4,
        _ => 5,
    }
}

/// How many blocks back a party can always roll, or `None` for all the way.
pub fn horizon(plan: &Plan) -> Option<u64> {
    plan.horizon()
}
