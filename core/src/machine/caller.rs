//! Alice's part in an opening, and how she learns that Bob has restarted.
//!
//! A hello is long, and nothing is known yet of how slow the line is. So no timer repeats it. She
//! knocks instead, which is short, and a reply with no welcome before it proves that one was lost.
//!
//! Once anything at all has come back, every other knock is a cell. If Bob answers in cells, the hello
//! is sent as a cell too, in several copies since even a cell of its length is often lost. A knock then
//! follows the copies, and Bob answers only that. So the two never send at once, whatever the link's duplex.

use alloc::boxed::Box;
use core::time::Duration;

use chacha20::ChaCha20Rng;
use rand::RngExt;

use super::host::MOST_COPIES;
use super::port::{Framing, Port};
use super::session::Session;
use crate::crypto::handshake::{Proposal, session_number};
use crate::flow::meter;
use crate::message::{HELLO_VERSION, Message, Version};
use crate::timing::Retry;
use crate::{Error, Settings, Side};

/// The least time between two hellos.
const HELLO_INTERVAL: Duration = Duration::from_millis(20);
/// A hello or a welcome on the line, in bytes.
const GREETING: usize = 60;
/// A hello and a welcome take up to this many times as long as a knock and its reply.
const GREETING_PER_KNOCK: u32 = 5;
/// On a line with a long delay they take far less. So the first hello to be repeated is given only
/// this much longer than a knock, unless the link is known to be half duplex, and each further one more.
const GREETING_MARGIN: Duration = Duration::from_secs(4);

/// The time that the copies of a hello may take, if a knock's round trip was all sending.
const TIME_FOR_COPIES: Duration = Duration::from_secs(3);
/// A knock and its reply as cells, in bytes. A hello as a cell takes twice that.
const KNOCK_AND_REPLY: usize = 32;
/// After every so many replies the hello is repeated even if Bob has it, since he may have repaired it wrongly.
const REPLIES_PER_HELLO: u32 = 4;
/// Among cells, so many knocks in a row are repeated as soon as their reply is late.
const QUICK_KNOCKS: u8 = 3;

/// What an opening asks of Alice. It reaches her only through this, so firmware that is always Bob
/// links none of her code.
pub trait Calling: Send + Sync {
    /// The session that she proposes.
    fn session(&self) -> u32;

    /// Her part in the next opening.
    fn successor(&self, now: Duration, settings: &Settings, rng: &mut ChaCha20Rng) -> Box<dyn Calling>;

    /// Takes in a message during the opening, and gives the session once there is one.
    fn receive(
        &mut self,
        now: Duration,
        message: Message,
        is_cell: bool,
        settings: &Settings,
        port: &Port,
    ) -> Result<Option<Box<Session>>, Error>;

    fn transmit(&mut self, now: Duration, port: &mut Port);

    fn deadline(&self, port: &Port) -> Duration;

    /// Asks whether Bob knows the session. A Bob who has restarted cannot even read its polls.
    fn doubt(&mut self, port: &mut Port);

    /// Has replies ignored from now on, since Bob was heard in the session.
    fn trust(&mut self);

    fn awaits(&self, serial: u8) -> bool;
}

pub struct Caller {
    proposal: Proposal,
    session: u32,
    hello_at: Duration,
    hello_due: Option<Duration>,
    knocks: Retry,
    /// When the last few knocks of the opening were sent, the latest first.
    knocked_at: [Duration; 4],
    /// The least time that a reply has taken. One whose last flag is lost is read only when the next comes.
    knock_trip: Option<Duration>,
    /// How much longer than that the last hello was given.
    margin: Duration,
    replies: u32,
    reads_cells: bool,
    /// Whether Bob's last reply was a cell, and whether it said that he has the hello.
    is_in_cells: bool,
    is_hello_known: bool,
    has_said_hello_in_cells: bool,
    /// The last knock's serial, and how many up to it a reply is awaited for.
    serial: u8,
    unanswered: u8,
}

