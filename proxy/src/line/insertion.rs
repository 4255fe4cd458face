//! Added bytes: a random one may come just before any real one, and takes none of the line's time.

use rand::RngExt;
use sayagain::support::Coins;

use super::{Byte, Counts, Fault};

pub struct Insertion {
    pub chance: f64,
    pub coins: Coins,
}

impl Fault for Insertion {
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts) {
        for byte in std::mem::replace(bytes, Vec::with_capacity(bytes.capacity())) {
            if self.coins.random_bool(self.chance) {
                bytes.push(Byte { value: self.coins.random(), ..byte });
                counts.added += 1;
            }
            bytes.push(byte);
        }
    }
}
