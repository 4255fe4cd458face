//! A stretch of rounds, as a transcript stores and hashes them.

use std::ops::Range;

use crate::{Alphabet, Role, Symbol};

/// A BLAKE3 digest.
pub type Digest = [u8; 32];

/// The symbols of one block, and who said each.
#[derive(Clone, Debug)]
pub struct Block {
    alphabet: Alphabet,
    rounds: usize,
    symbols: Vec<u8>,
    /// One bit a round, set where Bob spoke.
    speakers: Vec<u8>,
}

impl Block {
    /// An empty block with room for `rounds` rounds.
    pub fn new(alphabet: Alphabet, rounds: u64) -> Block {
        let rounds = rounds as usize;
        Block {
            alphabet,
            rounds: 0,
            symbols: Vec::with_capacity(rounds * alphabet.bytes()),
            speakers: vec![0; rounds.div_ceil(8)],
        }
    }

    /// Records a round, for which there must be room.
    #[inline]
    pub fn push(&mut self, speaker: Role, symbol: Symbol) {
        self.alphabet.store(symbol, &mut self.symbols);
        self.speakers[self.rounds / 8] |= (speaker as u8) << (self.rounds % 8);
        self.rounds += 1;
    }

    /// Drops all but the first `rounds` rounds.
    pub(super) fn truncate(&mut self, rounds: usize) {
        self.symbols.truncate(rounds * self.alphabet.bytes());
        for round in rounds..self.rounds {
            self.speakers[round / 8] &= !(1 << (round % 8));
        }
        self.rounds = self.rounds.min(rounds);
    }

    /// XORs a difference into the symbol of a round that has been recorded.
    pub(super) fn flip(&mut self, round: usize, difference: Symbol) {
        let width = self.alphabet.bytes();
        for (byte, flips) in self.symbols[round * width..][..width].iter_mut().zip(difference.to_le_bytes()) {
            *byte ^= flips;
        }
    }

    /// The digest of a transcript that has the digest `before`, and then all of this block.
    pub(super) fn digest(&self, before: &Digest) -> Digest {
        blake3::Hasher::new_keyed(before).update(&self.symbols).update(&self.speakers).finalize().into()
    }

    /// The same for only the first `rounds` rounds, which are fewer than the block has room for.
    pub(super) fn digest_of_part(&self, before: &Digest, rounds: usize) -> Digest {
        let mut hasher = blake3::Hasher::new_keyed(before);
        hasher.update(&self.symbols[..rounds * self.alphabet.bytes()]).update(&self.speakers[..rounds / 8]);
        // A set bit after the last speaker marks the length.
        let end = 1 << (rounds % 8);
        hasher.update(&[self.speakers[rounds / 8] & (end - 1) | end]).finalize().into()
    }

    /// The rounds recorded so far.
    pub fn rounds(&self) -> u64 {
        self.rounds as u64
    }

    /// The symbols, each in whole bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.symbols
    }

    /// Each round's speaker and symbol.
    pub fn iter(&self) -> impl Iterator<Item = (Role, Symbol)> {
        self.alphabet.load(&self.symbols).enumerate().map(|(round, symbol)| (self.speaker(round), symbol))
    }

    /// The bytes of Alice's symbols, and those of Bob's.
    pub fn bytes_by_speaker(&self) -> [Vec<u8>; 2] {
        let mut bytes = [(); 2].map(|()| Vec::with_capacity(self.symbols.len()));
        for (round, symbol) in self.symbols.chunks_exact(self.alphabet.bytes()).enumerate() {
            match *symbol {
                [byte] => bytes[self.speaker(round)].push(byte),
                _ => bytes[self.speaker(round)].extend_from_slice(symbol),
            }
        }
        bytes
    }

    /// Appends the symbols of these rounds.
    pub(super) fn copy(&self, rounds: Range<usize>, symbols: &mut Vec<Symbol>) {
        match self.alphabet.bytes() {
            1 => symbols.extend(self.symbols[rounds].iter().map(|&byte| Symbol::from(byte))),
            width => {
                symbols.extend(self.alphabet.load(&self.symbols[rounds.start * width..rounds.end * width]))
            }
        }
    }

    pub(super) fn speaker(&self, round: usize) -> Role {
        if self.speakers[round / 8] >> (round % 8) & 1 == 1 { Role::Bob } else { Role::Alice }
    }

    /// The XOR of all the symbols.
    pub fn parity(&self) -> Symbol {
        match self.alphabet.bytes() {
            1 => self.symbols.iter().fold(0, |sum, byte| sum ^ byte).into(),
            _ => self.alphabet.load(&self.symbols).fold(0, |sum, symbol| sum ^ symbol),
        }
    }
}
