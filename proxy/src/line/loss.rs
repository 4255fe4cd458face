//! Lost bytes, each independently of the others.

use rand::RngExt;
use sayagain::support::Coins;

use super::{Byte, Counts, Fault};

pub struct Loss {
    pub chance: f64,
    pub coins: Coins,
}

impl Fault for Loss {
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts) {
        counts.lose(bytes, |_| self.coins.random_bool(self.chance));
    }
}
