//! Algorithm 4's hash: hash₂ under a fresh short seed, applied to hash₁ under the shared stream.
//!
//! hash₁ is linear and public. Where both parties can listen at once, the channel picks whole blocks
//! for free and can solve for a collision of it. There BLAKE3 takes its place, and hash₂'s.

use rand::RngExt;

use crate::coins::Coins;
use crate::math::small_field::Field;
use crate::scheme::machine::{keyed_word, low_bits};
use crate::scheme::meeting_point::{Hasher, Subjects};
use crate::scheme::oblivious::InnerProduct;
use crate::transcript::history::{Digest, History};

/// hash₂ ∘ hash₁.
pub struct TwoLevel {
    first: First,
    bits: u32,
    coins: Coins,
}

/// What the fresh seed is applied to.
enum First {
    /// hash₁, as the listing has it.
    InnerProduct(InnerProduct),
    /// This iteration's k and the running digests of its three prefixes.
    Digests([Digest; 4]),
}

impl TwoLevel {
    /// Hashes of `bits` bits, at most 8, with seeds drawn from this party's private coins.
    /// With no `first` hash, they are of the transcript's digests.
    pub fn new(first: Option<InnerProduct>, bits: u32, coins: Coins) -> TwoLevel {
        let first = first.map_or(First::Digests(Default::default()), First::InnerProduct);
        TwoLevel { first, bits, coins }
    }
}

/// hash₂: the input's bytes as a polynomial, at the seed's first byte, times the seed's second.
///
/// Different inputs of d bytes collide for at most (d − 1)/256 + 2^−bits of the seeds.
pub fn second_hash(seed: u32, input: u64, bits: u32) -> u32 {
    let [point, factor, ..] = seed.to_le_bytes().map(u16::from);
    let value = Field::of(8).evaluate(&input.to_le_bytes().map(u16::from), point);
    u32::from(Field::of(8).multiply(value, factor)) % (1 << bits)
}

impl Hasher for TwoLevel {
    const SEED_BITS: u32 = 16;

    fn begin_iteration(&mut self, history: &History, subjects: Subjects) -> u32 {
        match &mut self.first {
            First::InnerProduct(first) => drop(first.begin_iteration(history, subjects)),
            First::Digests([attempts, prefixes @ ..]) => {
                attempts[..8].copy_from_slice(&subjects.attempts.to_le_bytes());
                *prefixes = subjects.prefixes.map(|blocks| *history.digest(blocks));
            }
        }
        self.coins.random::<u16>().into()
    }

    fn hashes(&self, seed: u32) -> [u32; 4] {
        match &self.first {
            First::InnerProduct(first) => first.outputs().map(|output| second_hash(seed, output, self.bits)),
            // Only the seed's own bits count, whatever a caller has above them.
            First::Digests(digests) => digests
                .map(|digest| low_bits(keyed_word(&digest, (seed as u16).into(), &[]).into(), self.bits)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_hash_collides_for_under_a_tenth_of_its_seeds() {
        // The worst difference there is: a polynomial of degree 7 with 7 roots.
        let mut worst = vec![1];
        for root in 1..=7 {
            let previous = worst.clone();
            worst.insert(0, 0);
            Field::of(8).add_scaled(&mut worst, &previous, root);
        }
        let worst = worst.iter().rfold(0, |high, &low| high << 8 | u64::from(low));
        for difference in [1, 1 << 31, 0xdead_beef, worst] {
            let collisions = (0..1 << 16)
                .filter(|&seed| second_hash(seed, 0x1234, 4) == second_hash(seed, 0x1234 ^ difference, 4));
            assert!((4096..6553).contains(&collisions.count()), "difference {difference:#x}");
        }
    }
}
