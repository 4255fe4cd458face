//! The life cycle of a session on a line: opening, bare rounds and closing.

use std::time::Duration;

use sayagain_core::packet::{Avoid, SevenBitProbe};

use super::framing::Item;
use super::message::Message;
use super::opening::{self, Caller, Clues, session_number};
use super::pads::Pads;
use super::sync::Synchroniser;
use super::transmitter::Transmitter;
use crate::wire::machine::Next;
use crate::{Error, Role, Session};

/// How often a party that is done says so. A peer that misses them all waits out its timeout, and
/// its outcome stands.
const FAREWELLS: u32 = 10;
/// Another proposal may be a replay. This many, with no word from the peer between them, are a new Alice.
const PROPOSALS_OF_A_RESTART: u32 = 2;

const SEVEN_BITS: &str = "it is a 7-bit link, which clears the top bit of every byte; set it to 8 data bits";
const ECHOES: &str = "it echoes what a party sends, which only a stream can bear; turn the echo off";
const STREAM: &str = "the peer wants a stream, for files or a tunnel, and this side a conversation; for a file, one party needs `send` and the other `receive`";

enum State {
    /// Alice waits for the answer, and Bob for the proposal.
    Opening(Clues, Option<Caller>),
    Rounds(Box<Synchroniser>),
    /// This party says its farewell until the peer has said goodbye.
    Closing {
        farewell: Message,
        times_left: u32,
    },
    Over,
}

pub struct Lifecycle {
    state: State,
    /// Alice's proposal, once this party has sent or read it, and Bob's answer once he has sent it.
    proposal: Option<Vec<u8>>,
    answer: Option<Message>,
    other_proposals: u32,
    seven_bits: SevenBitProbe,
    timeout: Duration,
    /// When to give up on the opening.
    opening_deadline: Duration,
}

impl Lifecycle {
    pub fn new(session: &Session<'_>, avoid: Avoid, timeout: Duration) -> Lifecycle {
        let stands_by = session.role() == Role::Bob && session.settings().standby == Some(true);
        Lifecycle {
            state: State::Opening(Clues::default(), None),
            proposal: None,
            answer: None,
            other_proposals: 0,
            seven_bits: SevenBitProbe::new(avoid),
            timeout,
            opening_deadline: if stands_by { Duration::MAX } else { timeout },
        }
    }

    /// Called with each batch of bytes from the line, before they are decoded.
    pub fn resume(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        if self.seven_bits.hear(&line.port.incoming) {
            line.port.outgoing.extend_from_slice(self.seven_bits.verdict());
            return Err(Error::Link(SEVEN_BITS.into()));
        }
        match &mut self.state {
            State::Opening(clues, caller) => {
                if let (None, Some(proposal)) = (&self.proposal, session.proposal()) {
                    line.framing.enter(session_number(&proposal));
                    *caller = Some(Caller::call(self.proposal.insert(proposal), self.timeout, line)?);
                }
                clues.add(&line.port.incoming, line.port.ended)
            }
            State::Rounds(sync) => sync.resume(session, line),
            State::Closing { .. } | State::Over => Ok(()),
        }
    }

    pub fn take(
        &mut self,
        item: Item,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        self.close_if_done(line)?;
        match (&mut self.state, item) {
            (State::Opening(clues, _), Item::Echo) => clues.has_echo = true,
            (State::Opening(..), Item::Stream) => {
                line.send(&Message::NoStream)?;
                return Err(Error::Refused(STREAM.into()));
            }
            (State::Opening(..), Item::Message(message)) => return self.open(message, session, line),

            (State::Rounds(sync), Item::Bare(byte)) => {
                self.other_proposals = 0;
                sync.hear(byte, session, line)?;
            }
            (State::Rounds(sync), Item::Message(Message::Status(status))) => {
                self.other_proposals = 0;
                sync.compare(status, session, line)?;
            }
            (State::Rounds(_), Item::Message(Message::Proposal(body))) => match &self.answer {
                Some(answer) if self.proposal == Some(body) => {
                    opening::repeat(answer, &self.seven_bits, line)?
                }
                _ if self.other_proposals + 1 == PROPOSALS_OF_A_RESTART => return Err(Error::PeerGone),
                _ => self.other_proposals += 1,
            },
            (State::Rounds(_), Item::Message(Message::Goodbye)) => return Err(Error::PeerGone),
            (State::Rounds(_), Item::Echo | Item::Message(Message::Echoing)) => {
                line.send(&Message::Echoing)?;
                return Err(Error::Link(ECHOES.into()));
            }

            (State::Closing { .. }, Item::Message(Message::Goodbye)) => self.state = State::Over,
            _ => {}
        }
        Ok(())
    }

    fn open(
        &mut self,
        message: Message,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        match (session.role(), message) {
            (Role::Alice, Message::Answer(body)) => {
                let Some((_, outcome)) = session.open_with(&body) else { return Ok(()) };
                line.timer.hear(line.now());
                outcome?;
            }
            (Role::Alice, Message::Echoing) => return Err(Error::Link(ECHOES.into())),
            (Role::Bob, Message::Proposal(body)) => {
                let Some((answer, outcome)) = session.open_with(&body) else { return Ok(()) };
                line.framing.enter(session_number(self.proposal.insert(body)));
                let answer = self.answer.insert(Message::Answer(answer));
                line.ask(&*answer)?;
                if let Err(refusal) = outcome {
                    session.hang_up(refusal);
                    self.state = State::Closing { farewell: answer.clone(), times_left: FAREWELLS - 1 };
                    return Ok(());
                }
            }
            _ => return Ok(()),
        }
        let pads = Pads::new(self.proposal.as_deref().unwrap_or_default());
        let mut sync = Box::new(Synchroniser::new(pads, self.timeout, line.now()));
        sync.resume(session, line)?;
        self.state = State::Rounds(sync);
        Ok(())
    }

    fn close_if_done(&mut self, line: &mut Transmitter<'_>) -> Result<(), Error> {
        if matches!(&self.state, State::Rounds(sync) if sync.is_done()) {
            self.state = State::Closing { farewell: Message::Goodbye, times_left: FAREWELLS - 1 };
            line.send(&Message::Goodbye)?;
        }
        Ok(())
    }

    /// Acts on the time, once all bytes have been taken in.
    pub fn watch(&mut self, line: &mut Transmitter<'_>) -> Result<Next, Error> {
        self.close_if_done(line)?;
        match &mut self.state {
            State::Over => Ok(Next::Done),
            _ if line.port.ended => Err(Error::PeerGone),
            State::Opening(clues, _) if line.now() >= self.opening_deadline => {
                Err(clues.explain(self.timeout))
            }
            State::Opening(_, None) => Ok(Next::Read(self.opening_deadline)),
            State::Opening(_, Some(caller)) => {
                Ok(Next::Read(caller.watch(&self.seven_bits, line)?.min(self.opening_deadline)))
            }
            State::Rounds(sync) => sync.watch(line).map(Next::Read),
            State::Closing { times_left: 0, .. } if line.is_late() => Ok(Next::Done),
            State::Closing { farewell, times_left } => {
                if line.is_late() {
                    *times_left -= 1;
                    line.send(farewell)?;
                }
                Ok(Next::Read(line.timer.deadline()))
            }
        }
    }

    /// What to tell the peer of a session that is cut short.
    pub fn farewell(&self) -> Option<Message> {
        let is_under_way =
            matches!(self.state, State::Opening(..) | State::Rounds(_)) && self.proposal.is_some();
        is_under_way.then_some(Message::Goodbye)
    }
}
