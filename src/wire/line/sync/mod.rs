//! One scrambled byte for each round, and the repair of slips.
//!
//! Whatever the line loses or adds, the session sees only changed symbols, in the rounds of the
//! paper's channel. There are three remedies, from the cheapest up:
//!
//! - A symbol that is here before this party has spoken cannot be the answer, and is dropped.
//! - Symbols that the peer's status shows to be missing are made up for with filler.
//! - After any other disagreement both parties jump to a later round, hearing filler on the way.

use std::time::Duration;

use super::message::{Message, Status};
use super::pads::Pads;
use super::transmitter::Transmitter;
use crate::wire::allowance::Allowance;
use crate::{Error, Session, Step};

/// The furthest that a peer's status can send this party. It bounds the work for one packet.
const LONGEST_JUMP: u64 = 1 << 20;
/// A jump goes this far past a block, to clear its repair too. Rates barely differ from 16 to 64.
const JUMP_MARGIN: u64 = 32;
/// Each jump that made no progress doubles the next, up to this many times.
const MOST_DOUBLINGS: u32 = 4;
const MOST_JUMPS_IN_VAIN: u32 = 100;
/// One iteration may seem to get on, until the next shows otherwise.
const GAINS_OF_A_GOOD_JUMP: u64 = 2;
/// Changed symbols cost iterations too. After this many in a row, the peer is asked where it is.
/// Rates barely differ from 3 to 5, and under heavy damage are a twentieth lower at 2.
const FRUITLESS_ITERATIONS: u64 = 4;
/// A party that only listens tells its peer so this often in a timeout.
const SIGNS_PER_TIMEOUT: u32 = 4;

/// What the session is known to do in its next round.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NextRound {
    Unknown,
    Listen,
    /// It waits for the peer to jump to the mark too.
    Jump,
    Done,
}

pub struct Synchroniser {
    pads: Pads,
    next: NextRound,
    /// The round of the last jump, or 0.
    mark: u64,
    /// The rounds after the last symbol sent and the last one heard, or else the mark.
    said_until: u64,
    heard_until: u64,
    last: u8,
    /// Whether this party has spoken since the bytes at hand were read.
    has_spoken: bool,
    /// Whether it says no more until it has the peer's status. Two parties that speak at once take
    /// each other's symbols for answers, and would run far ahead of the line.
    is_in_doubt: bool,
    /// The last status sent.
    told: Option<Status>,
    /// The furthest that the peer has said it is.
    peers_round: u64,
    jumps_in_vain: u32,
    gains_at_jump: u64,
    /// The fruitless iterations at which the peer was last asked.
    asked_at: u64,
    allowance: Allowance,
    timeout: Duration,
}

impl Synchroniser {
    pub fn new(pads: Pads, timeout: Duration, now: Duration) -> Synchroniser {
        let mut allowance = Allowance::new(timeout);
        allowance.renew(now);
        Synchroniser {
            pads,
            next: NextRound::Unknown,
            mark: 0,
            said_until: 0,
            heard_until: 0,
            last: 0,
            has_spoken: false,
            is_in_doubt: false,
            told: None,
            peers_round: 0,
            jumps_in_vain: 0,
            gains_at_jump: 0,
            asked_at: 0,
            allowance,
            timeout,
        }
    }

    pub fn is_done(&self) -> bool {
        self.next == NextRound::Done
    }

    fn round(&self) -> u64 {
        self.pads.round()
    }

    /// Called before each batch of bytes from the line.
    pub fn resume(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        self.has_spoken = false;
        self.speak(session, line)
    }

    /// Sends what the session says, until it listens or the line is backed up.
    fn speak(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        while self.next == NextRound::Unknown
            && line.has_room()
            && !(self.is_in_doubt && session.is_due_to_speak())
        {
            match session.step() {
                Step::Speak(symbol) => {
                    self.last = symbol as u8;
                    line.ask(self.last ^ self.pads.take())?;
                    (self.said_until, self.has_spoken) = (self.round(), true);
                    self.allowance.advance(1, false, line.now());
                }
                Step::Listen(_) => self.next = NextRound::Listen,
                Step::Done => self.next = NextRound::Done,
            }
        }
        Ok(())
    }

    pub fn hear(
        &mut self,
        byte: u8,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        if self.next != NextRound::Listen || self.has_spoken {
            return Ok(());
        }
        session.hear((byte ^ self.pads.take()).into());
        (self.heard_until, self.next) = (self.round(), NextRound::Unknown);
        let is_too_soon = line.timer.hear(line.now());
        if (self.is_stuck(session) || is_too_soon) && !self.is_in_doubt {
            self.is_in_doubt = true;
            self.tell(true, line)?;
        }
        self.allowance.advance(1, false, line.now());
        self.speak(session, line)
    }

    /// Whether the session has got nowhere for long enough to ask, which it does ever more seldom.
    fn is_stuck(&mut self, session: &mut Session<'_>) -> bool {
        let fruitless = session.growth().fruitless;
        if fruitless < self.asked_at {
            self.asked_at = 0;
        }
        let is_stuck = fruitless >= FRUITLESS_ITERATIONS.max(2 * self.asked_at);
        if is_stuck {
            self.asked_at = fruitless;
        }
        is_stuck
    }

