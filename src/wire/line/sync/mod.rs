//! Keeps the two sessions in the same round, on a line that loses and adds bytes.
//!
//! A run of symbols travels as one scrambled byte for each round, either bare or in segments. This
//! file speaks and hears, and [`status`] repairs what goes wrong.

mod preference;
mod status;
mod watchdog;
mod window;

use std::time::Duration;

use self::preference::Preference;
use self::status::Jumps;
use self::watchdog::Watchdog;
use self::window::{LEAST_BURST, Window};
use super::extensions::Extensions;
use super::message::{BurstNumber, Message, Segment, Status};
use super::pads::Pads;
use super::transmitter::{BACKLOG, Transmitter};
use crate::{Error, Role, Session, Step};

/// Changed symbols cost iterations too. After this many in a row, the peer is asked where it is.
/// Rates barely differ from 3 to 5, and under heavy damage are a twentieth lower at 2.
const FRUITLESS_ITERATIONS: u64 = 4;
/// After this many, bare bytes seem not to get through at all, and the party asks for segments.
const FRUITLESS_ITERATIONS_OF_A_BAD_LINE: u64 = 32;
/// A party that only listens tells its peer so this often in a timeout.
const SIGNS_PER_TIMEOUT: u32 = 4;
/// After this many questions with no answer, Alice asks in a way that a restarted Bob can read.
const QUESTIONS_BEFORE_A_KNOCK: u32 = 2;
/// A wish for segments or bare bytes that has not been met is repeated after this many runs.
const RUNS_BETWEEN_WISHES: u32 = 4;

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
    is_extended: bool,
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
    /// How often the peer has been asked since its last packet.
    questions: u32,
    /// The fruitless iterations at which the peer was last asked.
    asked_at: u64,
    jumps: Jumps,
    watchdog: Watchdog,
    window: Window,
    /// Whether the peer has been told that this party's next run comes in segments, and whether it wants that.
    keeps_packets: bool,
    peer_wants_packets: bool,
    /// Whether the peer has said the same, so that a bare byte cannot be a symbol.
    peer_keeps_packets: bool,
    /// Whether a bare byte has come since the last segment.
    has_heard_bare: bool,
    preference: Preference,
    runs_until_wish: u32,
    /// Whether a status is to go before the next run.
    owes_status: bool,
    /// The run that is being said.
    run: Vec<u8>,
}

