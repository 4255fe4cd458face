//! Requests that take all of a party's turns in a frame.
//!
//! A party's symbols in one frame make a *word*. Under the frame's pads, a request is a word of zeros
//! but for its last two bits, which hold the number of frames that its sender has kept, modulo 4.
//!
//! A frame is kept if both words are data and nothing was erased. After an erasure a party requests,
//! and so does one that hears a request from further on. Any other party goes back to the frame that
//! was requested, and talks. So two parties that both talk have kept the same frames, they are never
//! more than one frame apart, and a lone erasure costs two frames.

use sayagain::custom::{Machine, Phase, Received, Setup, Transcript};
use sayagain::{Fault, Role, Symbol};

use super::{hear, speak};

const COUNT_BITS: u32 = 2;
const COUNTS: u64 = 1 << COUNT_BITS;
/// The longest word. It is a request by chance once in a billion frames.
const MOST_WORD_BITS: u32 = 32;

/// The turns of each party in the frame that loses least, and about what share of the rounds it loses.
pub fn best_length(setup: &Setup) -> (u32, f64) {
    let bits = setup.alphabet.bits();
    let loss = |turns: u32| {
        let by_chance = 2.0 * 0.5_f64.powi((turns * bits - COUNT_BITS) as i32);
        4.0 * f64::from(turns) * setup.epsilon + by_chance
    };
    // With fewer than two bits before the count, hardly a frame would be data.
    let lengths = (2 * COUNT_BITS).div_ceil(bits)..=MOST_WORD_BITS.div_ceil(bits);
    lengths.map(|turns| (turns, loss(turns))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((1, 1.0))
}

pub struct Frames {
    setup: Setup,
    /// Each party's turns in a frame.
    turns: u32,
    round: u64,
    /// How many frames have been kept.
    kept: u64,
    /// The transcript's length before the last of those, and after it.
    lengths: [u64; 2],
    is_requesting: bool,
    /// The words of this frame so far, without their pads. The peer's is `None` after an erasure.
    own: u64,
    peers: Option<u64>,
}

impl Frames {
    pub fn new(setup: Setup, turns: u32) -> Frames {
        Frames {
            setup,
            turns,
            round: 0,
            kept: 0,
            lengths: [0; 2],
            is_requesting: false,
            own: 0,
            peers: Some(0),
        }
    }

    fn pad(&self, round: u64) -> Symbol {
        self.setup.shared.word(round) as Symbol & self.setup.alphabet.mask()
    }

    fn say(&mut self, transcript: &mut Transcript) -> Result<Symbol, Fault> {
        let (bits, pad) = (self.setup.alphabet.bits(), self.pad(self.round));
        let turn = (self.round / 2 % u64::from(self.turns)) as u32;
        let bits_to_come = (self.turns - 1 - turn) * bits;
        let mut word = self.own << bits;
        if !self.is_requesting {
            word |= u64::from(speak(transcript, self.setup.role)? ^ pad);
            // Data that has begun like a request must end as a true one.
            self.is_requesting = bits_to_come <= COUNT_BITS && word << bits_to_come < COUNTS;
        }
        self.own = if self.is_requesting { (self.kept % COUNTS) >> bits_to_come } else { word };
        Ok((self.own as Symbol ^ pad) & self.setup.alphabet.mask())
    }

    fn take_in(&mut self, transcript: &mut Transcript, heard: Option<Symbol>) -> Result<(), Fault> {
        let (bits, pad) = (self.setup.alphabet.bits(), self.pad(self.round - 1));
        self.peers = self.peers.zip(heard).map(|(word, symbol)| word << bits | u64::from(symbol ^ pad));
        if self.is_requesting { Ok(()) } else { hear(transcript, self.setup.role, heard.unwrap_or(0)) }
    }

    fn end_frame(&mut self, transcript: &mut Transcript) {
        let is_request_for = |frames: u64| self.peers == Some(frames % COUNTS);
        let (is_peer_ahead, is_peer_behind) =
            (is_request_for(self.kept + 1), is_request_for(self.kept + COUNTS - 1));
        if is_peer_behind {
            (self.kept, self.lengths[1]) = (self.kept.saturating_sub(1), self.lengths[0]);
        } else if !self.is_requesting && self.peers.is_some_and(|word| word >= COUNTS) {
            (self.kept, self.lengths) = (self.kept + 1, [self.lengths[1], transcript.rounds()]);
        }
        transcript.cut(self.lengths[1]);
        self.is_requesting = self.peers.is_none() || is_peer_ahead;
        (self.own, self.peers) = (0, Some(0));
    }
}

impl Machine for Frames {
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault> {
        if let Some(&heard) = received.heard.first() {
            self.take_in(transcript, heard)?;
        }
        if self.round > 0 && self.round.is_multiple_of(2 * u64::from(self.turns)) {
            self.end_frame(transcript);
        }
        let is_speaking = self.round.is_multiple_of(2) == (self.setup.role == Role::Alice);
        let phase = if is_speaking { Phase::Say(vec![self.say(transcript)?]) } else { Phase::Listen(1) };
        self.round += 1;
        Ok(phase)
    }
}