    /// Compares the peer's status with what has been heard up to it.
    pub fn compare(
        &mut self,
        peer: Status,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        let is_stale = peer.mark < self.mark || peer.round < self.peers_round;
        if is_stale || peer.round > self.round() + LONGEST_JUMP {
            return Ok(());
        }
        self.is_in_doubt = false;
        let gained = peer.round - std::mem::replace(&mut self.peers_round, peer.round);
        if peer.mark > self.mark {
            return self.follow(peer.mark, session, line);
        } else if self.next == NextRound::Jump {
            (self.next, self.has_spoken) = (NextRound::Unknown, false);
        }
        let both_listen = peer.waits && self.next == NextRound::Listen && self.said_until <= peer.round;
        if peer.said_until == self.heard_until && !both_listen {
            // A peer that works through a long message is not silent.
            self.allowance.advance(gained.min(peer.round - peer.said_until), false, line.now());
            if peer.asks && !(self.told == Some(self.status()) && line.timer.may_have_crossed(line.now())) {
                self.tell(false, line)?;
            }
        } else if peer.said_until > self.round()
            && peer.said_until == peer.round
            && self.fill(peer.round, Some(peer.last), session)
        {
            tracing::trace!(round = self.round(), "made up for lost bytes");
            self.heard_until = self.round();
            line.timer.hear_late(line.now());
            self.allowance.advance(1, false, line.now());
        } else {
            self.jump(session, line)?;
        }
        self.speak(session, line)
    }

    /// Goes to the peer's mark, or beyond if that is past.
    fn follow(
        &mut self,
        mark: u64,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        if mark < self.round() {
            return self.jump(session, line);
        }
        self.count_jump(session)?;
        self.go_to(mark, session);
        self.tell(false, line)?;
        self.speak(session, line)
    }

    /// Picks a round that is ahead of both parties, and waits there for the peer.
    fn jump(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        self.count_jump(session)?;
        let lead = (session.block_rounds() + JUMP_MARGIN) << self.jumps_in_vain.min(MOST_DOUBLINGS);
        self.go_to(self.round().max(self.peers_round) + lead.min(LONGEST_JUMP / 2), session);
        if self.next == NextRound::Unknown {
            self.next = NextRound::Jump;
        }
        self.tell(true, line)
    }

    /// Filler does not count against the session's patience, so jumps have a limit of their own.
    fn count_jump(&mut self, session: &mut Session<'_>) -> Result<(), Error> {
        let gains = session.growth().gains;
        let has_paid = self.mark == 0 || gains >= self.gains_at_jump + GAINS_OF_A_GOOD_JUMP;
        (self.jumps_in_vain, self.gains_at_jump) = (if has_paid { 0 } else { self.jumps_in_vain + 1 }, gains);
        if self.jumps_in_vain < MOST_JUMPS_IN_VAIN {
            return Ok(());
        }
        Err(Error::TooNoisy(format!(
            "the parties lost step {MOST_JUMPS_IN_VAIN} times in a row; the line loses or adds too many bytes"
        )))
    }

    fn go_to(&mut self, mark: u64, session: &mut Session<'_>) {
        tracing::debug!(from = self.round(), to = mark, "jumping");
        self.fill(mark, None, session);
        (self.mark, self.said_until, self.heard_until) = (mark, mark, mark);
        self.has_spoken = false;
    }

    /// Feeds the session filler up to a round, but for the `last` symbol if that is known, and
    /// drops what it says. Returns whether it only listened.
    fn fill(&mut self, until: u64, last: Option<u8>, session: &mut Session<'_>) -> bool {
        let mut has_only_listened = true;
        self.next = NextRound::Unknown;
        session.excuse(last.is_none());
        while self.round() < until && self.next != NextRound::Done {
            let filler = self.pads.take();
            match session.step() {
                Step::Speak(_) => has_only_listened = false,
                Step::Listen(_) => {
                    session.hear(last.filter(|_| self.round() == until).unwrap_or(filler).into())
                }
                Step::Done => self.next = NextRound::Done,
            }
        }
        session.excuse(false);
        has_only_listened
    }

    fn status(&self) -> Status {
        let Synchroniser { mark, said_until, last, .. } = *self;
        Status {
            mark,
            round: self.round(),
            said_until,
            last,
            waits: self.next == NextRound::Listen,
            asks: false,
        }
    }

    fn tell(&mut self, asks: bool, line: &mut Transmitter<'_>) -> Result<(), Error> {
        // The goodbye that is due says it all.
        if self.is_done() {
            return Ok(());
        }
        self.told = Some(self.status());
        line.send(&Message::Status(Status { asks, ..self.status() }))
    }

    /// Asks after a peer that is late. Returns when to look again.
    pub fn watch(&mut self, line: &mut Transmitter<'_>) -> Result<Duration, Error> {
        if line.now() >= self.allowance.deadline() {
            return Err(self.allowance.timed_out());
        } else if line.is_late() {
            line.timer.back_off();
            self.tell(true, line)?;
        } else if line.now() - line.timer.sent_at() >= self.timeout / SIGNS_PER_TIMEOUT {
            self.tell(false, line)?;
        }
        Ok(line.timer.deadline().min(self.allowance.deadline()))
    }
}
