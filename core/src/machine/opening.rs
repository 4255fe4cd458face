//! The handshake, and noticing that the peer has restarted.

use alloc::boxed::Box;
use core::time::Duration;

use chacha20::ChaCha20Rng;
use rand::SeedableRng;

use super::caller::{Caller, Calling};
use super::host::Host;
use super::port::{Incoming, Port};
use super::session::Session;
use crate::crypto::handshake::session_number;
use crate::message::{FIRST_CONVERSATION_KIND, Message};
use crate::packet::Side;
use crate::{Error, Settings};

/// Longer than a hello takes at 300 baud.
const PROTEST: Duration = Duration::from_secs(3);
/// An opening that keeps getting somewhere is given up to so many more timeouts. Replayed packets
/// can hold it up no longer than that.
const MOST_EXTENSIONS: u32 = 3;

enum Part {
    Alice(Box<dyn Calling>),
    Bob(Box<Host>),
}

pub struct Opening {
    part: Part,
    settings: Settings,
    rng: ChaCha20Rng,
    timeout_at: Duration,
    /// When the peer was last heard to be trying.
    heard_at: Duration,
    has_heard_peer: bool,
    /// When Bob answers bytes that make no packet, once. Their sender then sees junk, not silence,
    /// and can tell a wrong baud or wire from a dead line.
    protest_at: Option<Duration>,
}

impl Opening {
    pub fn new(now: Duration, side: Side, settings: Settings, entropy: [u8; 32]) -> Opening {
        let mut rng =
            settings.seed.map_or_else(|| ChaCha20Rng::from_seed(entropy), ChaCha20Rng::seed_from_u64);
        rng.set_stream(side as u64);
        let part = match side {
            Side::Alice => Part::Alice(Box::new(Caller::new(now, &settings, &mut rng))),
            Side::Bob => Part::Bob(Box::default()),
        };
        Opening::with(now, part, settings, rng)
    }

    /// The next opening on the same line. It takes over Bob's candidate.
    pub fn successor(&mut self, now: Duration) -> Opening {
        let (settings, mut rng) = (self.settings.clone(), ChaCha20Rng::from_rng(&mut self.rng));
        let part = match &mut self.part {
            Part::Alice(caller) => Part::Alice(caller.successor(now, &settings, &mut rng)),
            Part::Bob(host) => Part::Bob(core::mem::take(host)),
        };
        Opening::with(now, part, settings, rng)
    }

    fn with(now: Duration, part: Part, settings: Settings, rng: ChaCha20Rng) -> Opening {
        let timeout_at = now + settings.timeout();
        Opening { part, settings, rng, timeout_at, heard_at: now, has_heard_peer: false, protest_at: None }
    }

    /// The session that is being opened.
    pub fn pending(&self) -> Option<u32> {
        match &self.part {
            Part::Alice(caller) => Some(caller.session()),
            Part::Bob(host) => host.candidate(),
        }
    }

