//! The paper's first two closing remarks: hash randomness that the channel does not know.

use rand::{RngExt, SeedableRng};

use crate::coins::Coins;
use crate::scheme::meeting_point::{Hasher, Subjects};
use crate::transcript::history::{Digest, History};

/// Inner products of each prefix's running digest with fresh bits from a stream cipher.
pub struct KeyedHasher {
    stream: Coins,
    bits: u32,
    hashes: [u32; 4],
}

impl KeyedHasher {
    /// Hashes of `bits` bits under a secret key.
    pub fn new(session_key: &Digest, bits: u32) -> KeyedHasher {
        KeyedHasher {
            stream: Coins::from_seed(blake3::derive_key("sayagain 1 hash stream", session_key)),
            bits,
            hashes: [0; 4],
        }
    }
}

impl Hasher for KeyedHasher {
    fn begin_iteration(&mut self, history: &History, subjects: Subjects) -> u32 {
        let words = |blocks| {
            let (chunks, _) = history.digest(blocks).as_chunks::<8>();
            std::array::from_fn(|index| u64::from_le_bytes(chunks[index]))
        };
        let [whole, nearer, further] = subjects.prefixes.map(words);
        let strings = [[subjects.attempts, 0, 0, 0], whole, nearer, further];
        self.hashes = [0; 4];
        for bit in 0..self.bits {
            let seed: [u64; 4] = self.stream.random();
            for (hash, string) in self.hashes.iter_mut().zip(strings) {
                let product = string.iter().zip(seed).fold(0, |sum, (word, seed)| sum ^ word & seed);
                *hash |= (product.count_ones() % 2) << bit;
            }
        }
        0
    }

    fn hashes(&self, _: u32) -> [u32; 4] {
        self.hashes
    }
}
