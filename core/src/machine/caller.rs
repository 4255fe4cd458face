//! Alice's part in an opening, and how she learns that Bob has restarted.
//!
//! A hello is long, and nothing is known yet of how slow the line is. So no timer repeats it. She
//! knocks instead, which is short, and a reply with no welcome before it proves that one was lost.

use core::time::Duration;

use rand::RngExt;
use rand_chacha::ChaCha20Rng;

use super::port::Port;
use super::session::Session;
use crate::crypto::handshake::{Proposal, session_number};
use crate::message::{Message, VERSION};
use crate::timing::Retry;
use crate::{Error, Settings, Side};

/// The least time between two hellos.
const HELLO_INTERVAL: Duration = Duration::from_millis(20);
/// A hello or a welcome on the line, in bytes.
const GREETING: usize = 60;
/// A hello and a welcome take up to this many times as long as a knock and its reply, and at 300 baud
/// this much longer.
const GREETINGS: (u32, Duration) = (5, Duration::from_secs(5));
/// How long the user has to write something, before an empty record shows Bob that she is live.
const FIRST_RECORD: Duration = Duration::from_millis(20);

pub struct Caller {
    proposal: Proposal,
    pub session: u32,
    hello_at: Duration,
    hello_due: Option<Duration>,
    knocks: Retry,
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
            serial: rng.random(),
            unanswered: 0,
        }
    }

    /// Takes in a message during the opening, and gives the session once there is one.
    pub fn receive(
        &mut self,
        now: Duration,
        message: Message,
        settings: &Settings,
    ) -> Result<Option<Session>, Error> {
        match message {
            Message::Welcome(welcome) => Ok(self.proposal.accept(welcome).map(|records| {
                let mut session = Session::new(now, self.session, records, settings.timeout());
                session.sender.pace.round_trip(now, 2 * GREETING, now.saturating_sub(self.hello_at), true);
                session.speak_by(now + FIRST_RECORD);
                self.unanswered = 0;
                session
            })),
            Message::Refusal(refusal) => Err(refusal.error_at(Side::Alice)),
            Message::Reply { serial, .. } if self.awaits(serial) => {
                let due = now.max(self.hello_at + HELLO_INTERVAL);
                (self.hello_due, self.unanswered) = (Some(due), 0);
                // On a half-duplex link, a knock right behind the hello would destroy the welcome.
                let trip = now.saturating_sub(self.knocks.tried_at()).max(HELLO_INTERVAL);
                self.knocks.expect_answer(due, (trip * GREETINGS.0).min(trip + GREETINGS.1));
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    pub fn transmit(&mut self, now: Duration, port: &mut Port) {
        if self.hello_due.take_if(|&mut due| due <= now).is_some() {
            port.send(0, Message::Hello { version: VERSION, handshake: &self.proposal.hello });
            self.hello_at = now;
        }
        if now >= self.knock_at(port) {
            port.ask_if_seven_bit();
            self.knock(None, port);
            self.knocks.tried(now);
        }
    }

    pub fn deadline(&self, port: &Port) -> Duration {
        self.knock_at(port).min(self.hello_due.unwrap_or(Duration::MAX))
    }

    /// Asks whether Bob knows the session. A Bob who has restarted cannot even read its polls.
    pub fn doubt(&mut self, port: &mut Port) {
        self.knock(Some(self.session), port);
    }

    /// Has replies ignored from now on, since Bob was heard in the session.
    pub fn trust(&mut self) {
        self.unanswered = 0;
    }

    pub fn awaits(&self, serial: u8) -> bool {
        self.serial.wrapping_sub(serial) < self.unanswered
    }

    fn knock(&mut self, session: Option<u32>, port: &mut Port) {
        (self.serial, self.unanswered) = (self.serial.wrapping_add(1), self.unanswered.saturating_add(1));
        port.send(0, Message::Knock { serial: self.serial, session });
    }

    fn knock_at(&self, port: &Port) -> Duration {
        self.knocks.due(port.in_mid_packet(2 * GREETING))
    }
}
