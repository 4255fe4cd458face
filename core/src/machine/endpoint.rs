//! The machine as its driver sees it.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use super::opening::Opening;
use super::pacer::Pacer;
use super::port::{Incoming, Port};
use super::session::Session;
use super::storage::Storage;
use crate::packet::Side;
use crate::{Error, Priority, Settings, Statistics};

/// How far an [`Endpoint`] has come.
#[derive(Clone, Debug)]
pub enum State {
    /// Nothing can be written or read yet.
    Opening,
    /// The peer is live, and has the key if there is one.
    Open,
    /// Both directions have ended, and all has arrived.
    Closed,
    /// What was authenticated before the failure can still be read.
    Failed(Error),
}

/// One end of one stream, for a caller with its own I/O and clock. Others use the crate
/// `sayagain-line`.
///
/// `now` is the time since any fixed moment. After each event, and at the [`deadline`](Self::deadline),
/// call [`transmit`](Self::transmit) until it gives nothing, or [`expire`](Self::expire) if the link is
/// still busy with earlier bytes.
pub struct Endpoint {
    port: Port,
    opening: Opening,
    session: Option<Box<Session>>,
    /// Why no session came about.
    failure: Option<Error>,
    /// The session that displaced this one.
    next: Option<Box<Session>>,
    storage: Option<Storage>,
}

impl Endpoint {
    /// An end that starts to open a stream.
    #[cfg(feature = "std")]
    pub fn new(now: Duration, side: Side, settings: Settings) -> Endpoint {
        Endpoint::with_entropy(now, side, settings, rand::random())
    }

    /// The same, where there is no operating system to ask for randomness. The session's keys come
    /// from `entropy`, which must be secret and never the same twice.
    pub fn with_entropy(now: Duration, side: Side, settings: Settings, entropy: [u8; 32]) -> Endpoint {
        let storage = Storage::new(settings.limits());
        let port = Port::new(side, settings.avoid, settings.limits());
        Endpoint::with(port, Opening::new(now, side, settings, entropy), storage, None)
    }

    /// The end of the next stream on the same line, once this one has closed or failed. Under small
    /// [`Limits`](crate::Limits) it takes over the buffers, so read what is [`unread`](Self::unread) first.
    pub fn successor(&mut self, now: Duration) -> Endpoint {
        let port = self.port.pass_on();
        self.take_back_storage();
        let storage = self.storage.take();
        let mut successor = Endpoint::with(port, self.opening.successor(now), storage, self.next.take());
        successor.digest(now);
        successor
    }

    /// Becomes its own [`successor`](Self::successor), which takes less of a small stack.
    pub fn renew(&mut self, now: Duration) {
        self.take_back_storage();
        self.port.renew();
        self.renew_opening(now);
        (self.session, self.failure) = (None, None);
        if let Some(session) = self.next.take() {
            self.go_live(session);
        }
        self.listen();
        self.digest(now);
    }

    /// Inlined, its copies would still be on the stack during the handshake that may follow.
    #[inline(never)]
    fn renew_opening(&mut self, now: Duration) {
        self.opening = self.opening.successor(now);
    }

    fn take_back_storage(&mut self) {
        if let (Some(storage), Some(session)) = (&mut self.storage, &mut self.session) {
            session.end(Err(Error::Stopped));
            storage.take_back(session);
        }
    }

    fn with(
        port: Port,
        opening: Opening,
        storage: Option<Storage>,
        session: Option<Box<Session>>,
    ) -> Endpoint {
        let mut endpoint = Endpoint { port, opening, session: None, failure: None, next: None, storage };
        if let Some(session) = session {
            endpoint.go_live(session);
        }
        endpoint.listen();
        endpoint
    }

    /// How far it has come.
    pub fn state(&self) -> State {
        match (&self.failure, self.session.as_ref().map(|session| &session.outcome)) {
            (Some(error), _) | (_, Some(Some(Err(error)))) => State::Failed(error.clone()),
            (None, None) => State::Opening,
            (None, Some(None)) => State::Open,
            (None, Some(Some(Ok(())))) => State::Closed,
        }
    }

