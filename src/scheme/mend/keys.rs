//! All that `mend` derives from the session key. Each value depends on the channel's round too.

use rand::{RngExt, SeedableRng};

use super::packing::planes;
use crate::coins::Coins;
use crate::math::small_field::Field;
use crate::scheme::machine::keyed_word;
use crate::transcript::history::Digest;
use crate::{Alphabet, Symbol};

/// What a keyed word is for. No two purposes share one.
#[derive(Clone, Copy)]
pub enum Purpose {
    Check,
    Signals,
    Tag,
    Reply,
    Packet,
    Answer,
}

/// The two values with which a judge answers a check.
#[derive(Clone, Copy, Default)]
pub struct Signals {
    pub alarm: Symbol,
    /// "Go on", or after the alarm's value, "that was no alarm".
    pub go: Symbol,
}

/// The keys of one session.
pub struct Keys {
    key: Digest,
    alphabet: Alphabet,
    /// A secret number for each round of a block, which picks its weight in the check.
    weights: Vec<u16>,
}

impl Keys {
    /// The keys for blocks of up to `longest` rounds.
    pub fn new(session_key: &Digest, alphabet: Alphabet, longest: u64) -> Keys {
        let mut weights = vec![0; 2 * longest as usize];
        Coins::from_seed(blake3::derive_key("sayagain 2 mend weights", session_key)).fill(&mut weights[..]);
        Keys { key: blake3::derive_key("sayagain 2 mend", session_key), alphabet, weights }
    }

    /// A pseudorandom function of up to 32 bytes.
    pub fn word(&self, purpose: Purpose, round: u64, data: &[u8]) -> u64 {
        keyed_word(&self.key, round << 3 | purpose as u64, data)
    }

    /// The signals for the verdict in this round. They differ, in a way that the channel cannot know.
    pub fn signals(&self, round: u64) -> Signals {
        let (word, mask) = (self.word(Purpose::Signals, round, &[]), self.alphabet.mask());
        let alarm = word as Symbol & mask;
        Signals { alarm, go: alarm ^ (1 + (word >> 32) as Symbol % mask) }
    }

    /// The check of a block that follows a transcript with the digest `past`.
    pub fn check(&self, round: u64, past: &Digest) -> Check<'_> {
        let word = self.word(Purpose::Check, round, past);
        Check {
            alphabet: self.alphabet,
            pad: word as Symbol & self.alphabet.mask(),
            weights: &self.weights[(word >> 32) as usize % (self.weights.len() / 2)..],
        }
    }

    /// A tag of a transcript that has the digest `past`, and then these symbols.
    pub fn tag(&self, round: u64, past: &Digest, symbols: &[Symbol]) -> u64 {
        let mut bytes = Vec::with_capacity(symbols.len() * self.alphabet.bytes());
        symbols.iter().for_each(|&symbol| self.alphabet.store(symbol, &mut bytes));
        self.word(Purpose::Tag, round, blake3::keyed_hash(past, &bytes).as_bytes())
    }
}

/// A sum of a block's symbols with secret weights, in the field of the symbols.
///
/// No weight is zero, so one error always shows. Two cancel only by a chance that the channel cannot
/// better, as it could with a plain XOR. The pad shows a difference in the past, by chance too.
pub struct Check<'a> {
    alphabet: Alphabet,
    pad: Symbol,
    weights: &'a [u16],
}

impl Check<'_> {
    pub fn of(&self, symbols: &[Symbol]) -> Symbol {
        self.pad ^ self.sum(symbols, 0)
    }

    /// How much this error at this place changes the check.
    pub fn miss(&self, place: usize, error: Symbol) -> Symbol {
        self.sum(&[error], place)
    }

    fn sum(&self, symbols: &[Symbol], first_place: usize) -> Symbol {
        planes(self.alphabet).fold(0, |check, plane| {
            let field = Field::of(plane.bits);
            let units = field.units();
            let sum = symbols.iter().zip(&self.weights[first_place..]).fold(0, |sum, (&symbol, &weight)| {
                sum ^ field
                    .multiply(plane.of(symbol), units[(usize::from(weight) * units.len()) >> u16::BITS])
            });
            check ^ plane.lift(sum)
        })
    }
}
