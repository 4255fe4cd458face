//! What one party believes was said (T). Schemes work on this alone.

use std::collections::VecDeque;
use std::ops::Range;

pub use super::block::{Block, Digest};
use crate::{Alphabet, Role, Symbol};

/// A transcript's recent rounds, which can be cut or patched anywhere.
///
/// They are stored in blocks of one length, each with a running digest. So a digest depends on
/// what was said, and not on the cuts and patches that led there.
pub struct History {
    alphabet: Alphabet,
    block_rounds: u64,
    /// Blocks before this one are forgotten, and cannot be rolled back.
    floor: u64,
    floor_digest: Digest,
    /// Each whole block, with the digest of the prefix that it ends.
    recent: VecDeque<(Block, Digest)>,
    /// The rounds after the last whole block.
    tail: Block,
    /// The first round that has been cut or patched since anyone last asked.
    changed: Option<u64>,
    rollbacks: u64,
    next_speaker: Role,
}

impl History {
    /// An empty transcript, to be stored in blocks of `block_rounds`.
    pub fn new(alphabet: Alphabet, block_rounds: u64) -> History {
        History {
            alphabet,
            block_rounds,
            floor: 0,
            floor_digest: Digest::default(),
            recent: VecDeque::new(),
            tail: Block::new(alphabet, block_rounds),
            changed: None,
            rollbacks: 0,
            next_speaker: Role::Alice,
        }
    }

    /// The length in rounds (|T|).
    pub fn rounds(&self) -> u64 {
        self.blocks() * self.block_rounds + self.tail.rounds()
    }

    /// The length in whole blocks (|T|/r).
    pub fn blocks(&self) -> u64 {
        self.floor + self.recent.len() as u64
    }

    /// The shortest length in blocks that can still be rolled back to.
    pub fn floor(&self) -> u64 {
        self.floor
    }

    /// The same in rounds.
    pub fn first_round(&self) -> u64 {
        self.floor * self.block_rounds
    }

    /// How many cuts dropped at least one round.
    pub fn rollbacks(&self) -> u64 {
        self.rollbacks
    }

    /// The block with this index, from the floor up to the one that is not yet whole.
    pub fn block(&self, index: u64) -> &Block {
        self.recent.get((index - self.floor) as usize).map_or(&self.tail, |(block, _)| block)
    }

    /// Who spoke in a round that is still held.
    pub fn speaker(&self, round: u64) -> Role {
        self.block(round / self.block_rounds).speaker((round % self.block_rounds) as usize)
    }

    /// Who is to speak next, as of the end of the last talk.
    pub fn next_speaker(&self) -> Role {
        self.next_speaker
    }

    /// Notes who is to speak next.
    pub fn announce(&mut self, speaker: Role) {
        self.next_speaker = speaker;
    }

    /// The symbols of some rounds that are still held.
    pub fn symbols(&self, rounds: Range<u64>) -> Vec<Symbol> {
        let mut symbols = Vec::with_capacity((rounds.end - rounds.start) as usize);
        for index in rounds.start / self.block_rounds..rounds.end.div_ceil(self.block_rounds) {
            let start = index * self.block_rounds;
            let within = rounds.start.saturating_sub(start) as usize
                ..(rounds.end - start).min(self.block_rounds) as usize;
            self.block(index).copy(within, &mut symbols);
        }
        symbols
    }

    /// The digest of the first `blocks` blocks, which is no fewer than the floor.
    pub fn digest(&self, blocks: u64) -> &Digest {
        match blocks - self.floor {
            0 => &self.floor_digest,
            above => &self.recent[above as usize - 1].1,
        }
    }

    /// The digest of the first `rounds` rounds, which reach at least to the floor.
    pub fn digest_at(&self, rounds: u64) -> Digest {
        let blocks = rounds / self.block_rounds;
        match rounds % self.block_rounds {
            0 => *self.digest(blocks),
            part => self.block(blocks).digest_of_part(self.digest(blocks), part as usize),
        }
    }

    /// The digest of all the whole blocks.
    pub fn tip(&self) -> &Digest {
        self.digest(self.blocks())
    }

    /// A short name for the first `blocks` blocks, for traces.
    pub fn fingerprint(&self, blocks: u64) -> u64 {
        fingerprint(self.digest(blocks))
    }

    /// Appends a round, and says whether that made a block whole.
    #[inline]
    pub fn record(&mut self, speaker: Role, symbol: Symbol) -> bool {
        self.tail.push(speaker, symbol);
        let whole = self.tail.rounds() == self.block_rounds;
        if whole {
            let block = std::mem::replace(&mut self.tail, Block::new(self.alphabet, self.block_rounds));
            self.push(block);
        }
        whole
    }

