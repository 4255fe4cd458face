//! The life cycle of a session on a line: opening, rounds and closing.

use std::time::Duration;

use sayagain_core::packet::{Avoid, SevenBitProbe};

use super::extensions::Extensions;
use super::framing::Item;
use super::message::Message;
use super::opening::{self, Caller, Clues, may_be_opening, session_number};
use super::pads::Pads;
use super::sync::Synchroniser;
use super::transmitter::Transmitter;
use crate::wire::machine::Next;
use crate::{Error, Role, Session};

/// How often a party that is done says so. A peer that misses them all waits out its timeout, and
/// its outcome stands.
const FAREWELLS: u32 = 10;
/// On a half-duplex line the waits are long, and a peer that asks is answered too.
const FAREWELLS_HALF_DUPLEX: u32 = 3;
/// Another proposal may be a replay. This many, with no word from the peer between them, are a new Alice.
const PROPOSALS_OF_A_RESTART: u32 = 2;

const ECHOES: &str = "it echoes what the peer sends, which the peer's version cannot bear in a conversation; upgrade the peer, or turn the echo off";
const STREAM: &str = "the peer wants a stream, for files or a tunnel, and this side a conversation; for a file, one party needs `send` and the other `receive`";

enum State {
    /// Alice waits for the answer, and Bob for the proposal.
    Opening(Clues, Option<Caller>),
    Rounds(Box<Synchroniser>),
    Closing(Closing),
    Over,
}

/// This party says its farewell until the peer has said goodbye.
struct Closing {
    farewell: Message,
    times_said: u32,
    give_up_at: Duration,
}

impl Closing {
    fn new(farewell: Message, line: &Transmitter<'_>) -> Closing {
        Closing { farewell, times_said: 0, give_up_at: line.now().saturating_add(line.timer.timeout()) }
    }

    fn say(&mut self, line: &mut Transmitter<'_>) {
        self.times_said = self.times_said.saturating_add(1);
        line.send(&self.farewell);
    }

    fn watch(&mut self, line: &mut Transmitter<'_>) -> Next {
        let most = if line.timer.is_half_duplex() { FAREWELLS_HALF_DUPLEX } else { FAREWELLS };
        if line.now() >= self.give_up_at || line.is_late() && self.times_said >= most {
            return Next::Done;
        } else if line.is_late() {
            self.say(line);
        }
        Next::Read(line.timer.deadline().min(self.give_up_at))
    }
}

