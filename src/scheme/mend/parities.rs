//! The hints of a mend under a fixed order: parity words of the block, and a tag.
//!
//! However far the talk has derailed, the two views of the block differ only where noise hit.

use super::keys::{Check, Keys};
use super::packing::{Plane, low, pack, planes, unpack};
use super::tuning::{ROUNDS_PER_PARITY, SECOND_PARITY, TAG_BITS};
use crate::math::cauchy;
use crate::math::small_field::Field;
use crate::transcript::history::Digest;
use crate::{Alphabet, Symbol};

/// A place in the block, and the XOR of the two views there.
pub type Difference = (usize, Symbol);

/// One party's view of a block, and the parity that has passed for it.
pub struct Parities {
    alphabet: Alphabet,
    past: Digest,
    symbols: Vec<Symbol>,
    codes: Vec<Code>,
    /// The parity words of earlier hints, and those with this one's.
    sent: usize,
    words: usize,
}

/// The code over one plane of the symbols.
struct Code {
    plane: Plane,
    /// The width of the smallest field that holds the plane, and numbers the block and its parity.
    bits: u32,
    message: Vec<u16>,
    /// The judge's: by how much its own parity words miss the checker's.
    misses: Vec<u16>,
}

impl Code {
    fn parity(&self, index: usize) -> u16 {
        cauchy::parity(Field::of(self.bits), &self.message, index)
    }
}

/// The words of the last hint for a block of this length.
fn most_words(rounds: usize) -> usize {
    1 << SECOND_PARITY.max(rounds / ROUNDS_PER_PARITY).ilog2()
}

impl Parities {
    /// The first hint for these symbols, which follow a transcript with the digest `past`.
    pub fn new(alphabet: Alphabet, past: Digest, symbols: Vec<Symbol>) -> Parities {
        let numbering_bits = (symbols.len() + most_words(symbols.len())).ilog2() + 1;
        let code = |plane: Plane| Code {
            plane,
            bits: plane.bits.max(numbering_bits),
            message: symbols.iter().map(|&symbol| plane.of(symbol)).collect(),
            misses: Vec::new(),
        };
        Parities { alphabet, past, codes: planes(alphabet).map(code).collect(), symbols, sent: 0, words: 1 }
    }

    /// Moves on to the next hint, if there is one.
    pub fn advance(&mut self) -> bool {
        (self.sent, self.words) = (self.words, SECOND_PARITY.max(2 * self.words));
        self.words <= most_words(self.symbols.len())
    }

    /// The words that a shorter block would have done without. They keep the decoder's work in bounds.
    pub fn excess(&self) -> u64 {
        self.words.saturating_sub(SECOND_PARITY) as u64
    }

    pub fn hint_rounds(&self) -> u64 {
        self.alphabet.symbols_for(self.parity_bits() + TAG_BITS) as u64
    }

    fn parity_bits(&self) -> u32 {
        (self.words - self.sent) as u32 * self.codes.iter().map(|code| code.bits).sum::<u32>()
    }

    fn tag_bits(&self) -> u32 {
        (self.hint_rounds() as u32 * self.alphabet.bits() - self.parity_bits()).min(u32::BITS)
    }

    /// What the checker says, starting in this round.
    pub fn hint(&self, keys: &Keys, round: u64) -> Vec<Symbol> {
        let words = (self.sent..self.words)
            .flat_map(|index| self.codes.iter().map(move |code| (code.parity(index).into(), code.bits)));
        pack(self.alphabet, words.chain([(keys.tag(round, &self.past, &self.symbols), self.tag_bits())]))
    }

    /// Where the checker's view differs, if this hint settles that. `check` missed by `miss`.
    pub fn decode(
        &mut self,
        keys: &Keys,
        round: u64,
        hint: &[Symbol],
        (check, miss): (Check<'_>, Symbol),
    ) -> Option<Vec<Difference>> {
        let mut read = unpack(self.alphabet, hint);
        for index in self.sent..self.words {
            for code in &mut self.codes {
                code.misses.push(read(code.bits) as u16 ^ code.parity(index));
            }
        }
        let tag = read(self.tag_bits());
        let guesses = if self.words == 1 { self.lone_errors(&check, miss) } else { vec![self.errors()?] };
        let mut fitting = guesses.into_iter().filter(|differences| {
            let mut theirs = self.symbols.clone();
            differences.iter().for_each(|&(place, error)| theirs[place] ^= error);
            low(keys.tag(round, &self.past, &theirs), self.tag_bits()) == tag
        });
        fitting.next().filter(|_| fitting.next().is_none())
    }

    /// The ways in which one error explains both the check and the first parity word.
    fn lone_errors(&self, check: &Check<'_>, miss: Symbol) -> Vec<Vec<Difference>> {
        if self.codes.iter().all(|code| code.misses[0] == 0) {
            // It hit the check itself.
            return vec![Vec::new()];
        }
        let error_at = |place| {
            self.codes.iter().try_fold(0, |error, code| {
                let value = cauchy::lone_error(Field::of(code.bits), place, code.misses[0]);
                code.plane.holds(value).then(|| error | code.plane.lift(value))
            })
        };
        (0..self.symbols.len())
            .filter_map(|place| Some((place, error_at(place)?)))
            .filter(|&(place, error)| check.miss(place, error) == miss)
            .map(|difference| vec![difference])
            .collect()
    }

    /// What all the parity so far decodes to. A place may come once for each plane.
    fn errors(&self) -> Option<Vec<Difference>> {
        let mut differences = Vec::new();
        for code in &self.codes {
            for (place, value) in cauchy::errors(Field::of(code.bits), self.symbols.len(), &code.misses)? {
                differences.push((place, code.plane.holds(value).then(|| code.plane.lift(value))?));
            }
        }
        Some(differences)
    }
}