    /// Appends a whole block to a history of whole blocks.
    pub fn push(&mut self, block: Block) {
        let digest = block.digest(self.tip());
        self.recent.push_back((block, digest));
    }

    /// Goes back to at most `blocks` blocks, or as near as the floor allows.
    pub fn roll_back(&mut self, blocks: u64) {
        self.cut(blocks.saturating_mul(self.block_rounds));
    }

    /// Goes back to at most `rounds` rounds, or as near as the floor allows.
    pub fn cut(&mut self, rounds: u64) {
        let rounds = rounds.max(self.first_round());
        if rounds >= self.rounds() {
            return;
        }
        let whole = (rounds / self.block_rounds - self.floor) as usize;
        if let Some((block, _)) = self.recent.drain(whole..).next() {
            self.tail = block;
        }
        self.tail.truncate((rounds % self.block_rounds) as usize);
        self.rollbacks += 1;
        self.note_change(rounds);
    }

    /// XORs a difference into the symbols of some rounds that are still held.
    pub fn patch(&mut self, patches: &[(u64, Symbol)]) {
        for &(round, difference) in patches {
            let index = (round / self.block_rounds - self.floor) as usize;
            let block = self.recent.get_mut(index).map_or(&mut self.tail, |(block, _)| block);
            block.flip((round % self.block_rounds) as usize, difference);
        }
        let Some(first) = patches.iter().map(|&(round, _)| round).min() else { return };
        for index in first / self.block_rounds..self.blocks() {
            self.recent[(index - self.floor) as usize].1 = self.block(index).digest(self.digest(index));
        }
        self.note_change(first);
    }

    fn note_change(&mut self, round: u64) {
        self.changed = Some(self.changed.map_or(round, |earlier| earlier.min(round)));
    }

    /// The first round that has been cut or patched since the last call.
    pub(super) fn take_change(&mut self) -> Option<u64> {
        self.changed.take()
    }

    /// Forgets and returns the oldest block, if it lies well beyond `horizon` blocks back.
    ///
    /// The floor comes to rest on multiples of the horizon, where there is always a checkpoint.
    pub fn retire(&mut self, horizon: u64) -> Option<Block> {
        if self.floor + horizon >= self.blocks() / horizon * horizon {
            return None;
        }
        let (block, digest) = self.recent.pop_front()?;
        self.floor += 1;
        self.floor_digest = digest;
        Some(block)
    }
}

/// A short name for the transcript with this digest, for traces.
pub fn fingerprint(digest: &Digest) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| digest[index]))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use rand::RngExt;

    use super::*;

    fn history(alphabet: Alphabet, rounds: &[(Role, Symbol)]) -> History {
        let mut history = History::new(alphabet, 11);
        for &(speaker, symbol) in rounds {
            history.record(speaker, symbol);
        }
        history
    }

    #[test]
    fn a_history_that_was_cut_and_patched_equals_one_that_was_said_right() {
        let mut coins = crate::coins::coins(Some(1), "test", "history");
        for alphabet in [1, 8, 19].into_iter().filter_map(Alphabet::new) {
            let (mut edited, mut model) = (history(alphabet, &[]), Vec::<(Role, Symbol)>::new());
            for _ in 0..300 {
                let (symbol, round) =
                    (coins.random_range(0..=alphabet.mask()), coins.random_range(0..=model.len()));
                match coins.random_range(0..20) {
                    0 => {
                        edited.cut(round as u64);
                        model.truncate(round);
                    }
                    1..4 if round < model.len() => {
                        edited.patch(&[(round as u64, symbol)]);
                        model[round] = (edited.speaker(round as u64), model[round].1 ^ symbol);
                    }
                    _ => {
                        let speaker = if coins.random() { Role::Alice } else { Role::Bob };
                        edited.record(speaker, symbol);
                        model.push((speaker, symbol));
                    }
                }
                let (start, end) = (round.min(model.len()), model.len());
                let symbols: Vec<Symbol> = model[start..].iter().map(|&(_, symbol)| symbol).collect();
                assert_eq!(edited.symbols(start as u64..end as u64), symbols);
                for rounds in [start, end] {
                    let fresh = history(alphabet, &model[..rounds]);
                    assert_eq!(edited.digest_at(rounds as u64), fresh.digest_at(fresh.rounds()));
                }
            }
        }
    }

    #[test]
    fn every_prefix_of_a_run_of_zeros_has_its_own_digest() {
        let zeros = history(Alphabet::BYTES, &[(Role::Alice, 0); 40]);
        assert_eq!((0..=40).map(|rounds| zeros.digest_at(rounds)).collect::<HashSet<_>>().len(), 41);
    }
}