    /// Whether the stream has opened, even if it has ended since.
    pub fn has_opened(&self) -> bool {
        self.session.is_some()
    }

    /// Takes in bytes that came off the line.
    pub fn receive(&mut self, now: Duration, bytes: &[u8]) {
        if self.is_done() || bytes.is_empty() {
            return;
        }
        for batch in bytes.chunks(self.port.batch) {
            if !self.is_done() {
                self.port.take_in(now, batch);
                self.digest(now);
            }
        }
        self.with_session(|session, port| session.watch(port));
        if matches!(self.state(), State::Opening) && self.port.probe.hear(bytes) {
            self.port.announce_seven_bit();
            self.fail(Error::SevenBit);
        }
    }

    /// Takes note that the link has closed, or failed with this error.
    #[cfg(feature = "std")]
    pub fn hang_up(&mut self, error: Option<std::io::Error>) {
        use std::io::ErrorKind::{BrokenPipe, ConnectionReset};
        match error.filter(|error| !matches!(error.kind(), BrokenPipe | ConnectionReset)) {
            Some(error) => self.fail(Error::Link(error.into())),
            None if self.has_opened() => self.fail(Error::HungUp),
            None => self.fail(self.opening.diagnose(false, &self.port)),
        }
        self.with_session(|session, _| session.hang_up());
    }

    /// Appends to `line` what is to be sent now. Last words come even after a failure.
    pub fn transmit(&mut self, now: Duration, line: &mut Vec<u8>) {
        self.prepare(now);
        self.port.hand_over(now, usize::MAX, |bytes| line.extend_from_slice(bytes));
    }

    /// The same into a buffer of a fixed size, and says how many bytes. The rest wait for the next call.
    pub fn transmit_into(&mut self, now: Duration, buffer: &mut [u8]) -> usize {
        self.prepare(now);
        self.port.hand_over(now, buffer.len(), |bytes| buffer[..bytes.len()].copy_from_slice(bytes))
    }

    fn prepare(&mut self, now: Duration) {
        self.expire(now);
        if !self.is_over() {
            self.opening.transmit(now, self.session.is_some(), &mut self.port);
        }
        if !self.is_done() {
            self.with_session(|session, port| session.transmit(now, port));
        }
        if self.is_done() {
            self.port.pacer = Pacer::default();
        }
    }

    /// Fails the stream if its time is up, and else says when that will be.
    pub fn expire(&mut self, now: Duration) -> Option<Duration> {
        let limit = self.session.as_deref().map_or_else(|| self.opening.give_up_at(), Session::give_up_at);
        match &mut self.session {
            Some(session) => session.expire(now),
            None if now >= limit => self.fail(self.opening.diagnose(true, &self.port)),
            None => {}
        }
        (!self.is_done()).then_some(limit)
    }

    /// When to call [`transmit`](Self::transmit) if nothing else happens. `None` once the stream
    /// is over. On a half-duplex link that can be a turn after it has closed or failed, since its last
    /// words wait for the peer to finish.
    pub fn deadline(&self) -> Option<Duration> {
        let opening = || self.opening.deadline(&self.port);
        let next = || self.session.as_ref().map_or_else(opening, |session| session.deadline(&self.port));
        (!self.is_done()).then(|| next().min(self.port.deadline()))
    }

    /// How many bytes [`write`](Self::write) would take now.
    pub fn room(&self) -> usize {
        let session = self.session.as_deref().filter(|_| !self.is_over());
        session.map_or(0, Session::room)
    }

