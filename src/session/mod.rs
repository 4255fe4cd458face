//! One party's whole session, as a machine that speaks or listens: opening, scheme, seal.

mod conversation;
mod growth;
mod inside;
mod on_line;
pub mod opening;
mod report;
mod rut;
mod stage;
mod stall;

use std::fmt;

pub use self::report::{Detail, IoError, Progress, Report};
use self::stage::{Cue, Stages};
use crate::math::majority::majority;
use crate::order::Turns;
use crate::scheme::Exchange;
use crate::scheme::custom::Received;
use crate::transcript::Turn;
use crate::{Alphabet, ChannelKind, Error, Role, Settings, Symbol, Workload};

/// What a party does in the next round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// It says this symbol.
    Speak(Symbol),
    /// It listens, in this many rounds at least. Call [`Session::hear`] for each.
    Listen(u64),
    /// It has finished. Hang up, and call [`Session::report`].
    Done,
}

/// One party's side of one session.
///
/// It is synchronous and knows no socket and no clock. [`run`](crate::run) drives it over a byte
/// stream. To drive it over anything else, call [`step`](Self::step) and [`hear`](Self::hear).
pub struct Session<'a> {
    role: Role,
    stages: Stages<'a>,
    voice: Voice,
    /// What the peer has said in the current exchange.
    heard: Vec<Symbol>,
    /// Who speaks next and for how long, before repetition. `None` once the session is over.
    turn: Option<Turn>,
    /// How often each symbol is repeated.
    copies: u64,
    /// The symbol being repeated, and how many more times.
    echo: (Symbol, u64),
    /// The copies heard so far of the peer's symbol.
    copies_heard: Vec<Symbol>,
    rounds: u64,
    /// The rounds in which the peer is known to have moved too.
    shared_rounds: u64,
    error: Option<Error>,
}

/// Whose symbols the current rounds carry.
enum Voice {
    /// Those of the opening or of the scheme: checks, hints and the like.
    Scheme {
        turns: Turns,
        left: u64,
        say: std::vec::IntoIter<Symbol>,
    },
    Protocol,
    Silent,
}

impl<'a> Session<'a> {
    /// Checks the settings and gets ready for the first round.
    pub fn new(role: Role, settings: &Settings, workload: Workload<'a>) -> Result<Self, Error> {
        Ok(Session {
            role,
            stages: Stages::new(role, settings, workload)?,
            voice: Voice::Silent,
            heard: Vec::new(),
            turn: Some(Turn { speaker: role, rounds: 0 }),
            copies: 1,
            echo: (0, 0),
            copies_heard: Vec::new(),
            rounds: 0,
            shared_rounds: 0,
            error: None,
        })
    }

    /// Calls `observer` after every iteration, for a progress bar or a log.
    pub fn observe(&mut self, observer: impl FnMut(&Progress) + Send + 'a) {
        self.stages.observer = Some(Box::new(observer));
    }

    /// Whose session this is.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The symbols that this party takes the channel to carry.
    pub fn alphabet(&self) -> Alphabet {
        self.stages.alphabet
    }

    /// Tells the party, before the first round, what symbols the channel carries.
    /// Bob adopts them. A party that cannot, ends with [`Error::Refused`].
    pub fn set_alphabet(&mut self, alphabet: Alphabet) {
        if let Err(error) = self.stages.set_alphabet(alphabet) {
            self.hang_up(error);
        }
    }

    /// Tells the party, before the first round, what it will learn of the noise. The caller then owes it
    /// [`hear_erasure`](Self::hear_erasure) or [`hear_feedback`](Self::hear_feedback).
    /// A scheme that needs another channel ends with [`Error::Refused`].
    pub fn set_channel(&mut self, channel: ChannelKind) {
        self.stages.settings.channel = channel;
    }

    pub(crate) fn is_opening(&self) -> bool {
        self.stages.is_opening()
    }

    pub(crate) fn is_lingering(&mut self) -> bool {
        self.stages.transcript().is_some_and(|transcript| transcript.is_lingering())
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.stages.settings
    }

    /// What this party does next. [`Step::Speak`] uses up the round, and the others do not.
    #[inline]
    pub fn step(&mut self) -> Step {
        if let (symbol, left @ 1..) = &mut self.echo {
            *left -= 1;
            self.rounds += 1;
            return Step::Speak(*symbol);
        }
        match self.turn {
            None => Step::Done,
            Some(Turn { rounds: 0, .. }) => {
                self.next_cue();
                self.step()
            }
            Some(Turn { speaker, rounds }) if speaker != self.role => {
                Step::Listen(rounds * self.copies - self.copies_heard.len() as u64)
            }
            Some(_) => match self.speak() {
                Ok(symbol) => {
                    self.rounds += 1;
                    self.echo = (symbol, self.copies - 1);
                    let awaits_feedback =
                        self.received().map(|received| received.feedback.push(None)).is_some();
                    self.next_round(awaits_feedback);
                    Step::Speak(symbol)
                }
                Err(error) => {
                    self.hang_up(error);
                    Step::Done
                }
            },
        }
    }

