//! One mend: the checker's hints, and the judge's replies.

use super::block::Block;
use super::keys::{Keys, Purpose};
use super::packing::{low, pack, unpack};
use super::parities::{Difference, Parities};
use super::prefixes::Prefixes;
use super::tuning::ROUNDS_PER_TRIPLED_REPLY;
use crate::math::majority::majority;
use crate::transcript::history::{Digest, History};
use crate::{Alphabet, Symbol};

/// What the judge makes of a hint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// It is not enough.
    More,
    /// The check had matched, and the judge's next symbol had the alarm's value by chance.
    FalseAlarm,
    /// Both parties are to go on from this length.
    Cut(u64),
}

/// A check that the judge has compared with its own.
#[derive(Clone, Copy, Default)]
pub struct Comparison {
    /// The round in which it began.
    pub round: u64,
    /// The digest of the transcript before its block.
    pub past: Digest,
    /// By how much its first symbol missed, if any symbol did.
    pub miss: Option<Symbol>,
}

enum Hints {
    Parities(Parities),
    Prefixes(Prefixes),
}

/// One party's side of a mend.
pub struct Repair {
    alphabet: Alphabet,
    block: Block,
    comparison: Comparison,
    hints: Hints,
    /// All that the judge may reply, in the order that numbers it.
    replies: Vec<Reply>,
    /// The judge's: what it misheard before the cut.
    pub patches: Vec<(u64, Symbol)>,
}

impl Repair {
    /// Under a fixed order the cut falls on one of the judge's own rounds, or at the block's end.
    pub fn by_parity(alphabet: Alphabet, block: Block, comparison: Comparison, history: &History) -> Repair {
        let parities = Parities::new(alphabet, comparison.past, history.symbols(block.range()));
        let own = block.range().filter(|&round| history.speaker(round) == block.judge());
        Repair::new(alphabet, block, comparison, own.chain([block.end]), Hints::Parities(parities))
    }

    pub fn by_prefix(alphabet: Alphabet, block: Block, comparison: Comparison) -> Repair {
        let prefixes = Prefixes::new(alphabet, block);
        Repair::new(alphabet, block, comparison, prefixes.lengths.clone(), Hints::Prefixes(prefixes))
    }

    fn new(
        alphabet: Alphabet,
        block: Block,
        comparison: Comparison,
        cuts: impl IntoIterator<Item = u64>,
        hints: Hints,
    ) -> Repair {
        let replies =
            [Reply::More, Reply::FalseAlarm].into_iter().chain(cuts.into_iter().map(Reply::Cut)).collect();
        Repair { alphabet, block, comparison, hints, replies, patches: Vec::new() }
    }

    pub fn hint_rounds(&self) -> u64 {
        match &self.hints {
            Hints::Parities(parities) => parities.hint_rounds(),
            Hints::Prefixes(prefixes) => prefixes.hint_rounds(),
        }
    }

    /// The checker's hint, which starts in this round.
    pub fn hint(&self, keys: &Keys, round: u64, history: &History) -> Vec<Symbol> {
        match &self.hints {
            Hints::Parities(parities) => parities.hint(keys, round),
            Hints::Prefixes(prefixes) => prefixes.hint(keys, round, history),
        }
    }

    /// Moves on to the next hint, if there is one.
    pub fn advance(&mut self) -> bool {
        match &mut self.hints {
            Hints::Parities(parities) => parities.advance(),
            Hints::Prefixes(_) => false,
        }
    }

    /// The rounds that count as thrown away, if the mend ends with this cut.
    pub fn waste(&self, cut: u64) -> u64 {
        match &self.hints {
            Hints::Parities(parities) => self.block.end - cut + parities.excess(),
            Hints::Prefixes(_) => self.block.end - cut,
        }
    }

    /// The judge's reply to a hint that started in this round.
    pub fn judge(&mut self, keys: &Keys, round: u64, history: &History, hint: &[Symbol]) -> Reply {
        let Comparison { round: check_round, past, miss: Some(miss) } = self.comparison else {
            return Reply::FalseAlarm;
        };
        let cut = match &mut self.hints {
            Hints::Parities(parities) => parities
                .decode(keys, round, hint, (keys.check(check_round, &past), miss))
                .map(|differences| self.cut_for(differences, history)),
            Hints::Prefixes(prefixes) => prefixes.longest_shared(keys, round, history, hint),
        };
        cut.map_or(Reply::More, Reply::Cut)
    }

    /// All that the checker said before the judge's first round after an error stands.
    fn cut_for(&mut self, differences: Vec<Difference>, history: &History) -> u64 {
        let Block { start, end, .. } = self.block;
        let first = differences.iter().map(|&(place, _)| start + place as u64).min().unwrap_or(end);
        let cut = (first..end).find(|&round| history.speaker(round) == self.block.judge()).unwrap_or(end);
        self.patches = differences.into_iter().map(|(place, error)| (start + place as u64, error)).collect();
        self.patches.retain(|&(round, _)| round < cut);
        cut
    }

    /// One bit more than the replies need, so that a checker soon notices a peer that is regrouping.
    fn reply_bits(&self) -> u32 {
        self.alphabet.symbols_for((self.replies.len() - 1).ilog2() + 2) as u32 * self.alphabet.bits()
    }

    fn reply_copies(&self) -> usize {
        let symbols = self.alphabet.symbols_for(self.reply_bits()) as u64;
        if self.block.rounds() >= ROUNDS_PER_TRIPLED_REPLY * symbols { 3 } else { 1 }
    }

    /// The symbols of a reply that starts in this round.
    pub fn write(&self, keys: &Keys, round: u64, reply: Reply) -> Vec<Symbol> {
        let number = self.replies.iter().position(|&listed| listed == reply).unwrap_or(0) as u64;
        let padded = (number ^ keys.word(Purpose::Reply, round, &[]), self.reply_bits());
        pack(self.alphabet, [padded]).repeat(self.reply_copies())
    }

    /// The reply that these symbols stand for, if any.
    pub fn read(&self, keys: &Keys, round: u64, symbols: &[Symbol]) -> Option<Reply> {
        let bits = self.reply_bits();
        let copies = symbols.chunks(self.alphabet.symbols_for(bits));
        let copies: Vec<Symbol> = copies.map(|copy| unpack(self.alphabet, copy)(bits) as Symbol).collect();
        let number = u64::from(majority(&copies)) ^ low(keys.word(Purpose::Reply, round, &[]), bits);
        self.replies.get(number as usize).copied()
    }
}
