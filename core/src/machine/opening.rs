//! The handshake, and noticing that the peer has restarted.

use alloc::boxed::Box;
use core::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;

use super::caller::Caller;
use super::host::Host;
use super::port::Port;
use super::session::Session;
use crate::crypto::handshake::session_number;
use crate::message::{FIRST_CONVERSATION_KIND, Message};
use crate::packet::{Packet, Side};
use crate::{Error, Settings};

/// From this many unanswered polls on, Alice asks whether Bob has restarted.
const DOUBTFUL_POLLS: u32 = 2;
/// Longer than a hello takes at 300 baud.
const PROTEST: Duration = Duration::from_secs(3);
/// Replayed packets can hold an opening up for at most so many more timeouts.
const MOST_EXTENSIONS: u32 = 3;

enum Part {
    Alice(Box<Caller>),
    Bob(Box<Host>),
}

pub struct Opening {
    part: Part,
    settings: Settings,
    rng: ChaCha20Rng,
    timeout_at: Duration,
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
            Part::Alice(_) => Part::Alice(Box::new(Caller::new(now, &settings, &mut rng))),
            Part::Bob(host) => Part::Bob(core::mem::take(host)),
        };
        Opening::with(now, part, settings, rng)
    }

    fn with(now: Duration, part: Part, settings: Settings, rng: ChaCha20Rng) -> Opening {
        let timeout_at = now + settings.timeout();
        Opening { part, settings, rng, timeout_at, has_heard_peer: false, protest_at: None }
    }

    /// The session that is being opened.
    pub fn pending(&self) -> Option<u32> {
        match &self.part {
            Part::Alice(caller) => Some(caller.session),
            Part::Bob(host) => host.candidate(),
        }
    }

    /// Takes in a packet that is not of the `live` session, and gives a new session once there is one.
    /// Only [`Error::Restarted`] concerns a live session.
    pub fn receive(
        &mut self,
        now: Duration,
        (packet, repaired): (&Packet, bool),
        live: Option<u32>,
        port: &mut Port,
    ) -> Result<Option<Session>, Error> {
        if !core::mem::replace(&mut self.has_heard_peer, true) {
            // However long the peer took to start, the opening itself gets its whole time.
            self.timeout_at = now + self.settings.timeout();
        }
        if packet.session == 0 && packet.payload.first().is_some_and(|&kind| kind >= FIRST_CONVERSATION_KIND)
        {
            // The reply shows the peer in turn that this is a stream.
            port.send(0, Message::Reply { serial: 0, known: true });
            return Err(Error::Conversation);
        }
        let Some(message) = Message::read(&packet.payload) else { return Ok(None) };
        match (&mut self.part, message) {
            (Part::Alice(caller), _) if live.is_none() => caller.receive(now, message, &self.settings),
            (Part::Alice(caller), Message::Reply { serial, known: false }) if caller.awaits(serial) => {
                Err(Error::Restarted)
            }
            (Part::Bob(host), Message::Hello { version, handshake })
                if live != Some(session_number(handshake)) =>
            {
                host.greet(now, (version, handshake), &self.settings, &mut self.rng, port).map(|()| None)
            }
            (Part::Bob(host), Message::Knock { serial, session }) => {
                host.reply(serial, session, live, port);
                Ok(None)
            }
            (Part::Bob(host), _) if packet.session != 0 => {
                let session = host.receive(now, &packet.payload, repaired, port);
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
                host.transmit(port)
            }
            // What looked like junk may have turned out to be his own echo.
            Part::Bob(_) if port.bytes_received == 0 => self.protest_at = None,
            Part::Bob(_) => {
                if now >= *self.protest_at.get_or_insert(now + PROTEST.min(self.settings.timeout() / 4)) {
                    port.send(0, Message::Reply { serial: 0, known: true });
                    self.protest_at = Some(Duration::MAX);
                }
            }
        }
    }

    /// Takes note that the live session's count of unanswered polls has changed.
    pub fn polls_changed(&mut self, polls: u32, port: &mut Port) {
        match &mut self.part {
            Part::Alice(caller) if polls >= DOUBTFUL_POLLS => caller.doubt(port),
            Part::Alice(caller) => caller.trust(),
            Part::Bob(_) => {}
        }
    }

    /// On a slow and damaged line a first record takes long, so Bob waits on while it is arriving.
    pub fn give_up_at(&self) -> Duration {
        let Part::Bob(host) = &self.part else { return self.timeout_at };
        let latest = self.timeout_at + self.settings.timeout() * MOST_EXTENSIONS;
        host.give_up_at().unwrap_or_default().clamp(self.timeout_at, latest)
    }

    pub fn deadline(&self, port: &Port) -> Duration {
        match &self.part {
            Part::Alice(caller) => caller.deadline(port).min(self.timeout_at),
            Part::Bob(host) if self.has_heard_peer || host.candidate().is_some() => self.give_up_at(),
            Part::Bob(_) => self.give_up_at().min(self.protest_at.unwrap_or(Duration::MAX)),
        }
    }

    /// The likeliest cause, when the time is up or else the link has closed.
    pub fn diagnose(&self, timed_out: bool, port: &Port) -> Error {
        let timeout = self.settings.timeout();
        match (self.has_heard_peer, port.bytes_received, timed_out) {
            (true, _, true) => Error::TimedOut(timeout),
            (true, _, false) => Error::HungUp,
            (false, junk, _) if junk > 0 && !port.has_heard_echo => Error::Garbled(junk),
            (false, _, true) => Error::Silent(timeout),
            (false, _, false) => Error::Unanswered,
        }
    }
}