    /// Takes as many bytes for the peer as there is room for, and says how many.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let length = bytes.len().min(self.room());
        self.with_session(|session, _| session.contents.write(&bytes[..length]));
        length
    }

    /// Ends this direction after what has been written. The stream must have opened.
    pub fn finish(&mut self) {
        self.with_session(|session, _| session.contents.finished = true);
    }

    /// Whether [`finish`](Self::finish) has been called.
    pub fn is_finished(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.contents.finished)
    }

    /// Whether the peer has this direction up to its end. In a session of version 2 it has proved that.
    pub fn is_delivered(&self) -> bool {
        self.session.as_deref().is_some_and(Session::is_delivered)
    }

    /// The peer's bytes that have been authenticated, and not yet consumed.
    pub fn unread(&self) -> &[u8] {
        self.session.as_ref().map_or(&[], |session| &session.contents.unread)
    }

    /// Lets go of the first `length` [`unread`](Self::unread) bytes.
    pub fn consume(&mut self, length: usize) {
        self.with_session(|session, port| session.consume(length, port));
    }

    /// Whether the peer has ended its direction, so that nothing follows the unread bytes.
    pub fn peer_has_ended(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.contents.peer_has_ended)
    }

    /// Cuts the stream, and tells the peer so.
    pub fn abort(&mut self) {
        self.with_session(|session, port| session.abort(port, Error::Stopped));
        self.fail(Error::Stopped);
    }

    /// Sets what matters more in this direction, once the stream has opened.
    pub fn set_priority(&mut self, priority: Priority) {
        self.with_session(|session, _| session.sender.pace.priority = priority);
    }

    /// What this end has seen so far.
    pub fn statistics(&self) -> Statistics {
        Statistics {
            line_bytes_sent: self.port.bytes_sent,
            line_bytes_received: self.port.heard(),
            ..self.session.as_deref().map(Session::statistics).unwrap_or_default()
        }
    }

    fn go_live(&mut self, mut session: Box<Session>) {
        if let Some(storage) = &mut self.storage {
            storage.lend(&mut session);
        }
        self.session = Some(session);
    }

    fn is_over(&self) -> bool {
        self.failure.is_some() || self.session.as_ref().is_some_and(|session| session.outcome.is_some())
    }

    /// Whether it is over, and has nothing left to say.
    fn is_done(&self) -> bool {
        self.is_over() && !self.session.as_deref().is_some_and(Session::has_last_words)
    }

    fn fail(&mut self, error: Error) {
        match &mut self.session {
            Some(session) => session.end(Err(error)),
            None => drop(self.failure.get_or_insert(error)),
        }
    }

    fn with_session(&mut self, action: impl FnOnce(&mut Session, &mut Port)) {
        let Some(session) = &mut self.session else { return };
        action(session, &mut self.port);
        if core::mem::take(&mut session.knock_is_due) {
            self.opening.doubt(&mut self.port);
        } else if session.polls == 0 {
            self.opening.trust();
        }
    }

    /// What is left over when the stream ends stays for the successor.
    fn digest(&mut self, now: Duration) {
        while !self.is_done()
            && let Some(incoming) = self.port.next_packet()
        {
            self.dispatch(now, &incoming);
        }
    }

    fn dispatch(&mut self, now: Duration, incoming: &Incoming) {
        let Incoming { packet, reception, .. } = incoming;
        let live = self.session.as_ref().map(|session| session.number);
        if live == Some(packet.session) {
            return self
                .with_session(|session, port| session.receive(now, &packet.payload, *reception, port));
        }
        match (self.opening.receive(now, incoming, live, &mut self.port), live) {
            (Ok(Some(session)), None) => self.go_live(session),
            (Ok(Some(session)), Some(_)) => {
                self.next = Some(session);
                self.fail(Error::Restarted);
                // Last words would find nobody, and meanwhile a third session could take up memory.
                self.with_session(|session, _| session.hang_up());
            }
            (Err(error), None) | (Err(error @ Error::Restarted), Some(_)) => self.fail(error),
            (Ok(None), _) | (Err(_), Some(_)) => {}
        }
        self.listen();
    }

    fn listen(&mut self) {
        let live = self.session.as_ref().map(|session| session.number);
        let pending = self.opening.pending().filter(|&pending| Some(pending) != live);
        // A session that is being opened may turn out to be of version 2.
        self.port
            .codec
            .read_short(pending.is_some() || self.session.as_deref().is_some_and(Session::is_extended));
        self.port.codec.listen_for(live.into_iter().chain(pending));
    }
}