impl Synchroniser {
    /// Starts the rounds.
    pub fn start(
        pads: Pads,
        extensions: Extensions,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Synchroniser {
        let (is_extended, role, now) = (extensions.is_extended(), session.role(), line.now());
        let mut sync = Synchroniser {
            is_extended,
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
            questions: 0,
            asked_at: 0,
            jumps: Jumps::default(),
            watchdog: Watchdog::new(now),
            window: Window::new(),
            keeps_packets: false,
            peer_wants_packets: false,
            // Alice sends a status before her first run, so that Bob can tell a stray byte from that.
            owes_status: is_extended && role == Role::Alice,
            peer_keeps_packets: is_extended && role == Role::Bob,
            has_heard_bare: false,
            preference: Preference::default(),
            runs_until_wish: 0,
            run: Vec::new(),
        };
        session.begin();
        sync.resume(session, line);
        sync
    }

    /// Whether the session has no more rounds.
    pub fn has_finished(&self) -> bool {
        self.next == NextRound::Done
    }

    /// Whether it has finished, and has nothing that it may need to send again.
    pub fn is_done(&self) -> bool {
        self.has_finished() && self.window.is_empty()
    }

    /// Whether the last round was a bare byte of the peer's, who may then have more to send.
    pub fn has_just_heard_bare(&self) -> bool {
        self.has_heard_bare && self.heard_until > self.said_until
    }

    /// Whether a bare byte that comes now may be one of the peer's symbols.
    pub fn expects_bare_bytes(&self) -> bool {
        !self.peer_keeps_packets && self.next != NextRound::Jump
    }

    fn round(&self) -> u64 {
        self.pads.round()
    }

    /// Whether Alice's first status has yet to show that she has Bob's answer.
    pub fn awaits_first_status(&self) -> bool {
        self.peer_keeps_packets && self.heard_until == 0 && self.peers_round == 0
    }

    /// Notes that Alice is still there, and has yet to hear the answer.
    pub fn hear_proposal_again(&mut self, now: Duration) {
        if self.heard_until == 0 {
            self.watchdog.renew(now);
        }
    }

    /// Called before each batch of bytes from the line.
    pub fn resume(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) {
        self.has_spoken = false;
        self.speak(session, line);
    }

    /// Sends what the session says, until it listens or the line is backed up.
    fn speak(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) {
        if self.next == NextRound::Unknown && !self.is_in_doubt && session.is_due_to_speak() {
            self.state_wish(line);
        }
        let room = if self.window.is_empty() { line.room() } else { BACKLOG - self.window.len() };
        self.run.clear();
        while self.next == NextRound::Unknown
            && self.run.len() < room
            && !(self.is_in_doubt && session.is_due_to_speak())
        {
            match session.step() {
                Step::Speak(symbol) => {
                    self.last = symbol as u8;
                    self.run.push(self.last ^ self.pads.take());
                }
                Step::Listen(_) => self.next = NextRound::Listen,
                Step::Done => self.next = NextRound::Done,
            }
        }
        if !self.run.is_empty() {
            (self.said_until, self.has_spoken) = (self.round(), true);
            self.watchdog.count(self.run.len(), line.now());
            self.send_run(line);
        }
        for segment in self.window.next_burst(self.keeps_packets) {
            line.ask(&segment);
        }
    }

    fn send_run(&mut self, line: &mut Transmitter<'_>) {
        if self.window.is_empty() {
            // Only segments can wait for an acknowledgement, and so spare a radio's buffer.
            let is_too_long = self.is_extended && line.timer.is_half_duplex() && self.run.len() > LEAST_BURST;
            if !(self.keeps_packets || self.peer_wants_packets || is_too_long) {
                return line.send_bare(&self.run);
            }
            self.keeps_packets = self.peer_wants_packets;
        }
        self.window.push(&self.run, self.said_until);
    }

    /// Before a run, sends a status if the peer's runs do not come the way that this party prefers.
    fn state_wish(&mut self, line: &mut Transmitter<'_>) {
        if self.is_extended && self.preference.end_run() {
            let wants_packets = self.preference.wants_packets;
            let is_new = self.told.is_some_and(|told| told.wants_packets) != wants_packets;
            self.runs_until_wish = self.runs_until_wish.saturating_sub(1);
            self.owes_status |=
                wants_packets != self.peer_keeps_packets && (is_new || self.runs_until_wish == 0);
        }
        if std::mem::take(&mut self.owes_status) {
            self.runs_until_wish = RUNS_BETWEEN_WISHES;
            self.tell(false, line);
        }
    }

    pub fn hear_bare(&mut self, byte: u8, session: &mut Session<'_>, line: &mut Transmitter<'_>) {
        if self.peer_keeps_packets {
            // Among bare bytes this would have been a slip. One burst of junk counts once.
            if !std::mem::replace(&mut self.has_heard_bare, true) {
                self.preference.slip(line.timer.bytes_per_round_trip());
            }
            return;
        } else if self.next != NextRound::Listen || self.has_spoken || self.window.has_unsent() {
            return;
        }
        let is_too_soon = line.timer.hear(line.now());
        self.has_heard_bare = true;
        self.hear(byte, is_too_soon, session, line);
        self.watchdog.count(1, line.now());
        self.speak(session, line);
    }

    pub fn hear_segment(
        &mut self,
        segment: &Segment,
        repaired: bool,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) {
        self.questions = 0;
        let unheard = segment.symbols_from(self.round());
        // A duplicate draws no answer, which would bring on the next duplicate.
        if !self.is_extended || self.next != NextRound::Listen || unheard.is_some_and(<[u8]>::is_empty) {
            return;
        }
        line.timer.hear(line.now());
        if repaired {
            self.preference.repair(line.timer.bytes_per_round_trip());
        }
        let said_until = self.said_until;
        (self.peer_keeps_packets, self.has_heard_bare) = (unheard.is_none() || segment.keeps_packets, false);
        for &byte in unheard.unwrap_or_default() {
            if self.next != NextRound::Listen || self.said_until != said_until {
                break;
            }
            self.hear(byte, false, session, line);
            self.watchdog.renew(line.now());
            self.speak(session, line);
        }
        if segment.ends_burst
            && self.said_until == said_until
            && self.next == NextRound::Listen
            && !self.is_in_doubt
        {
            if unheard.is_none() {
                self.preference.slip(line.timer.bytes_per_round_trip());
            }
            let status = Status { burst: BurstNumber::JUST_ENDED, ..self.status() };
            line.ask(&Message::Status(*self.told.insert(status)));
        }
    }

    /// Gives the session the byte of a round in which it listens.
    fn hear(&mut self, byte: u8, is_too_soon: bool, session: &mut Session<'_>, line: &mut Transmitter<'_>) {
        if !self.window.is_empty() {
            self.window.end_burst(self.round(), line.timer.has_time_for_more());
        }
        session.hear((byte ^ self.pads.take()).into());
        (self.heard_until, self.next) = (self.round(), NextRound::Unknown);
        self.preference.hear(1);
        if (self.is_stuck(session) || is_too_soon) && !self.is_in_doubt {
            self.is_in_doubt = true;
            // The peer may still be sending, so where that matters the question is left to the timer.
            if !line.timer.is_half_duplex() {
                self.tell(true, line);
            }
        }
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
            if fruitless >= FRUITLESS_ITERATIONS_OF_A_BAD_LINE {
                self.preference.insist();
            }
        }
        is_stuck
    }

    /// Asks after a peer that is late. Returns when to look again.
    pub fn watch(&mut self, role: Role, line: &mut Transmitter<'_>) -> Result<Duration, Error> {
        let give_up_at = self.watchdog.check(line)?;
        let is_long_silent = line.now() - line.timer.sent_at() >= line.timer.timeout() / SIGNS_PER_TIMEOUT;
        if line.is_late() {
            line.timer.back_off();
            self.questions = self.questions.saturating_add(1);
            if self.is_extended && role == Role::Alice && self.questions > QUESTIONS_BEFORE_A_KNOCK {
                self.told = Some(self.status());
                line.send(&Message::Knock { session: line.framing.session(), status: self.question() });
            } else {
                self.tell(true, line);
            }
        } else if is_long_silent && !line.timer.is_half_duplex() {
            self.tell(false, line);
        }
        Ok(line.timer.deadline().min(give_up_at))
    }
}
