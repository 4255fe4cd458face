//! The protocol with its confirmation steps: a conversation that never runs out of rounds.

use super::closing::{Claim, Closing, Seals};
use super::history::Digest;
use crate::order::{Order, Turns};
use crate::plan::Plan;
use crate::protocol::{AnyProtocol, AnySnapshot, Form, protocol_error};
use crate::{Error, Role, Symbol};

/// Who speaks in a round, and for how many rounds at least they go on.
#[derive(Clone, Copy)]
pub struct Turn {
    pub speaker: Role,
    pub rounds: u64,
}

/// Where the padded protocol stands.
#[derive(Clone)]
pub struct Position {
    /// The symbols of the conversation proper that each party has said.
    pub said: [u64; 2],
    /// Whether those are all.
    pub over: bool,
    /// What the protocol's `finish` objected to.
    pub failure: Option<Error>,
    /// Starts after the conversation, if the plan has seals.
    pub closing: Option<Closing>,
    turns: Turns,
}

/// The protocol's rounds, zeros to the end of a block of fixed length, the closing, and zeros for ever.
pub struct Padded<'a> {
    pub protocol: AnyProtocol<'a>,
    pub position: Position,
    /// The reply to the peer's seal. It is settled with the outcome, so no rollback changes it.
    pub reply: Claim,
    plan: Plan,
    form: Form,
    /// How many symbols each party says in all, where the order is known in advance.
    quota: [u64; 2],
    role: Role,
    session_key: Digest,
}

impl<'a> Padded<'a> {
    pub fn new(protocol: AnyProtocol<'a>, plan: Plan, role: Role, session_key: Digest) -> Self {
        let form = plan.terms.topic.form();
        let (order, quota) = match form {
            Form::Periodic { rounds, order } => (order, order.shares(rounds)),
            Form::Streams(sizes) => {
                (plan.mending().and(form.unbroken_order()).unwrap_or(plan.blocks.order), sizes)
            }
            Form::Adaptive(_) => (Order::ALTERNATING, [u64::MAX; 2]),
        };
        let position =
            Position { said: [0; 2], over: false, failure: None, closing: None, turns: order.at(0) };
        let mut padded = Padded {
            protocol,
            position,
            reply: Claim::Acknowledgement,
            plan,
            form,
            quota,
            role,
            session_key,
        };
        padded.look_ahead();
        padded
    }

    pub fn save(&self) -> (AnySnapshot, Position) {
        (self.protocol.save(), self.position.clone())
    }

    pub fn load(&mut self, (snapshot, position): &(AnySnapshot, Position)) -> Result<(), Error> {
        self.position = position.clone();
        self.protocol.load(snapshot).map_err(protocol_error)
    }

    /// Starts the closing if that is due. `so_far` gives the digest of the transcript.
    pub fn begin_closing(&mut self, so_far: impl FnOnce() -> Digest) {
        let Position { over, failure, closing, .. } = &mut self.position;
        if *over && closing.is_none() && self.plan.seal_rounds > 0 {
            let seals = Seals::new(&self.session_key, &so_far(), self.plan.terms.alphabet);
            let claim = if failure.is_some() { Claim::Failure } else { Claim::Success };
            *closing = Some(Closing::new(seals, self.role, claim, self.plan.seal_rounds));
        }
    }

    #[inline]
    pub fn turn(&self) -> Turn {
        let Turns { speaker, left, .. } = self.position.turns;
        // The order may change where the conversation ends, so no promise reaches past that.
        let own = if self.is_live() { self.quota[speaker] - self.position.said[speaker] } else { left };
        Turn { speaker, rounds: left.min(own) }
    }

    /// Whether this round is the protocol's. One of two files may end before the other does.
    #[inline]
    fn is_live(&self) -> bool {
        let speaker = self.position.turns.speaker;
        !self.position.over && self.position.said[speaker] < self.quota[speaker]
    }

    #[inline]
    pub fn speak(&mut self) -> Result<Symbol, Error> {
        let symbol = if self.is_live() {
            self.protocol.speak().map_err(protocol_error)?
        } else {
            self.position.closing.as_mut().map_or(0, |closing| closing.speak(self.reply))
        };
        let alphabet = self.plan.terms.alphabet;
        if symbol > alphabet.mask() {
            return Err(Error::Protocol(format!(
                "the protocol said {symbol}, which does not fit in {} bits",
                alphabet.bits()
            )));
        }
        self.advance();
        Ok(symbol)
    }

    #[inline]
    pub fn hear(&mut self, symbol: Symbol) -> Result<(), Error> {
        if self.is_live() {
            self.protocol.hear(symbol).map_err(protocol_error)?;
        } else if let Some(closing) = &mut self.position.closing {
            closing.hear(symbol);
        }
        self.advance();
        Ok(())
    }

    #[inline]
    fn advance(&mut self) {
        let live = self.is_live();
        self.position.said[self.position.turns.speaker] += u64::from(live);
        self.position.turns.advance();
        if live {
            self.look_ahead();
        }
    }

    /// Finds out who speaks next in the conversation, or that it is over.
    #[inline]
    fn look_ahead(&mut self) {
        let said = self.position.said;
        let over = match self.form {
            Form::Adaptive(limit) => match self.protocol.speaker() {
                Some(speaker) if limit != Some(said[0] + said[1]) => {
                    self.position.turns.speaker = speaker;
                    false
                }
                _ => true,
            },
            _ => said == self.quota,
        };
        if over {
            self.position.over = true;
            self.position.failure = self.protocol.finish().err().map(protocol_error);
            if self.plan.mending().is_some() {
                self.position.turns = self.plan.blocks.order.at(0);
            } else if !self.plan.blocks.uniform {
                self.position.turns = self.plan.blocks.order.at(said[0] + said[1]);
            }
        }
    }
}