    /// Takes in a packet that is not of the `live` session, and gives a new session once there is one.
    /// Only [`Error::Restarted`] concerns a live session.
    pub fn receive(
        &mut self,
        now: Duration,
        incoming: &Incoming,
        live: Option<u32>,
        port: &mut Port,
    ) -> Result<Option<Box<Session>>, Error> {
        let &Incoming { ref packet, reception, .. } = incoming;
        if !core::mem::replace(&mut self.has_heard_peer, true) {
            // However long the peer took to start, the opening itself gets its whole time.
            self.timeout_at = now + self.settings.timeout();
        }
        if packet.session == 0
            && !reception.is_cell
            && packet.payload.first().is_some_and(|&kind| kind >= FIRST_CONVERSATION_KIND)
        {
            // The reply shows the peer in turn that this is a stream.
            port.send(0, Message::Reply { serial: 0, known: true });
            return Err(Error::Conversation);
        }
        let Some(message) = Message::read(&packet.payload) else { return Ok(None) };
        // Elsewhere than in session 0, such a message is a packet that was repaired wrongly.
        if packet.session != 0
            && matches!(message, Message::Hello { .. } | Message::Knock { .. } | Message::Reply { .. })
        {
            return Ok(None);
        }
        let is_knock_or_reply = match (&self.part, message) {
            (Part::Alice(caller), Message::Reply { serial, .. }) => caller.awaits(serial),
            (Part::Bob(_), Message::Knock { session, .. }) => session.is_none() || reception.is_cell,
            (Part::Bob(_), Message::Hello { .. }) => true,
            _ => false,
        };
        if is_knock_or_reply {
            self.heard_at = now;
        }
        match (&mut self.part, message) {
            (Part::Alice(caller), _) if live.is_none() => {
                caller.receive(now, message, reception.is_cell, &self.settings, port)
            }
            (Part::Alice(caller), Message::Reply { serial, known: false }) if caller.awaits(serial) => {
                Err(Error::Restarted)
            }
            (Part::Bob(host), Message::Hello { version, handshake })
                if live != Some(session_number(handshake)) =>
            {
                host.greet(now, (version, handshake), incoming, &self.settings, &mut self.rng, port)
                    .map(|()| None)
            }
            (Part::Bob(host), Message::Knock { serial, session }) => {
                host.reply(now, (serial, session), reception, live, &self.settings, port);
                Ok(None)
            }
            (Part::Bob(host), _) if packet.session != 0 => {
                let session = host.receive(now, &packet.payload, reception, port);
                host.dismiss_failed().map_or(Ok(session), Err)
            }
            _ => Ok(None),
        }
    }

    pub fn transmit(&mut self, now: Duration, is_live: bool, port: &mut Port) {
        match &mut self.part {
            Part::Alice(_) if is_live => {}
            Part::Alice(caller) => caller.transmit(now, port),
            Part::Bob(host) if is_live || self.has_heard_peer || host.candidate().is_some() => {
                host.transmit(now, port)
            }
            // What looked like junk may have turned out to be his own echo.
            Part::Bob(_) if port.heard() == 0 => self.protest_at = None,
            Part::Bob(_) => {
                if now >= *self.protest_at.get_or_insert(now + PROTEST.min(self.settings.timeout() / 4)) {
                    port.send(0, Message::Reply { serial: 0, known: true });
                    self.protest_at = Some(Duration::MAX);
                }
            }
        }
    }

    /// Has Alice ask whether Bob has restarted, since the live session gets no answer.
    pub fn doubt(&mut self, port: &mut Port) {
        if let Part::Alice(caller) = &mut self.part {
            caller.doubt(port);
        }
    }

    /// Takes note that the live session has got an answer.
    pub fn trust(&mut self) {
        if let Part::Alice(caller) = &mut self.part {
            caller.trust();
        }
    }

    /// On a slow and damaged line an opening takes long. So each side waits on while the other is
    /// heard to be trying, and Bob while Alice's first record is arriving.
    pub fn give_up_at(&self) -> Duration {
        let arriving = if let Part::Bob(host) = &self.part { host.give_up_at() } else { None };
        let wanted = arriving.unwrap_or_default().max(self.heard_at + self.settings.timeout());
        wanted.clamp(self.timeout_at, self.timeout_at + self.settings.timeout() * MOST_EXTENSIONS)
    }

    pub fn deadline(&self, port: &Port) -> Duration {
        match &self.part {
            Part::Alice(caller) => caller.deadline(port).min(self.give_up_at()),
            Part::Bob(host) if self.has_heard_peer || host.candidate().is_some() => self.give_up_at(),
            Part::Bob(_) => self.give_up_at().min(self.protest_at.unwrap_or(Duration::MAX)),
        }
    }

    /// The likeliest cause, when the time is up or else the link has closed.
    pub fn diagnose(&self, timed_out: bool, port: &Port) -> Error {
        let timeout = self.settings.timeout();
        match (self.has_heard_peer, port.heard(), timed_out) {
            (true, _, true) => Error::TimedOut(timeout),
            (true, _, false) => Error::HungUp,
            (false, junk, _) if junk > 0 && !port.has_heard_echo => Error::Garbled(junk),
            (false, _, true) => Error::Silent(timeout),
            (false, _, false) => Error::Unanswered,
        }
    }
}
