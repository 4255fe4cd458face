//! The way back into step from any two states, on a schedule that the round number alone fixes.
//!
//! In each slot Alice proposes a length of the transcript and an r, and Bob says yes or no. A party
//! that is still talking finds its checks failing, and joins.

use super::keys::{Keys, Purpose};
use super::pace::Pace;
use super::packing::{low, pack, unpack};
use super::tuning::SLOTS_PER_LONGEST_STRIDE;
use crate::transcript::history::History;
use crate::{Alphabet, Symbol};

/// Bob takes the length to be the nearest to his own that ends in these bits. No horizon is as long.
const LENGTH_BITS: u32 = 24;
/// The width of r, of the hash of the transcript, of the tag, and of the answer.
const FIELD_BITS: u32 = 8;

/// The rounds of Alice's packet.
pub fn packet_rounds(alphabet: Alphabet) -> u64 {
    alphabet.symbols_for(LENGTH_BITS + 3 * FIELD_BITS) as u64
}

/// The round of Alice's packet, from 0, in which the hash of her transcript begins.
pub fn packet_hash_round(alphabet: Alphabet) -> u64 {
    u64::from((LENGTH_BITS + FIELD_BITS) / alphabet.bits())
}

/// The rounds of Bob's answer.
pub fn answer_rounds(alphabet: Alphabet) -> u64 {
    alphabet.symbols_for(FIELD_BITS) as u64
}

/// The rounds of a slot. One starts at each multiple of this.
pub fn slot_rounds(alphabet: Alphabet) -> u64 {
    packet_rounds(alphabet) + answer_rounds(alphabet)
}

/// Where to go on from, and how.
#[derive(Clone, Copy)]
pub struct Proposal {
    pub length: u64,
    /// The code of r.
    pub pace: u8,
}

/// What Bob says to a packet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Yes,
    No,
    /// The packet was damaged, or was none.
    SayAgain,
}

/// The words of the slot that starts in one round.
pub struct Slot<'a> {
    pub keys: &'a Keys,
    pub alphabet: Alphabet,
    pub round: u64,
}

impl Slot<'_> {
    pub fn write_packet(&self, proposal: Proposal, history: &History) -> Vec<Symbol> {
        let (length, hash) = (low(proposal.length, LENGTH_BITS), self.hash(proposal, history));
        let fields = [proposal.pace.into(), hash, self.tag(length, proposal.pace, hash)];
        pack(
            self.alphabet,
            [(length ^ self.pad(), LENGTH_BITS)].into_iter().chain(fields.map(|field| (field, FIELD_BITS))),
        )
    }

    /// The proposal in a packet if Bob can follow it, and otherwise his answer.
    pub fn read_packet(&self, packet: &[Symbol], history: &History) -> Result<Proposal, Answer> {
        let mut read = unpack(self.alphabet, packet);
        let (length, pace, hash) = (read(LENGTH_BITS) ^ self.pad(), read(FIELD_BITS) as u8, read(FIELD_BITS));
        if read(FIELD_BITS) != self.tag(length, pace, hash) {
            return Err(Answer::SayAgain);
        }
        let back = low(history.rounds().wrapping_sub(length), LENGTH_BITS);
        let held = history.rounds().checked_sub(back).filter(|&length| length >= history.first_round());
        let proposal = held.map(|length| Proposal { length, pace });
        proposal.filter(|&proposal| self.hash(proposal, history) == hash).ok_or(Answer::No)
    }

    /// Masks the length. Unmasked, the silence of an Alice who is listening would name the length 0,
    /// and a lucky tag and hash would then throw away the whole conversation.
    fn pad(&self) -> u64 {
        low(self.keys.word(Purpose::Packet, self.round, &[]), LENGTH_BITS)
    }

    /// It covers r too, so that changing r takes two lucky guesses.
    fn hash(&self, proposal: Proposal, history: &History) -> u64 {
        let past = history.digest_at(proposal.length);
        low(
            self.keys.tag(self.round, &past, &pack(self.alphabet, [(proposal.pace.into(), FIELD_BITS)])),
            FIELD_BITS,
        )
    }

    fn tag(&self, length: u64, pace: u8, hash: u64) -> u64 {
        let content = length << (2 * FIELD_BITS) | u64::from(pace) << FIELD_BITS | hash;
        low(self.keys.word(Purpose::Packet, self.round, &content.to_le_bytes()), FIELD_BITS)
    }

    /// The three answers are distinct, and none tells the channel what another would be.
    pub fn write_answer(&self, answer: Answer) -> Vec<Symbol> {
        let bits = answer_rounds(self.alphabet) as u32 * self.alphabet.bits();
        let word = self.keys.word(Purpose::Answer, self.round, &[]);
        pack(self.alphabet, [(low(word, bits) + answer as u64 * (word >> 40 | 1), bits)])
    }

    pub fn read_answer(&self, symbols: &[Symbol]) -> Answer {
        let is_said = |&answer: &Answer| self.write_answer(answer) == symbols;
        [Answer::Yes, Answer::No].into_iter().find(is_said).unwrap_or(Answer::SayAgain)
    }
}

