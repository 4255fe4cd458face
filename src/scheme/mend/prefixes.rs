//! The hint of a mend where the order varies: tags of evenly spaced prefixes.
//!
//! One error can change who speaks, and the two views then differ everywhere after it. So there is
//! nothing to decode, and the judge looks for the longest prefix that the parties share.

use super::block::Block;
use super::keys::{Keys, Purpose};
use super::packing::{low, pack, unpack};
use super::tuning::PREFIX_TAG_BITS;
use crate::transcript::history::History;
use crate::{Alphabet, Symbol};

/// The lengths at which a block may be cut.
pub struct Prefixes {
    alphabet: Alphabet,
    pub lengths: Vec<u64>,
}

impl Prefixes {
    pub fn new(alphabet: Alphabet, block: Block) -> Prefixes {
        // Each part costs a tag, and on average half of one part is thrown away for nothing.
        let parts = (block.rounds() / (2 * alphabet.symbols_for(PREFIX_TAG_BITS) as u64)).isqrt().max(1);
        let lengths = (0..parts).map(|part| block.start + part * block.rounds() / parts).collect();
        Prefixes { alphabet, lengths }
    }

    pub fn hint_rounds(&self) -> u64 {
        self.alphabet.symbols_for(self.lengths.len() as u32 * PREFIX_TAG_BITS) as u64
    }

    /// The tags share out what is left of the last symbol.
    fn tag_bits(&self) -> u32 {
        (self.hint_rounds() as u32 * self.alphabet.bits() / self.lengths.len() as u32).min(u32::BITS)
    }

    fn tags(&self, keys: &Keys, round: u64, history: &History) -> impl Iterator<Item = u64> {
        let tag = move |&length| keys.word(Purpose::Tag, round, &history.digest_at(length));
        self.lengths.iter().map(tag).map(|tag| low(tag, self.tag_bits()))
    }

    /// What the checker says, starting in this round.
    pub fn hint(&self, keys: &Keys, round: u64, history: &History) -> Vec<Symbol> {
        pack(self.alphabet, self.tags(keys, round, history).map(|tag| (tag, self.tag_bits())))
    }

    /// The longest prefix whose tag matches, as did the one before. Alone it might be chance.
    pub fn longest_shared(&self, keys: &Keys, round: u64, history: &History, hint: &[Symbol]) -> Option<u64> {
        let mut read = unpack(self.alphabet, hint);
        let matches: Vec<bool> =
            self.tags(keys, round, history).map(|own| own == read(self.tag_bits())).collect();
        let part = (0..matches.len()).rfind(|&part| matches[part] && matches[part.saturating_sub(1)])?;
        Some(self.lengths[part])
    }
}