pub struct Lifecycle {
    state: State,
    /// Alice's proposal, once this party has sent or read it, and Bob's answer once he has sent it.
    proposal: Option<Vec<u8>>,
    answer: Option<Message>,
    other_proposals: u32,
    /// Whether the session has failed because the peer no longer knows it.
    pub peer_has_restarted: bool,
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
            peer_has_restarted: false,
            seven_bits: SevenBitProbe::new(avoid),
            timeout,
            opening_deadline: if stands_by { Duration::MAX } else { timeout },
        }
    }

    /// Whether a bare byte that comes now may be one of the peer's symbols.
    pub fn expects_bare_bytes(&self) -> bool {
        matches!(&self.state, State::Rounds(sync) if sync.expects_bare_bytes())
    }

    /// Called with each batch of bytes from the line, before they are decoded.
    pub fn resume(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        if self.seven_bits.hear(&line.port.incoming) {
            line.port.outgoing.extend_from_slice(self.seven_bits.verdict());
            return Err(Error::Link(sayagain_core::Error::SevenBit.to_string()));
        }
        match &mut self.state {
            State::Opening(clues, caller) => {
                if let (None, Some(body)) = (&self.proposal, session.proposal()) {
                    let proposal =
                        self.proposal.insert(Extensions::offer(session.settings()).append_to(body));
                    line.framing.enter(session_number(proposal));
                    *caller = Some(Caller::call(proposal, self.timeout, line));
                }
                clues.add(&line.port.incoming, line.port.ended)?;
            }
            State::Rounds(sync) => sync.resume(session, line),
            State::Closing(_) | State::Over => {}
        }
        Ok(())
    }

    pub fn take(
        &mut self,
        item: Item,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        self.close_if_done(line);
        match (&mut self.state, item) {
            (State::Opening(clues, _), Item::Echo) => clues.has_echo = true,
            (State::Opening(..), Item::Stream) => {
                line.send(&Message::NoStream);
                return Err(Error::Refused(STREAM.into()));
            }
            (State::Opening(_, None), Item::Junk(length)) if may_be_opening(length, Role::Bob, line) => {
                line.send(&Message::Damaged)
            }
            (State::Opening(_, Some(caller)), Item::Message { message: Message::Damaged, .. }) => {
                caller.hear_damage(line)
            }
            (State::Opening(_, Some(caller)), Item::Junk(length))
                if may_be_opening(length, Role::Alice, line) =>
            {
                caller.hear_damage(line)
            }
            (State::Opening(..), Item::Message { message, .. }) => return self.open(message, session, line),

            (State::Rounds(sync), Item::Junk(length))
                if sync.awaits_first_status() && may_be_opening(length, Role::Bob, line) =>
            {
                if let Some(answer) = &self.answer {
                    opening::repeat(answer, &self.seven_bits, line);
                }
            }
            (State::Rounds(sync), Item::Bare(byte)) => {
                self.other_proposals = 0;
                sync.hear_bare(byte, session, line);
            }
            (State::Rounds(sync), Item::Message { message: Message::Segment(segment), repaired }) => {
                self.other_proposals = 0;
                sync.hear_segment(&segment, repaired, session, line);
            }
            (State::Rounds(_), Item::Message { message, .. }) => {
                return self.converse(message, session, line);
            }

            (State::Closing(closing), Item::Message { message: Message::Goodbye, .. }) => {
                if closing.times_said == 0 {
                    closing.say(line);
                }
                self.state = State::Over;
            }
            (State::Closing(closing), Item::Message { message, .. })
                if line.timer.is_half_duplex() && message.ends_turn() =>
            {
                closing.say(line)
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes in a message during the opening.
    fn open(
        &mut self,
        message: Message,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        let own = Extensions::offer(session.settings());
        let (offered, accepted) = match (session.role(), message) {
            (Role::Alice, Message::Answer(body)) => {
                let Some((_, outcome)) = session.open_with(&body) else { return Ok(()) };
                line.timer.hear(line.now());
                outcome?;
                (own, Extensions::of(&body))
            }
            (Role::Alice, Message::Echoing) => return Err(Error::Link(ECHOES.into())),
            (Role::Bob, Message::Knock { session, .. }) => {
                line.send(&Message::Unknown { session });
                return Ok(());
            }
            (Role::Bob, Message::Proposal(body)) => {
                let Some((answer, outcome)) = session.open_with(&body) else { return Ok(()) };
                let offered = Extensions::of(&body);
                let accepted = own.agree(offered);
                line.framing.enter(session_number(self.proposal.insert(body)));
                let answer = self.answer.insert(Message::Answer(accepted.append_to(answer)));
                line.ask(answer);
                if let Err(refusal) = outcome {
                    if accepted.is_half_duplex() {
                        line.timer.take_turns(Role::Bob);
                    }
                    session.hang_up(refusal);
                    self.state =
                        State::Closing(Closing { times_said: 1, ..Closing::new(answer.clone(), line) });
                    return Ok(());
                }
                (offered, accepted)
            }
            _ => return Ok(()),
        };
        let extensions = own.agree(accepted);
        if extensions.is_extended() {
            session.extend(&[offered, accepted].map(Extensions::to_byte));
            line.framing.extend();
        }
        if extensions.is_half_duplex() {
            line.timer.take_turns(session.role());
        }
        let pads = Pads::new(self.proposal.as_deref().unwrap_or_default());
        self.state = State::Rounds(Box::new(Synchroniser::start(pads, extensions, session, line)));
        Ok(())
    }

    /// Takes in a message that comes between the rounds.
    fn converse(
        &mut self,
        message: Message,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        let State::Rounds(sync) = &mut self.state else { return Ok(()) };
        match message {
            Message::Knock { session, .. } | Message::Unknown { session }
                if session != line.framing.session() => {}
            Message::Status(status) | Message::Knock { status, .. } => {
                self.other_proposals = 0;
                sync.compare(status, session, line)?;
            }
            Message::Unknown { .. } => {
                self.peer_has_restarted = true;
                return Err(sayagain_core::Error::Restarted.into());
            }
            Message::Proposal(body) => match &self.answer {
                Some(answer) if self.proposal == Some(body) => {
                    sync.hear_proposal_again(line.now());
                    opening::repeat(answer, &self.seven_bits, line);
                }
                _ if self.other_proposals + 1 == PROPOSALS_OF_A_RESTART => {
                    self.peer_has_restarted = true;
                    return Err(Error::PeerGone);
                }
                _ => self.other_proposals += 1,
            },
            // The goodbye acknowledges this party's last segments.
            Message::Goodbye if sync.has_finished() => {
                line.send(&Message::Goodbye);
                self.state = State::Over;
            }
            Message::Goodbye => return Err(Error::PeerGone),
            Message::Echoing => return Err(Error::Link(ECHOES.into())),
            Message::Answer(_) | Message::Segment(_) | Message::Damaged | Message::NoStream => {}
        }
        Ok(())
    }

    fn close_if_done(&mut self, line: &mut Transmitter<'_>) {
        if let State::Rounds(sync) = &self.state
            && sync.is_done()
        {
            let mut closing = Closing::new(Message::Goodbye, line);
            // The peer's goodbye follows its last bare byte, and this one or its echo would collide with it.
            let would_collide = line.timer.is_half_duplex() || line.echo.is_active();
            if !(would_collide && sync.has_just_heard_bare()) {
                closing.say(line);
            }
            self.state = State::Closing(closing);
        }
    }

    /// Acts on the time, once all bytes have been taken in.
    pub fn watch(&mut self, role: Role, line: &mut Transmitter<'_>) -> Result<Next, Error> {
        self.close_if_done(line);
        match &mut self.state {
            State::Over => Ok(Next::Done),
            _ if line.port.ended => Err(Error::PeerGone),
            State::Opening(clues, _) if line.now() >= self.opening_deadline => {
                Err(clues.explain(self.timeout))
            }
            State::Opening(_, None) => Ok(Next::Read(self.opening_deadline)),
            State::Opening(_, Some(caller)) => {
                Ok(Next::Read(caller.watch(&self.seven_bits, line).min(self.opening_deadline)))
            }
            State::Rounds(sync) => sync.watch(role, line).map(Next::Read),
            State::Closing(closing) => Ok(closing.watch(line)),
        }
    }

    /// What to tell the peer of a session that is cut short.
    pub fn farewell(&self) -> Option<Message> {
        let is_under_way =
            matches!(self.state, State::Opening(..) | State::Rounds(_)) && self.proposal.is_some();
        is_under_way.then_some(Message::Goodbye)
    }
}
