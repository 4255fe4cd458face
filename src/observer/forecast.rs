//! The inner-product hashes of the next few checks, worked out ahead of the parties.

use std::cell::OnceCell;

use super::mirror::{Mirror, ROLES};
use crate::plan::Plan;
use crate::scheme::meeting_point::{Hasher, Subjects};
use crate::scheme::oblivious::{InnerProduct, stream_words};
use crate::transcript::history::History;
use crate::{Role, Symbol};

/// How many checks ahead it looks.
const CHECKS: usize = 3;

/// Each party's hash in each of the coming checks. Check 0 is the one after the current block.
pub struct Forecast {
    plan: Plan,
    seed: Vec<u16>,
    iteration: u64,
    blocks: [u64; 2],
    /// The parties' own hasher, with a lead of one iteration, of two and so on.
    hashers: [[InnerProduct; CHECKS]; 2],
    with_block: [[OnceCell<BlockHash>; CHECKS]; 2],
}

/// The hash of a transcript and one more block, as a function of that block.
pub struct BlockHash {
    of_zeros: u64,
    /// For each bit of the hash, the bits of each round that go into it.
    rows: Vec<Vec<Symbol>>,
}

impl Forecast {
    /// `None` if the plan has no public stream.
    pub fn new(plan: &Plan, seed: &[u16]) -> Option<Forecast> {
        let (shape, empty) = (plan.seed?, History::new(plan.terms.alphabet, plan.blocks.rounds));
        let leading = |check| {
            let mut hasher = InnerProduct::new(shape, seed);
            for _ in 0..=check {
                hasher.begin_iteration(&empty, Subjects { attempts: 1, prefixes: [0; 3] });
            }
            hasher
        };
        Some(Forecast {
            plan: *plan,
            seed: seed.to_vec(),
            iteration: 0,
            blocks: [0; 2],
            hashers: ROLES.map(|_| std::array::from_fn(leading)),
            with_block: Default::default(),
        })
    }

    pub fn begin_iteration(&mut self, iteration: u64, mirror: &Mirror) {
        (self.iteration, self.with_block) = (iteration, Default::default());
        for role in ROLES {
            let history = mirror.history(role);
            let (whole, shorter) =
                (history.blocks(), history.blocks().saturating_sub(1).max(history.floor()));
            self.blocks[role] = whole;
            for hasher in &mut self.hashers[role] {
                hasher
                    .begin_iteration(history, Subjects { attempts: 1, prefixes: [whole, shorter, shorter] });
            }
        }
    }

    /// The hash of a party's transcript as it stands, less its last `dropped` blocks: 0 or 1.
    pub fn of_prefix(&self, role: Role, check: usize, dropped: usize) -> u64 {
        self.hashers[role][check].outputs()[1 + dropped]
    }

    /// The hash of a party's transcript once it has the current block.
    pub fn with_block(&self, role: Role, check: usize) -> &BlockHash {
        self.with_block[role][check].get_or_init(|| self.write_out(role, check))
    }

    fn write_out(&self, role: Role, check: usize) -> BlockHash {
        let shape = self.plan.seed.expect("a forecast is made only for a plan with a stream");
        let (blocks, rounds) = (self.blocks[role], self.plan.blocks.rounds);
        let alphabet = self.plan.terms.alphabet;
        let words = (rounds as usize * alphabet.bytes()).div_ceil(size_of::<u128>());
        let first_window = (self.iteration + 1 + check as u64) * u64::from(shape.output_bits);
        let mut hash = BlockHash { of_zeros: self.of_prefix(role, check, 0), rows: Vec::new() };
        for bit in 0..u64::from(shape.output_bits) {
            // The transcript's length takes the first word of each window.
            let start = u128::from(first_window + bit) * shape.window_words;
            let length = stream_words(&self.seed, start, 1)[0] & u128::from(blocks ^ (blocks + 1));
            hash.of_zeros ^= u64::from(length.count_ones() % 2) << bit;
            let stream = stream_words(&self.seed, start + 1 + u128::from(blocks) * words as u128, words);
            let bytes: Vec<u8> = stream.into_iter().flat_map(u128::to_le_bytes).collect();
            hash.rows.push(alphabet.load(&bytes).take(rounds as usize).collect());
        }
        hash
    }
}

impl BlockHash {
    pub fn bits(&self) -> u32 {
        self.rows.len() as u32
    }

    /// What XOR-ing `change` into a round does to the hash.
    pub fn effect(&self, round: usize, change: Symbol) -> u64 {
        self.rows.iter().rfold(0, |high, row| high << 1 | u64::from((row[round] & change).count_ones() % 2))
    }

    pub fn of(&self, block: &[Symbol]) -> u64 {
        (0..).zip(block).fold(self.of_zeros, |hash, (round, &symbol)| hash ^ self.effect(round, symbol))
    }
}
