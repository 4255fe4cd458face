//! Algorithm 4's hash: hash₂ under a fresh short seed, applied to hash₁ under the shared stream.

use rand::RngExt;

use crate::coins::Coins;
use crate::math::small_field::GF256;
use crate::scheme::meeting_point::{Hasher, Subjects};
use crate::scheme::oblivious::InnerProduct;
use crate::transcript::history::History;

/// hash₂ ∘ hash₁.
pub struct TwoLevel {
    first: InnerProduct,
    bits: u32,
    coins: Coins,
}

impl TwoLevel {
    /// Hashes of `bits` bits, at most 8, with seeds drawn from this party's private coins.
    pub fn new(first: InnerProduct, bits: u32, coins: Coins) -> TwoLevel {
        TwoLevel { first, bits, coins }
    }
}

/// hash₂: the input's bytes as a polynomial, at the seed's first byte, times the seed's second.
///
/// Different inputs of d bytes collide for at most (d − 1)/256 + 2^−bits of the seeds.
pub fn second_hash(seed: u32, input: u64, bits: u32) -> u32 {
    let [point, factor, ..] = seed.to_le_bytes().map(u16::from);
    let value = GF256.evaluate(&input.to_le_bytes().map(u16::from), point);
    u32::from(GF256.multiply(value, factor)) % (1 << bits)
}

impl Hasher for TwoLevel {
    const SEED_BITS: u32 = 16;

    fn begin_iteration(&mut self, history: &History, subjects: Subjects) -> u32 {
        self.first.begin_iteration(history, subjects);
        self.coins.random::<u16>().into()
    }

    fn hashes(&self, seed: u32) -> [u32; 4] {
        self.first.outputs().map(|output| second_hash(seed, output, self.bits))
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
            GF256.add_scaled(&mut worst, &previous, root);
        }
        let worst = worst.iter().rfold(0, |high, &low| high << 8 | u64::from(low));
        for difference in [1, 1 << 31, 0xdead_beef, worst] {
            let collisions = (0..1 << 16)
                .filter(|&seed| second_hash(seed, 0x1234, 4) == second_hash(seed, 0x1234 ^ difference, 4));
            assert!((4096..6553).contains(&collisions.count()), "difference {difference:#x}");
        }
    }
}
