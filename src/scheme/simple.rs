//! Algorithm 1: send a fresh seed, a hash and the length; on a mismatch the longer side backs up.

use rand::RngExt;

use super::machine::{Check, Design, Due, Exchange, Machine, Phase, Setup, Status, compute_if, low_bits};
use crate::Symbol;
use crate::coins::Coins;
use crate::plan::{Course, Plan, Terms, Tuning, Waste};
use crate::transcript::history::History;

pub(super) const DESIGN: Design =
    Design { tuning, machine: |Setup { plan, coins, .. }| Box::new(Simple::new(plan, coins)) };

fn tuning(terms: &Terms) -> Tuning {
    let hash_bits = terms.hash_bits.unwrap_or(u32::BITS);
    Tuning {
        check_bits: Message::bits(hash_bits.min(u32::BITS)),
        hash_bits,
        listing_spare: Some(32.0),
        // The listing's allowance: 32nε iterations for 2nε corruptions.
        waste: Waste { iterations: 16, ..Waste::default() },
        // A narrower hash passes by chance, and each pass is a free block.
        resists_free_rounds: hash_bits == u32::BITS,
        // A check has 32 bits for the length.
        too_many_blocks: Some(1 << 31),
        ..Tuning::new(Course::Checked { factor: 0.7 })
    }
}

/// One party's side of Algorithm 1.
pub struct Simple {
    plan: Plan,
    coins: Coins,
    due: Due,
    sent: Message,
    heard: Message,
    check: Check,
}

/// What each party sends in the verification phase.
#[derive(Clone, Copy, Default)]
pub struct Message {
    /// Selects the hash function (S).
    pub seed: u32,
    /// The hash of the sender's transcript (H_T).
    pub hash: u32,
    /// The length of the sender's transcript in blocks (l).
    pub blocks: u32,
}

impl Message {
    /// The size of a message whose hash has `hash_bits` bits.
    pub fn bits(hash_bits: u32) -> u32 {
        32 + hash_bits + 32
    }

    /// The fields in order, from the low bits up.
    pub fn pack(self, hash_bits: u32) -> u128 {
        u128::from(self.seed) | u128::from(self.hash) << 32 | u128::from(self.blocks) << (32 + hash_bits)
    }

    /// The inverse of [`pack`](Self::pack).
    pub fn unpack(value: u128, hash_bits: u32) -> Message {
        Message {
            seed: value as u32,
            hash: low_bits(value >> 32, hash_bits),
            blocks: (value >> (32 + hash_bits)) as u32,
        }
    }
}

/// hash_S(T). It hashes the running digest, since rehashing all of T would take quadratic time.
pub fn hash(seed: u32, history: &History, hash_bits: u32) -> u32 {
    let bytes: [u8; 32] = blake3::keyed_hash(history.tip(), &seed.to_le_bytes()).into();
    low_bits(u128::from_le_bytes(std::array::from_fn(|index| bytes[index])), hash_bits)
}

impl Simple {
    /// The state before the first iteration.
    pub fn new(plan: Plan, coins: Coins) -> Simple {
        Simple {
            plan,
            coins,
            due: Due::Verification,
            sent: Message::default(),
            heard: Message::default(),
            check: Check::default(),
        }
    }

    fn verification(&mut self, history: &History) -> Phase {
        let (seed, bits) = (self.coins.random(), self.plan.tuning.hash_bits);
        self.sent = Message { seed, hash: hash(seed, history, bits), blocks: history.blocks() as u32 };
        Phase::Exchange(Exchange::checks(&self.plan, self.sent.pack(bits), Message::bits(bits)))
    }

    fn computation(&mut self, history: &History, heard: &[Symbol]) -> Phase {
        let bits = self.plan.tuning.hash_bits;
        self.heard = Message::unpack(self.plan.terms.alphabet.gather(heard, Message::bits(bits)), bits);
        let check = Check::of_transcript(history, self.sent.hash, hash(self.heard.seed, history, bits));
        let heard = [0, self.heard.hash, 0, 0];
        self.check = Check { heard, seed_sent: self.sent.seed, seed_heard: self.heard.seed, ..check };
        compute_if(self.hashes_match(), &self.plan)
    }

    fn transition(&self, history: &mut History) -> Phase {
        if !self.hashes_match() && self.sent.blocks >= self.heard.blocks {
            history.roll_back(history.blocks().saturating_sub(1));
        }
        Phase::Rest
    }

    fn hashes_match(&self) -> bool {
        self.check.expected[1] == self.heard.hash
    }
}

impl Machine for Simple {
    fn next(&mut self, history: &mut History, heard: &[Symbol]) -> Phase {
        let phase;
        (phase, self.due) = match self.due {
            Due::Verification => (self.verification(history), Due::Computation),
            Due::Computation => (self.computation(history, heard), Due::Transition),
            Due::Transition => (self.transition(history), Due::Verification),
        };
        phase
    }

    fn status(&self) -> Status {
        Status { check: Some(self.check), ..Status::default() }
    }
}