/// One party's part in the search for a prefix that both share.
///
/// Tags, hashes and answers have 8 bits, so a channel that keeps changing them sometimes gets one
/// through. No single piece of such luck may throw away much of the transcript.
#[derive(Clone, Copy)]
pub struct Search {
    /// The length that Alice proposes. For Bob it stays at the start of the block that failed.
    length: u64,
    /// How much further back the next no takes Alice.
    stride: u64,
    longest_stride: u64,
    /// A length far back that Bob was offered in the last slot, and has asked to hear again.
    unconfirmed: Option<u64>,
}

impl Search {
    /// It begins before the block that failed.
    pub fn new(alphabet: Alphabet, length: u64, pace: Pace) -> Search {
        let longest_stride = SLOTS_PER_LONGEST_STRIDE * slot_rounds(alphabet);
        Search { length, stride: pace.rounds(), longest_stride, unconfirmed: None }
    }

    /// r pays for all that the proposal would throw away.
    pub fn proposal(&self, history: &History, mut pace: Pace) -> Proposal {
        pace.waste(history.rounds() - self.length);
        Proposal { length: self.length, pace: pace.code() }
    }

    /// Alice's step after a no: one block at first, and then twice the last step, up to the longest stride.
    /// A no at the floor may have been noise, so there she starts again.
    pub fn step_back(&mut self, history: &History, pace: Pace) {
        (self.length, self.stride) = if self.length == history.first_round() {
            (history.rounds(), pace.rounds())
        } else {
            let length = self.length.saturating_sub(self.stride).max(history.first_round());
            (length, (2 * self.stride).min(self.longest_stride))
        };
    }

    /// What Bob makes of a packet that he has read. He follows a proposal that goes far back only when
    /// two slots in a row bring it, since one changed packet in 65,536 passes both its tag and its hash.
    pub fn confirm(&mut self, read: Result<Proposal, Answer>) -> Result<Proposal, Answer> {
        let offered_before = self.unconfirmed.take();
        let proposal = read?;
        let is_near = proposal.length + self.stride + self.longest_stride >= self.length;
        if is_near || offered_before == Some(proposal.length) {
            return Ok(proposal);
        }
        self.unconfirmed = Some(proposal.length);
        Err(Answer::SayAgain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTH: u64 = 100_000;
    const BLOCK: u64 = 50;

    fn search(alphabet: Alphabet) -> Search {
        Search::new(alphabet, LENGTH, Pace::new(BLOCK, false))
    }

    #[test]
    fn the_rollback_grows_no_faster_than_the_number_of_noes_and_still_reaches_the_start() {
        for alphabet in [1, 8, 32].into_iter().filter_map(Alphabet::new) {
            let mut history = History::new(alphabet, 128);
            (0..LENGTH).for_each(|_| _ = history.record(crate::Role::Alice, 0));
            let (mut search, mut noes) = (search(alphabet), 0);
            let most_for_each = 32 * slot_rounds(alphabet);
            while search.length > 0 {
                search.step_back(&history, Pace::new(BLOCK, false));
                noes += 1;
                assert!(LENGTH - search.length <= noes * most_for_each, "{} after {noes}", search.length);
            }
            assert!(noes <= LENGTH / most_for_each + 7, "{noes} noes");
        }
    }

    #[test]
    fn bob_goes_far_back_only_for_the_same_length_in_two_slots_in_a_row() {
        let follows = |offers: &[Option<u64>]| -> Vec<bool> {
            let mut bob = search(Alphabet::BYTES);
            let read = |offer: Option<u64>| offer.map(|length| Proposal { length, pace: 0 });
            offers.iter().map(|&offer| bob.confirm(read(offer).ok_or(Answer::SayAgain)).is_ok()).collect()
        };
        assert_eq!(follows(&[Some(LENGTH - 2 * BLOCK)]), [true]);
        assert_eq!(follows(&[Some(LENGTH - 1000), Some(LENGTH - 1000)]), [false, true]);
        assert_eq!(follows(&[Some(7), None, Some(7), Some(8), Some(8)]), [false, false, false, false, true]);
    }
}
