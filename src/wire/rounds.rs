//! The `rounds` wire: lines the peer's runs up with the session's own.

use std::time::Duration;

use tokio_util::codec::{Decoder, Encoder};

use super::allowance::Allowance;
use super::machine::{Machine, Next, Port, Then, next_run};
use super::moves::Moves;
use super::{Codec, Frame};
use crate::{Error, Role, Session};

pub struct Rounds {
    codec: Codec,
    moves: Moves,
    allowance: Allowance,
    due: Due,
    /// Rounds in which this party spoke, and whose move by the peer has yet to be passed over.
    spoken: usize,
}

#[derive(Clone, Copy)]
enum Due {
    OwnPreamble,
    PeersPreamble,
    /// What follows the last run, once that is written.
    AfterRun(Then),
}

impl Rounds {
    pub fn new(timeout: Duration) -> Rounds {
        let (codec, moves) = Default::default();
        Rounds { codec, moves, allowance: Allowance::new(timeout), due: Due::OwnPreamble, spoken: 0 }
    }

    /// Reads until what is due can be done, or says what to wait for. It reads while it writes, so
    /// that two ends which both speak never deadlock.
    fn get_ready(&mut self, port: &mut Port) -> Result<Option<Next>, Error> {
        loop {
            let has_come = match self.due {
                Due::PeersPreamble => self.moves.alphabet.is_some(),
                Due::AfterRun(Then::Listen(_)) => !self.moves.pending.is_empty(),
                Due::OwnPreamble | Due::AfterRun(Then::SpeakMore | Then::Done) => true,
            };
            // A peer that has gone may have left its last moves behind, so reading decides.
            if has_come && (port.is_flushed() || self.moves.ended) {
                return Ok(None);
            } else if self.moves.ended {
                return Err(Error::PeerGone);
            } else if !self.moves.has_room() {
                return Ok(Some(Next::Flush(self.allowance.deadline())));
            }
            let decode = if port.ended { Codec::decode_eof } else { Codec::decode };
            match decode(&mut self.codec, &mut port.incoming).transpose() {
                None if !port.ended => return Ok(Some(Next::Read(self.allowance.deadline()))),
                frame => self.moves.take(frame)?,
            }
        }
    }

    /// Queues all that the session says, and the listening after it.
    fn speak(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        let (symbols, then) = next_run(session);
        if !symbols.is_empty() {
            self.spoken += symbols.len();
            self.allowance.advance(symbols.len() as u64, session.is_opening(), port.now);
            self.codec.encode(Frame::Speak(symbols), &mut port.outgoing)?;
        }
        match then {
            Then::Listen(rounds) => self.codec.encode(Frame::Listen(rounds), &mut port.outgoing)?,
            Then::SpeakMore | Then::Done => self.pass_over(),
        }
        self.due = Due::AfterRun(then);
        Ok(Next::Write)
    }

    /// Hears up to that many rounds, and says how many are left.
    fn listen(&mut self, rounds: usize, session: &mut Session<'_>, now: Duration) -> usize {
        self.pass_over();
        let heard = rounds.min(self.moves.pending.len());
        // With no proxy to choose what two listeners hear, they hear zeros.
        self.moves.pending.drain(..heard).for_each(|symbol| session.hear(symbol.unwrap_or(0)));
        self.allowance.advance(heard as u64, session.is_opening(), now);
        rounds - heard
    }

    fn pass_over(&mut self) {
        let passed = self.spoken.min(self.moves.pending.len());
        self.moves.pending.drain(..passed);
        self.spoken -= passed;
    }
}

impl Machine for Rounds {
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        if port.overdue {
            return Err(self.allowance.timed_out());
        }
        loop {
            if let Some(wait) = self.get_ready(port)? {
                return Ok(wait);
            }
            match self.due {
                // Alice's preamble comes first, since Bob may not know the alphabet before it.
                Due::OwnPreamble => {
                    if session.role() == Role::Alice {
                        self.codec.encode(Frame::Preamble(session.alphabet()), &mut port.outgoing)?;
                    }
                    self.due = Due::PeersPreamble;
                    return Ok(Next::Write);
                }
                Due::PeersPreamble => {
                    session.set_alphabet(self.moves.alphabet.ok_or(Error::PeerGone)?);
                    if session.role() == Role::Bob {
                        self.codec.encode(Frame::Preamble(session.alphabet()), &mut port.outgoing)?;
                    }
                    return self.speak(session, port);
                }
                Due::AfterRun(Then::SpeakMore) => return self.speak(session, port),
                Due::AfterRun(Then::Listen(rounds)) => match self.listen(rounds, session, port.now) {
                    0 => return self.speak(session, port),
                    left => self.due = Due::AfterRun(Then::Listen(left)),
                },
                Due::AfterRun(Then::Done) => return Ok(Next::Done),
            }
        }
    }
}
