//! Noise that is fixed in advance: a list of rounds, each of which gets a random error.

use std::iter::Peekable;

use rand::RngExt;
use sayagain::support::Coins;
use sayagain::{Alphabet, Role, Symbol};

use super::Noise;
use super::budget::Budget;

/// Round numbers in rising order.
pub type Schedule = Box<dyn Iterator<Item = u64> + Send>;

/// Corrupts the rounds of a schedule, as far as the budget goes.
pub struct Oblivious {
    schedule: Peekable<Schedule>,
    budget: Budget,
    coins: Coins,
    mask: Symbol,
}

impl Oblivious {
    pub fn new(schedule: Schedule, budget: Budget, coins: Coins) -> Oblivious {
        Oblivious { schedule: schedule.peekable(), budget, coins, mask: Alphabet::BYTES.mask() }
    }

    /// What is XOR-ed into this round. It is drawn whoever speaks, so that it depends on nothing said.
    #[inline]
    fn error(&mut self, round: u64) -> Symbol {
        let hit = self.schedule.next_if(|&due| due <= round).is_some() && self.budget.spend(round);
        if hit { self.coins.random_range(1..=self.mask) } else { 0 }
    }
}

impl Noise for Oblivious {
    fn begin(&mut self, alphabet: Alphabet) {
        self.mask = alphabet.mask();
    }

    fn carry(&mut self, round: u64, _: Role, said: Symbol) -> Symbol {
        said ^ self.error(round)
    }

    fn both_listen(&mut self, round: u64) -> [Symbol; 2] {
        [self.error(round); 2]
    }

    fn both_speak(&mut self, round: u64, _: [Symbol; 2]) {
        self.error(round);
    }
}