impl Caller {
    pub fn new(now: Duration, settings: &Settings, rng: &mut ChaCha20Rng) -> Caller {
        let proposal = Proposal::new(settings.key.as_ref(), rng);
        let session = session_number(&proposal.hello);
        Caller {
            session,
            proposal,
            hello_at: now,
            hello_due: Some(now),
            knocks: Retry::new(now, settings.timeout(), settings.half_duplex, session.into()),
            knocked_at: [now; 4],
            knock_trip: None,
            margin: if settings.half_duplex { Duration::MAX } else { Duration::ZERO },
            reads_cells: settings.limits().allow_cells(),
            is_in_cells: false,
            is_hello_known: false,
            has_said_hello_in_cells: false,
            replies: 0,
            serial: rng.random(),
            unanswered: 0,
        }
    }

    /// Sends a knock. One in a cell has room to ask about the session at no cost.
    fn knock(&mut self, must_ask: bool, port: &mut Port) {
        (self.serial, self.unanswered) = (self.serial.wrapping_add(1), self.unanswered.saturating_add(1));
        // A Bob who has been replaced may read no cells, so knocks that go unanswered alternate.
        let is_turn_of_cell = self.unanswered <= QUICK_KNOCKS
            && (self.is_in_cells || self.replies > 0 && self.unanswered == 1)
            || self.serial.is_multiple_of(2);
        let is_cell = self.reads_cells && port.heard() > 0 && is_turn_of_cell;
        let framing = if is_cell { Framing::Cell } else { Framing::Long };
        let session = (must_ask || is_cell).then_some(self.session);
        port.send_as(framing, 0, false, Message::Knock { serial: self.serial, session });
    }

    /// Sends a knock of the opening, behind so many `copies` of the hello, and starts its timer.
    fn knock_behind(&mut self, copies: u32, now: Duration, port: &mut Port) {
        self.knock(false, port);
        self.knocked_at.rotate_right(1);
        self.knocked_at[0] = now;
        self.knocks.tried(now);
        if self.is_in_cells && self.unanswered <= QUICK_KNOCKS {
            let wait = self.knock_trip().max(HELLO_INTERVAL) * (2 * copies + 3);
            self.knocks.expect_answer(now, wait.min(2 * TIME_FOR_COPIES));
        }
    }

    fn say_hello(&mut self, now: Duration, port: &mut Port) {
        let hello = Message::Hello { version: HELLO_VERSION, handshake: &self.proposal.hello };
        (self.hello_at, self.hello_due) = (now, None);
        if !self.is_in_cells {
            port.send_as(Framing::Marked, 0, false, hello);
            return;
        }
        let is_first = !core::mem::replace(&mut self.has_said_hello_in_cells, true);
        let is_needed = is_first || !self.is_hello_known || self.replies.is_multiple_of(REPLIES_PER_HELLO);
        let fit = TIME_FOR_COPIES.div_duration_f32(self.knock_trip().max(HELLO_INTERVAL) * 2) as u32;
        let copies = if is_needed { fit.clamp(1, MOST_COPIES) } else { 0 };
        for _ in 0..copies {
            port.send_as(Framing::Cell, 0, false, hello);
        }
        self.knock_behind(copies, now, port);
    }

    fn knock_at(&self, port: &Port) -> Duration {
        let arriving = (1..=2 * GREETING).contains(&port.unfinished()).then(|| port.last_arrival());
        let due = self.knocks.due(arriving).max(self.knocks.tried_at() + self.knock_trip() * 5 / 4);
        self.after_copies(due, port)
    }

    fn knock_trip(&self) -> Duration {
        self.knock_trip.unwrap_or_default()
    }

    /// Among cells Bob answers with several packets. So what is `due` waits until he has been silent a while.
    fn after_copies(&self, due: Duration, port: &Port) -> Duration {
        let silent_at = port.last_arrival() + self.knock_trip();
        if self.is_in_cells { silent_at.clamp(due, due + TIME_FOR_COPIES) } else { due }
    }

