//! A session and its wire, as the engine that the driver runs.

use std::io;
use std::time::Duration;

use sayagain_line::driver::Engine;

use super::line::Line;
use super::machine::{Machine, Next, Parting, Port};
use super::raw::Raw;
use super::rounds::Rounds;
use super::socket::LINGER;
use crate::session::Detail;
use crate::{Error, Session, Wire};

/// A link may never pass on a hang-up. So a party that only lingers takes its peer to have left after
/// [`LINGER`], or after this many of the longest waits in the conversation if that is more.
const WAITS_OF_A_LINGER: u32 = 4;

pub struct Conversation<'s, 'a> {
    session: &'s mut Session<'a>,
    machine: Box<dyn Machine + Send>,
    port: Port,
    /// What the machine waits for, or why it failed.
    next: Result<Next, Error>,
    /// Whether the port has changed since the machine last saw it.
    has_news: bool,
    linger: Duration,
}

impl<'s, 'a> Conversation<'s, 'a> {
    pub fn new(session: &'s mut Session<'a>, wire: Wire, timeout: Duration) -> Self {
        let machine: Box<dyn Machine + Send> = match wire {
            Wire::Rounds => Box::new(Rounds::new(timeout)),
            Wire::Raw => Box::new(Raw::new(timeout)),
            Wire::Line => Box::new(Line::new(session, timeout)),
        };
        let (port, next) = (Port::default(), Ok(Next::Write));
        Conversation { session, machine, port, next, has_news: false, linger: LINGER }
    }

    /// What the wire knows of a failure beyond its error.
    pub fn detail(&self) -> Option<Detail> {
        self.machine.detail()
    }

    /// How many of the bytes read were an echo of this party's own.
    pub fn echoed_bytes(&self) -> u64 {
        self.machine.echoed_bytes()
    }

    /// Ends the session, and says how to leave the link. `unsent` is what the link has yet to take.
    pub fn finish(mut self, unsent: &[u8]) -> Parting {
        let failure = match self.next {
            Ok(Next::Done) => None,
            Ok(_) => Some(Error::Stopped),
            Err(error) => Some(error),
        };
        let unsent = [unsent, &self.port.outgoing].concat();
        let parting = self.machine.parting(failure.as_ref(), unsent[..].into());
        if let Some(error) = failure {
            self.session.hang_up(error);
        }
        parting
    }

    /// Lets the machine act, if what it waits for has happened.
    fn advance(&mut self, now: Duration) {
        let Some(deadline) = self.deadline() else { return };
        let has_news = std::mem::take(&mut self.has_news) || matches!(self.next, Ok(Next::Write));
        if !has_news && now < deadline {
            return;
        }
        if !self.session.is_opening() {
            self.linger = self.linger.max(WAITS_OF_A_LINGER * (now - self.port.now));
        }
        (self.port.now, self.port.overdue) = (now, !has_news);
        self.next = self.machine.advance(self.session, &mut self.port);
        if let Ok(Next::Flush(deadline) | Next::Read(deadline)) = &mut self.next
            && self.session.is_lingering()
        {
            *deadline = (*deadline).min(now + self.linger);
        }
    }
}

impl Engine for Conversation<'_, '_> {
    const READ_BYTES: usize = 8192;
    /// A party's own thinking is not held against its peer.
    const COUNTS_OWN_TIME: bool = false;

    fn is_receiving(&self) -> bool {
        matches!(self.next, Ok(Next::Read(_))) && !self.port.ended
    }

    fn receive(&mut self, _: Duration, bytes: &[u8]) {
        self.port.incoming.extend_from_slice(bytes);
        self.has_news = true;
    }

    fn hang_up(&mut self, error: Option<io::Error>) {
        match error.map(Error::from) {
            None | Some(Error::PeerGone) => (self.port.ended, self.has_news) = (true, true),
            Some(error) => self.next = Err(error),
        }
    }

    fn write_failed(&mut self, error: io::Error) {
        (self.port.broken, self.has_news) = (Some(error.into()), true);
    }

    fn transmit(&mut self, now: Duration, outgoing: &mut Vec<u8>) {
        self.has_news |= std::mem::take(&mut self.port.unflushed);
        self.advance(now);
        while matches!(self.next, Ok(Next::Write)) && self.port.outgoing.is_empty() {
            self.advance(now);
        }
        // The last words of a session that has ended go out with its parting.
        if self.deadline().is_some() && !self.port.outgoing.is_empty() {
            outgoing.extend_from_slice(&self.port.outgoing);
            self.port.outgoing.clear();
            self.port.unflushed = true;
        }
    }

    fn deadline(&self) -> Option<Duration> {
        match self.next {
            Ok(Next::Write) => Some(self.port.now),
            Ok(Next::Flush(deadline) | Next::Read(deadline)) => Some(deadline),
            Ok(Next::Done) | Err(_) => None,
        }
    }

    fn expire(&mut self, now: Duration) -> Option<Duration> {
        self.advance(now);
        self.deadline()
    }
}
