//! What one party is to record in a block, and the linear algebra that gives it a chosen hash.

use rand::RngExt;
use rand::seq::IndexedRandom;
use sayagain::observer::{BlockHash, Cursor};
use sayagain::support::Coins;
use sayagain::{Role, Symbol};

/// A draw keeps a party listening for two rounds once in four.
const DRAWS: usize = 64;
/// A solution keeps it listening once in 2^(the rounds that it changes).
const MOST_SOLUTIONS: usize = 1 << 16;
/// Unknowns beyond the equations, so that those are nearly always independent.
const SPARE_BITS: u32 = 8;

pub struct Script {
    pub role: Role,
    /// The whole block, and the first round of the next if that is already certain.
    pub symbols: Vec<Symbol>,
    pub block_rounds: usize,
    /// The rounds that the channel picks, in rising order.
    pub free: Vec<usize>,
    /// Where the party stands before round `played`, the first that is still to come.
    pub cursor: Cursor,
    pub played: usize,
    pub mask: Symbol,
}

impl Script {
    pub fn block(&self) -> &[Symbol] {
        &self.symbols[..self.block_rounds]
    }

    /// Draws the free symbols afresh, each so that the party goes on listening.
    pub fn draw(&mut self, coins: &mut Coins) {
        let (mut cursor, mut at) = (self.cursor, self.played);
        for (index, &round) in self.free.iter().enumerate() {
            (cursor, at) = (walk(cursor, &self.symbols[at..round]), round);
            let next_choice = self.free.get(index + 1).copied().unwrap_or(self.symbols.len());
            for _ in 0..DRAWS {
                self.symbols[round] = coins.random_range(0..=self.mask);
                if listens(self.role, cursor, &self.symbols[round..next_choice]) {
                    break;
                }
            }
        }
    }

    /// Changes the last free symbols so that each hash has its value, and says whether it could.
    pub fn solve(&mut self, goals: &[(&BlockHash, u64)], coins: &mut Coins) -> bool {
        let stack = |part: &dyn Fn(&BlockHash, u64) -> u64| {
            goals.iter().fold(0, |high, &(hash, value)| high << hash.bits() | u128::from(part(hash, value)))
        };
        // Keeping the party listening uses up to two bits of each symbol.
        let bits = self.mask.count_ones().min(u8::BITS);
        let equations: u32 = goals.iter().map(|(hash, _)| hash.bits()).sum();
        let count = (equations + SPARE_BITS).div_ceil(bits.saturating_sub(2).max(1)).min(u128::BITS / bits);
        let unknowns = &self.free[self.free.len().saturating_sub(count as usize)..];
        let Some(&first) = unknowns.first() else { return false };

        let mut system = System::default();
        for (index, (&round, bit)) in
            unknowns.iter().flat_map(|round| (0..bits).map(move |bit| (round, bit))).enumerate()
        {
            system.add(stack(&|hash, _| hash.effect(round, 1 << bit)), 1 << index);
        }
        let (0, mut changes) = system.reduce(stack(&|hash, value| hash.of(self.block()) ^ value), 0) else {
            return false;
        };
        let cursor = walk(self.cursor, &self.symbols[self.played..first]);
        let mut tail = self.symbols[first..].to_vec();
        for _ in 0..MOST_SOLUTIONS.min(4 << system.idle.len().min(16)) {
            for (&round, shift) in unknowns.iter().zip((0..).step_by(bits as usize)) {
                tail[round - first] = self.symbols[round] ^ (changes >> shift) as Symbol & ((1 << bits) - 1);
            }
            if listens(self.role, cursor, &tail) {
                self.symbols[first..].copy_from_slice(&tail);
                return true;
            }
            changes ^= system.idle.choose(coins).unwrap_or(&0);
        }
        false
    }
}

fn walk(cursor: Cursor, symbols: &[Symbol]) -> Cursor {
    symbols.iter().fold(cursor, |cursor, &symbol| cursor.after(symbol))
}

/// Whether `role` still listens after each of these symbols.
fn listens(role: Role, mut cursor: Cursor, symbols: &[Symbol]) -> bool {
    symbols.iter().all(|&symbol| {
        cursor = cursor.after(symbol);
        !cursor.wakes(role)
    })
}

/// Gaussian elimination over GF(2), on sets of bits to flip and their effects on the hashes.
#[derive(Default)]
struct System {
    /// Effects and the flips that have them. None has the lowest bit of one before it.
    basis: Vec<(u128, u128)>,
    /// Flips that have no effect.
    idle: Vec<u128>,
}

impl System {
    fn add(&mut self, effect: u128, flips: u128) {
        match self.reduce(effect, flips) {
            (0, flips) => self.idle.push(flips),
            reduced => self.basis.push(reduced),
        }
    }

    /// Cancels as much of `effect` as the basis can. Returns the rest, and the flips that it took.
    fn reduce(&self, effect: u128, flips: u128) -> (u128, u128) {
        self.basis.iter().fold((effect, flips), |(effect, flips), &(pivot, its_flips)| {
            if effect >> pivot.trailing_zeros() & 1 == 1 {
                (effect ^ pivot, flips ^ its_flips)
            } else {
                (effect, flips)
            }
        })
    }
}
