//! Alice's part in an opening, and how she learns that Bob has restarted.
//!
//! A hello is long, and nothing is known yet of how slow the line is. So no timer repeats it. She
//! knocks instead, which is short, and a reply with no welcome before it proves that one was lost.
//! Once anything at all has come back, every other knock is a cell. If Bob answers that in kind, the
//! hello is sent as cells too, in several copies since even a cell of its length is often lost.

use alloc::boxed::Box;
use core::time::Duration;

use chacha20::ChaCha20Rng;
use rand::RngExt;

use super::port::{Framing, Port};
use super::session::Session;
use crate::crypto::handshake::{Proposal, session_number};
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

/// The most copies of a hello, and the time that they may take if a knock's round trip was all sending.
const COPIES: (u32, Duration) = (16, Duration::from_secs(3));
const SINGLE_EVERY: u32 = 4;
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
    /// How many copies of the hello to send as cells, once Bob is known to read those.
    copies: Option<u32>,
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
            copies: None,
            replies: 0,
            serial: rng.random(),
            unanswered: 0,
        }
    }

    fn knock(&mut self, session: Option<u32>, port: &mut Port) {
        (self.serial, self.unanswered) = (self.serial.wrapping_add(1), self.unanswered.saturating_add(1));
        // A Bob who has been replaced may read no cells, so knocks that go unanswered alternate.
        let is_turn_of_cell = self.unanswered <= QUICK_KNOCKS
            && (self.copies.is_some() || self.replies > 0 && self.unanswered == 1)
            || self.serial.is_multiple_of(2);
        let is_cell = self.reads_cells && port.heard() > 0 && is_turn_of_cell;
        let framing = if is_cell { Framing::Cell } else { Framing::Long };
        port.send_as(framing, 0, false, Message::Knock { serial: self.serial, session });
    }

    fn knock_at(&self, port: &Port) -> Duration {
        let arriving = (1..=2 * GREETING).contains(&port.unfinished()).then(|| port.last_arrival());
        self.knocks.due(arriving).max(self.knocks.tried_at() + self.knock_trip() * 5 / 4)
    }

    fn knock_trip(&self) -> Duration {
        self.knock_trip.unwrap_or_default()
    }

    /// When the next hello is sent. A lone cell is for a half-duplex link, so it lets Bob finish his spare replies.
    fn next_hello_at(&self, port: &Port) -> Duration {
        let silent_at = port.last_arrival() + self.knock_trip() / 2;
        let earliest = |due: Duration| silent_at.clamp(due, due + 3 * self.knock_trip());
        self.hello_due.map_or(Duration::MAX, |due| if self.copies == Some(1) { earliest(due) } else { due })
    }

    /// Times the reply to a recent knock. True if no reply has been as quick.
    fn time_reply(&mut self, now: Duration, serial: u8) -> bool {
        let (age, oldest) = (usize::from(self.serial.wrapping_sub(serial)), self.knocked_at.len() - 1);
        let trip = now.saturating_sub(self.knocked_at[age.min(oldest)]);
        let is_quickest = self.knock_trip.is_none_or(|least| trip < least && age <= oldest);
        if is_quickest {
            self.knock_trip = Some(trip);
        }
        is_quickest
    }

    /// Decides how the next hello is sent, and how long its welcome may take from the time `due`.
    fn plan_hello(&mut self, due: Duration, in_cells: bool, settings: &Settings) {
        let trip = self.knock_trip().max(HELLO_INTERVAL);
        // On a half-duplex link Bob's answer to one copy would collide with the rest.
        // This end may not have been told that the link is one, so some hellos go alone.
        let is_single = settings.half_duplex || self.replies.is_multiple_of(SINGLE_EVERY);
        let fit = if is_single { 1 } else { COPIES.1.div_duration_f32(trip * 2) as u32 };
        self.copies = in_cells.then_some(fit.clamp(1, COPIES.0));
        // On a half-duplex link, a knock right behind the hello would destroy the welcome.
        let wait = if self.copies > Some(1) { trip * 2 } else { trip * GREETING_PER_KNOCK };
        self.knocks
            .expect_answer(due, wait.min(trip.saturating_add(self.margin)).min(settings.timeout() / 2));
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
        settings: &Settings,
        port: &Port,
    ) -> Result<Option<Box<Session>>, Error> {
        match message {
            Message::Welcome(welcome) => {
                let Some((records, theirs)) = self.proposal.accept(welcome) else { return Ok(None) };
                if records.version == Version::One && settings.limits().are_small() {
                    return Err(Error::Version);
                }
                // The welcome may answer an earlier hello, but took no less than a knock's reply.
                let trip = now.saturating_sub(self.hello_at).max(self.knock_trip());
                let mut session = Session::new(now, self.session, records, settings, port);
                session.sender.pace.round_trip(now, 2 * GREETING, trip, true);
                session.agree(now, theirs, port);
                if port.codec.is_in_cells() && theirs.reads_cells {
                    session.sender.expect_damage();
                }
                self.unanswered = 0;
                Ok(Some(session))
            }
            Message::Refusal(refusal) => Err(refusal.error_at(Side::Alice)),
            Message::Reply { serial, .. } if self.awaits(serial) => {
                let due = now.max(self.hello_at + HELLO_INTERVAL);
                (self.hello_due, self.unanswered) = (Some(due), 0);
                self.margin = self.margin.saturating_add(GREETING_MARGIN);
                self.replies = self.replies.wrapping_add(1);
                self.time_reply(now, serial);
                self.plan_hello(due, port.codec.is_in_cells(), settings);
                Ok(None)
            }
            // When two replies are read together, the first was held up, and the second has the true time.
            Message::Reply { serial, .. } if serial == self.serial => {
                if let Some(due) = self.hello_due.filter(|_| self.replies > 0)
                    && self.time_reply(now, serial)
                {
                    self.plan_hello(due, port.codec.is_in_cells(), settings);
                }
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    fn transmit(&mut self, now: Duration, port: &mut Port) {
        if now >= self.next_hello_at(port) {
            let hello = Message::Hello { version: HELLO_VERSION, handshake: &self.proposal.hello };
            let framing = if self.copies.is_some() { Framing::Cell } else { Framing::Marked };
            for _ in 0..self.copies.unwrap_or(1) {
                port.send_as(framing, 0, false, hello);
            }
            (self.hello_at, self.hello_due) = (now, None);
        }
        if now >= self.knock_at(port) {
            port.ask_if_seven_bit();
            self.knock(None, port);
            self.knocked_at.rotate_right(1);
            self.knocked_at[0] = now;
            self.knocks.tried(now);
            if self.copies > Some(1) && self.unanswered <= QUICK_KNOCKS {
                self.knocks.expect_answer(now, self.knock_trip().max(HELLO_INTERVAL) * 3);
            }
        }
    }

    fn deadline(&self, port: &Port) -> Duration {
        self.knock_at(port).min(self.next_hello_at(port))
    }

    fn doubt(&mut self, port: &mut Port) {
        self.knock(Some(self.session), port);
    }

    fn trust(&mut self) {
        self.unanswered = 0;
    }

    fn awaits(&self, serial: u8) -> bool {
        self.serial.wrapping_sub(serial) < self.unanswered
    }
}
