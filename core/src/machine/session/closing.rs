//! How a session ends: with a close once all has arrived both ways, or with an abort.

use core::time::Duration;

use super::Session;
use crate::Error;
use crate::crypto::records::Claim;
use crate::machine::port::Port;
use crate::message::Message;

/// Copies sent of an abort or a refusal, since nothing acknowledges them.
pub const LAST_WORDS: u32 = 3;
/// How often a close is sent. On a full-duplex link each try has twice the copies of the one before,
/// so that together they outlast a burst of 300 bytes.
const FAREWELLS: u32 = 5;

/// What an end sends after its session is over.
#[derive(Clone, Copy)]
pub enum LastWords {
    Abort,
    /// The answer to the peer's close.
    Close,
}

#[derive(Default)]
pub struct Closing {
    /// Whether the peer has proved that it has this end's last record.
    has_receipt: bool,
    /// Tries at a close since the peer last asked for one, and how many copies the latest had.
    pub farewells: u32,
    copies: u32,
    /// On a half-duplex link, what waits for this end's turn.
    pub last_words: Option<LastWords>,
}

impl Session {
    /// Whether the peer has this direction up to its end. A peer of version 1 can only say so; others prove it.
    pub fn is_delivered(&self) -> bool {
        let is_confirmed =
            self.closing.has_receipt || !self.contents.peer_sends_receipts && self.is_acknowledged();
        is_confirmed || matches!(self.outcome, Some(Ok(())))
    }

    pub fn end(&mut self, outcome: Result<(), Error>) {
        // Once all has arrived both ways, only the farewell can fail, and that is no failure.
        let outcome = if self.is_complete() { Ok(()) } else { outcome };
        self.outcome.get_or_insert(outcome);
        self.first_record_at = None;
    }

    pub fn abort(&mut self, port: &mut Port, error: Error) {
        if self.outcome.is_none() && !self.is_complete() {
            self.leave_with(LastWords::Abort, port);
        }
        self.end(Err(error));
    }

    /// Whether something is still to be sent once it is this end's turn.
    pub fn has_last_words(&self) -> bool {
        self.closing.last_words.is_some()
    }

    /// Takes note that nothing more can be sent.
    pub fn hang_up(&mut self) {
        self.closing.last_words = None;
    }

    pub(super) fn is_complete(&self) -> bool {
        self.contents.peer_has_ended && self.is_delivered()
    }

    /// Whether the acks say that all has arrived, and the proof of that is still to come.
    pub(super) fn awaits_receipt(&self) -> bool {
        self.is_acknowledged() && !self.is_delivered()
    }

    fn is_acknowledged(&self) -> bool {
        self.contents.end_is_sealed && self.sender.buffer.is_empty()
    }

    pub(super) fn receive_ending(&mut self, message: Message, port: &mut Port) {
        match message {
            Message::Receipt { proof } => self.receive_receipt(proof),
            Message::Close { proof } => {
                self.receive_receipt(proof);
                let has_sent_all = self.contents.end_is_sealed && self.sender.unsent() == 0;
                let is_believed =
                    self.closing.has_receipt || !self.contents.peer_sends_receipts && has_sent_all;
                if self.contents.peer_has_ended && is_believed {
                    if self.closing.farewells == 0 {
                        self.leave_with(LastWords::Close, port);
                    }
                    self.contents.confirm(self.sender.end());
                    self.end(Ok(()));
                }
            }
            Message::Abort { proof } if self.contents.records.proves(Claim::Abort, proof) => {
                self.end(Err(Error::Aborted));
            }
            _ => {}
        }
    }

    fn receive_receipt(&mut self, proof: &[u8]) {
        if self.contents.records.proves(Claim::Receipt, proof) {
            self.closing.has_receipt = true;
            self.contents.confirm(self.sender.end());
        }
    }

    /// Whether the peer has asked for an ack since the last close, and so has not got it.
    pub(super) fn is_farewell_wanted(&self) -> bool {
        self.closing.farewells == 0 || self.receiver.is_asked || self.receiver.has_news
    }

    /// The close also stands for the last ack and the receipt, so it is repeated until the peer's comes.
    /// Returns false, and ends the session, when it has been tried often enough.
    pub(super) fn say_farewell(&mut self, now: Duration, port: &mut Port) -> bool {
        if self.is_farewell_wanted() {
            self.closing.farewells = 0;
            self.receiver.ack();
        } else if self.closing.farewells == FAREWELLS {
            self.end(Ok(()));
            return false;
        }
        self.closing.farewells += 1;
        // On a half-duplex link the peer answers the first copy, and would collide with the rest.
        let most = if self.turns.is_some() { 1 } else { 1 << (FAREWELLS - 1) };
        self.closing.copies = (2 * self.closing.copies).clamp(1, most);
        let receipt = self.contents.records.proof(Claim::Receipt);
        let proof: &[u8] = if self.contents.peer_sends_receipts { &receipt } else { &[] };
        for _ in 0..self.closing.copies {
            self.send(false, Message::Close { proof }, port);
        }
        (self.active_at, self.cadence.patient_until) = (now, now);
        true
    }

    fn leave_with(&mut self, words: LastWords, port: &mut Port) {
        match &self.turns {
            Some(turns) if turns.current.is_none() => self.closing.last_words = Some(words),
            _ => self.say_last_words(words, port),
        }
    }

    pub(super) fn say_last_words(&self, words: LastWords, port: &mut Port) {
        port.discard_held_back();
        let proof = self.contents.records.proof(Claim::Abort);
        // A peer that closes has this end's receipt already.
        let (message, copies) = match words {
            LastWords::Abort => (Message::Abort { proof: &proof }, LAST_WORDS),
            LastWords::Close => (Message::Close { proof: &[] }, 1),
        };
        for _ in 0..copies {
            self.send(false, message, port);
        }
    }
}
