//! The public schedule of the opening, and the code that each slot is sent in.
//!
//! Slots come in pairs, Alice's and then Bob's. A slot holds copies of one Reed-Solomon codeword.
//! The listener takes the majority of each bit, and then corrects what is left.

use crate::math::binomial;
use crate::math::reed_solomon::ReedSolomon;
use crate::math::small_field::Field;
use crate::plan::CODEWORD_BYTES;
pub use crate::plan::copy_rounds;
use crate::{Alphabet, Symbol};

/// The wrong bytes that a codeword survives, and so the longest burst.
const RADIUS: usize = 64;
/// The bytes of the message in it.
pub const MESSAGE_BYTES: usize = CODEWORD_BYTES - 2 * RADIUS;
/// The last pair that there is. With it the opening has taken 8.3 million bytes.
pub const FINAL_PAIR: u8 = 12;
/// What "all but sure" allows.
const ACCEPTED_LOSS: f64 = 1e-9;

/// What one slot carries.
pub type Message = [u8; MESSAGE_BYTES];

/// The copies in each slot of a pair: 1, 3, 7, 15, …
pub fn copies(pair: u8) -> u64 {
    (2 << pair) - 1
}

/// The first pair whose slots are all but sure to survive random noise of `epsilon`.
pub fn first_sure_pair(epsilon: f64, alphabet: Alphabet) -> u8 {
    let is_sure = |&pair: &u8| {
        let byte_lost =
            binomial::more_than(0, alphabet.symbols_for(8) as u64, binomial::majority(copies(pair), epsilon));
        binomial::more_than(RADIUS as u64, CODEWORD_BYTES as u64, byte_lost) <= ACCEPTED_LOSS
    };
    (0..FINAL_PAIR).find(is_sure).unwrap_or(FINAL_PAIR)
}

/// The first pair in which spoiling a slot takes more than `budget` corruptions.
pub fn first_pair_beyond(budget: u64) -> u8 {
    (0..FINAL_PAIR).find(|&pair| (RADIUS as u64 + 1) << pair > budget).unwrap_or(FINAL_PAIR)
}

fn code() -> ReedSolomon {
    ReedSolomon::new(Field::of(8), 2 * RADIUS)
}

/// One copy. Each byte gets symbols of its own, so that one corruption spoils one byte.
pub fn encode(message: &Message, alphabet: Alphabet) -> Vec<Symbol> {
    code()
        .encode(&message.map(u16::from))
        .into_iter()
        .flat_map(|byte| alphabet.spread(byte.into(), 8))
        .collect()
}

/// The copies of a slot heard so far.
pub struct Ballot {
    /// For each bit, the copies that had it set less those that had not.
    leads: Vec<[i32; 8]>,
}

impl Default for Ballot {
    fn default() -> Ballot {
        Ballot { leads: vec![[0; 8]; CODEWORD_BYTES] }
    }
}

impl Ballot {
    /// Counts one copy.
    pub fn add(&mut self, copy: &[Symbol], alphabet: Alphabet) {
        for (leads, symbols) in self.leads.iter_mut().zip(copy.chunks(alphabet.symbols_for(8))) {
            let byte = alphabet.gather(symbols, 8);
            for (bit, lead) in leads.iter_mut().enumerate() {
                *lead += if byte >> bit & 1 == 1 { 1 } else { -1 };
            }
        }
    }

    /// The message, if the noise left enough of it. It has yet to pass its checksum.
    pub fn decode(&self) -> Option<Message> {
        let majority =
            |leads: &[i32; 8]| leads.iter().rfold(0, |high, &lead| high << 1 | u16::from(lead > 0));
        let codeword = code().correct(&self.leads.iter().map(majority).collect::<Vec<_>>())?;
        Some(std::array::from_fn(|index| codeword[index] as u8))
    }
}