    /// Delivers the symbol of a round in which this party listens. At other times it does nothing.
    #[inline]
    pub fn hear(&mut self, symbol: Symbol) {
        self.listen(Some(symbol));
    }

    /// As [`hear`](Self::hear), for a round that was erased. A scheme that is not made for erasures hears 0.
    pub fn hear_erasure(&mut self) {
        self.listen(None);
    }

    /// Tells the party what its peer has heard of the symbol that [`step`](Self::step) has just returned.
    pub fn hear_feedback(&mut self, heard: Symbol) {
        let mask = self.stages.alphabet.mask();
        if let Some(last) = self.received().and_then(|received| received.feedback.last_mut()) {
            *last = Some(heard & mask);
        }
    }

    #[inline]
    fn received(&mut self) -> Option<&mut Received> {
        self.stages.conversation()?.received()
    }

    #[inline]
    fn listen(&mut self, heard: Option<Symbol>) {
        if self.echo.1 > 0 || self.turn.is_none_or(|turn| turn.speaker == self.role) {
            return;
        }
        self.rounds += 1;
        self.shared_rounds = self.rounds;
        let mut symbol = heard.unwrap_or(0) & self.stages.alphabet.mask();
        if let Some(received) = self.received() {
            received.heard.push(heard.and(Some(symbol)));
        }
        if self.copies > 1 {
            self.copies_heard.push(symbol);
            if (self.copies_heard.len() as u64) < self.copies {
                return;
            }
            symbol = majority(&self.copies_heard);
            self.copies_heard.clear();
        }
        match (&self.voice, self.stages.transcript()) {
            (Voice::Protocol, Some(transcript)) => {
                if let Err(error) = transcript.hear(symbol) {
                    return self.hang_up(error);
                }
            }
            _ => self.heard.push(symbol),
        }
        self.next_round(false);
    }

    /// Ends the session from outside: the peer has gone, or the link has failed.
    /// A party that is sealed has succeeded all the same. A hang-up never seals anyone.
    pub fn hang_up(&mut self, cause: Error) {
        if self.turn.take().is_some() {
            self.error = Some(self.stages.explain(cause));
            (self.rounds, self.echo) = (self.shared_rounds, (0, 0));
        }
    }

    /// How the session went. One that is still going counts as [`Error::Stopped`].
    pub fn report(mut self) -> Report {
        self.hang_up(Error::Stopped);
        self.stages.report(self.rounds, self.error)
    }

    #[inline]
    fn speak(&mut self) -> Result<Symbol, Error> {
        match (&mut self.voice, self.stages.transcript()) {
            (Voice::Scheme { say, .. }, _) => Ok(say.next().unwrap_or(0)),
            (_, transcript) => transcript.map_or(Ok(0), |transcript| transcript.speak()),
        }
    }

    /// A party that `awaits_feedback` leaves the next cue to its next step, when that has come.
    #[inline]
    fn next_round(&mut self, awaits_feedback: bool) {
        if let Voice::Scheme { turns, left, .. } = &mut self.voice {
            turns.advance();
            *left -= 1;
        }
        self.turn = self.current_turn();
        match self.turn {
            Some(_) => {}
            None if awaits_feedback => self.turn = Some(Turn { speaker: self.role, rounds: 0 }),
            None => self.next_cue(),
        }
    }

    #[inline]
    fn current_turn(&mut self) -> Option<Turn> {
        match self.voice {
            Voice::Scheme { turns, left, .. } => {
                (left > 0).then_some(Turn { speaker: turns.speaker, rounds: turns.left.min(left) })
            }
            Voice::Protocol => self.stages.transcript()?.turn(),
            Voice::Silent => None,
        }
    }

    /// Moves on until there is a round to play, or the session is over.
    #[cold]
    fn next_cue(&mut self) {
        self.turn = None;
        let rounds = self.rounds + self.echo.1;
        while self.turn.is_none() {
            self.voice = match self.stages.next(&self.heard, rounds) {
                Ok(Cue::Exchange(Exchange { order, rounds, say })) => {
                    Voice::Scheme { turns: order.at(0), left: rounds, say: say.into_iter() }
                }
                Ok(Cue::Talk) => Voice::Protocol,
                Ok(Cue::Boundary) => {
                    // A peer that hangs up in good order does so at one of these.
                    self.shared_rounds = rounds;
                    Voice::Silent
                }
                Ok(Cue::End) => return,
                Err(error) => return self.error = Some(error),
            };
            self.heard.clear();
            self.copies = self.stages.copies();
            self.turn = self.current_turn();
        }
    }
}

impl fmt::Debug for Session<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("role", &self.role)
            .field("rounds", &self.rounds)
            .finish_non_exhaustive()
    }
}