    /// Times the reply to a recent knock.
    fn time_reply(&mut self, now: Duration, serial: u8) {
        let (age, oldest) = (usize::from(self.serial.wrapping_sub(serial)), self.knocked_at.len() - 1);
        let trip = now.saturating_sub(self.knocked_at[age.min(oldest)]);
        if self.knock_trip.is_none_or(|least| trip < least && age <= oldest) {
            self.knock_trip = Some(trip);
        }
    }

    /// Has the next knock wait for the answer to a hello that is sent at `due`. On a half-duplex link
    /// the two would collide.
    fn expect_welcome(&mut self, due: Duration, settings: &Settings) {
        let trip = self.knock_trip().max(HELLO_INTERVAL);
        let wait = (trip * GREETING_PER_KNOCK).min(trip.saturating_add(self.margin));
        self.knocks.expect_answer(due, wait.min(settings.timeout() / 2));
    }
}

impl Calling for Caller {
    fn session(&self) -> u32 {
        self.session
    }

    fn successor(&self, now: Duration, settings: &Settings, rng: &mut ChaCha20Rng) -> Box<dyn Calling> {
        Box::new(Caller::new(now, settings, rng))
    }

    fn receive(
        &mut self,
        now: Duration,
        message: Message,
        is_cell: bool,
        settings: &Settings,
        port: &Port,
    ) -> Result<Option<Box<Session>>, Error> {
        match message {
            Message::Welcome(welcome) => {
                let Some((records, theirs)) = self.proposal.accept(welcome) else { return Ok(None) };
                if records.version == Version::One && settings.limits().are_small() {
                    return Err(Error::Version);
                }
                let (bytes, trip) = match self.knock_trip {
                    // The copies would make the round trip seem longer than it is.
                    Some(trip) if is_cell => (KNOCK_AND_REPLY, trip),
                    // The welcome may answer an earlier hello, but took no less than a knock's reply.
                    _ => (2 * GREETING, now.saturating_sub(self.hello_at).max(self.knock_trip())),
                };
                let mut session = Session::new(now, self.session, records, settings, port);
                session.sender.pace.round_trip(now, bytes, trip, true);
                session.agree(now, theirs, port);
                if is_cell && theirs.reads_cells {
                    session.sender.expect_damage();
                    // Bob's copies have shown how fast the line is, which a knock is too short to do.
                    session.sender.pace.measured(now, meter::rate(port.meter.code()), false);
                }
                self.unanswered = 0;
                Ok(Some(session))
            }
            Message::Refusal(refusal) => Err(refusal.error_at(Side::Alice)),
            Message::Reply { serial, known } if self.awaits(serial) => {
                let due = now.max(self.hello_at + HELLO_INTERVAL);
                (self.hello_due, self.unanswered) = (Some(due), 0);
                (self.is_in_cells, self.is_hello_known) = (is_cell, known);
                self.margin = self.margin.saturating_add(GREETING_MARGIN);
                self.replies = self.replies.wrapping_add(1);
                self.time_reply(now, serial);
                self.expect_welcome(due, settings);
                Ok(None)
            }
            // When one reply directly follows another, the first was held up, and the second has the true time.
            Message::Reply { serial, known } if serial == self.serial && self.replies > 0 => {
                (self.is_in_cells, self.is_hello_known) = (self.is_in_cells || is_cell, known);
                self.time_reply(now, serial);
                self.expect_welcome(self.hello_due.unwrap_or(self.hello_at), settings);
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    fn transmit(&mut self, now: Duration, port: &mut Port) {
        if self.hello_due.is_some_and(|due| now >= self.after_copies(due, port)) {
            self.say_hello(now, port);
        }
        if self.hello_due.is_none() && now >= self.knock_at(port) {
            port.ask_if_seven_bit();
            self.knock_behind(0, now, port);
        }
    }

    fn deadline(&self, port: &Port) -> Duration {
        self.hello_due.map_or_else(|| self.knock_at(port), |due| self.after_copies(due, port))
    }

    fn doubt(&mut self, port: &mut Port) {
        self.knock(true, port);
    }

    fn trust(&mut self) {
        self.unanswered = 0;
    }

    fn awaits(&self, serial: u8) -> bool {
        self.serial.wrapping_sub(serial) < self.unanswered
    }
}
