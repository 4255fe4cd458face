//! One connection's two directions, between its socket and the frames.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Buf, BytesMut};
use tokio::io::ReadBuf;

use super::frame::{Frame, Id};
use super::socket::Socket;
use crate::Error;

/// How many bytes each direction may send before it gets credit. No more ever wait for a socket.
const WINDOW: usize = 256 << 10;

pub type Dialing<'a, S> = Pin<Box<dyn Future<Output = io::Result<S>> + Send + 'a>>;

/// How a connection ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// Both directions were ended, and all that the peer sent was passed on.
    Closed,
    /// The socket at this end failed or was cut.
    CutHere,
    /// The one at the other end was, or could not be opened.
    CutThere,
}

enum Phase<'a, S> {
    Dialing(Dialing<'a, S>),
    /// The socket is left untouched until the stream has delivered this many bytes, which end with the open.
    Held(S, u64),
    Connected(S),
    Over(Ending),
}

pub struct Connection<'a, S> {
    id: Id,
    phase: Phase<'a, S>,
    /// Completes when the socket is cut. It is set up once reading has stopped, and so cannot tell.
    watch: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    /// From the peer, for the socket.
    waiting: BytesMut,
    /// Passed to the socket since the peer last got credit.
    delivered: usize,
    /// How much more the peer will take.
    credit: usize,
    peer_has_ended: bool,
    is_shut_down: bool,
    has_ended: bool,
    /// The socket takes no more. What it still gives is passed on, and then the cut.
    is_broken: bool,
    /// Whether the socket had nothing to say when it was last asked.
    pub is_quiet: bool,
}

impl<'a, S: Socket> Connection<'a, S> {
    pub fn new(id: Id, socket: Dialing<'a, S>) -> Self {
        Connection::in_phase(id, Phase::Dialing(socket))
    }

    fn in_phase(id: Id, phase: Phase<'a, S>) -> Self {
        Connection {
            id,
            phase,
            watch: None,
            waiting: BytesMut::new(),
            delivered: 0,
            credit: WINDOW,
            peer_has_ended: false,
            is_shut_down: false,
            has_ended: false,
            is_broken: false,
            is_quiet: true,
        }
    }

    /// Leaves the socket untouched until the first `offset` bytes of the stream have been delivered.
    pub fn held(id: Id, socket: S, offset: u64) -> Self {
        Connection::in_phase(id, Phase::Held(socket, offset))
    }

    pub fn is_held(&self) -> bool {
        matches!(self.phase, Phase::Held(..))
    }

    /// Starts to carry a held socket, if its open is among the `delivered` bytes of the stream.
    pub fn release(&mut self, delivered: u64) {
        self.phase = match std::mem::replace(&mut self.phase, Phase::Over(Ending::CutHere)) {
            Phase::Held(socket, offset) if offset <= delivered => Phase::Connected(socket),
            other => other,
        };
    }

    pub fn into_held(self) -> Option<S> {
        if let Phase::Held(socket, _) = self.phase { Some(socket) } else { None }
    }

    pub fn id(&self) -> Id {
        self.id
    }

    pub fn ending(&self) -> Option<Ending> {
        if let Phase::Over(ending) = self.phase { Some(ending) } else { None }
    }

    pub fn is_over(&self) -> bool {
        self.ending().is_some()
    }

    /// Whether both directions have ended, so that it needs no more of the stream.
    pub fn is_draining(&self) -> bool {
        self.has_ended && self.peer_has_ended && !self.is_over()
    }

    pub fn receive(&mut self, frame: Frame, context: &mut Context) -> Result<(), Error> {
        // Any answer shows that the open has arrived.
        self.release(u64::MAX);
        match frame {
            Frame::Data(bytes) if !self.peer_has_ended && self.waiting.len() + bytes.len() <= WINDOW => {
                self.waiting.extend_from_slice(bytes);
            }
            Frame::Data(_) => return Err(Error::Malformed("data beyond a connection's credit or end")),
            Frame::Open => return Err(Error::Malformed("a connection opened twice")),
            Frame::Credit(bytes) => self.credit = self.credit.saturating_add(bytes as usize),
            Frame::Encoded(..) | Frame::ClearHistory => unreachable!("the multiplexer decodes these"),
            Frame::End => self.peer_has_ended = true,
            Frame::Reset => {
                // What came before the cut goes first, as far as the socket takes it at once.
                self.deliver(context, &mut Vec::new());
                self.phase = Phase::Over(Ending::CutThere);
            }
        }
        Ok(())
    }

    /// Passes the peer's bytes to the socket. This never waits for room in the stream.
    pub fn deliver(&mut self, context: &mut Context, out: &mut Vec<u8>) {
        if let Phase::Dialing(dialing) = &mut self.phase {
            match dialing.as_mut().poll(context) {
                Poll::Ready(Ok(mut socket)) => {
                    socket.set_cut_on_drop(true);
                    self.phase = Phase::Connected(socket);
                }
                Poll::Ready(Err(_)) => self.cut(out),
                Poll::Pending => {}
            }
        }
        let Phase::Connected(socket) = &mut self.phase else { return };
        while !self.waiting.is_empty() && !self.is_broken {
            match Pin::new(&mut *socket).poll_write(context, &self.waiting) {
                Poll::Ready(Ok(count @ 1..)) => {
                    self.waiting.advance(count);
                    self.delivered += count;
                }
                Poll::Ready(_) => self.is_broken = true,
                Poll::Pending => break,
            }
        }
        if self.delivered >= WINDOW / 4 {
            Frame::Credit(std::mem::take(&mut self.delivered) as u32).write(self.id, out);
        }
        if self.peer_has_ended
            && self.waiting.is_empty()
            && !(self.is_shut_down || self.is_broken)
            && let Poll::Ready(result) = Pin::new(&mut *socket).poll_shutdown(context)
        {
            (self.is_shut_down, self.is_broken) = (result.is_ok(), result.is_err());
        }
        let has_stopped_reading = self.has_ended || self.credit == 0;
        if has_stopped_reading && !self.is_broken && !(self.has_ended && self.is_shut_down) {
            self.watch = self.watch.take().or_else(|| socket.watch_for_cut());
            self.is_broken = self.watch.as_mut().is_some_and(|cut| cut.as_mut().poll(context).is_ready());
        }
        if self.has_ended && self.is_shut_down {
            socket.set_cut_on_drop(false);
            self.phase = Phase::Over(Ending::Closed);
        } else if self.is_broken && has_stopped_reading {
            // Credit may never come: the far socket's owner may read only once it can write again.
            self.cut(out);
        }
    }

    /// Makes one frame of what the socket has, with at most as many bytes as `scratch`. True if it did.
    pub fn collect(&mut self, context: &mut Context, scratch: &mut [u8], out: &mut Vec<u8>) -> bool {
        let Phase::Connected(socket) = &mut self.phase else { return false };
        if self.has_ended || self.credit == 0 {
            return false;
        }
        let length = scratch.len().min(self.credit);
        let mut read = ReadBuf::new(&mut scratch[..length]);
        let poll = Pin::new(socket).poll_read(context, &mut read);
        self.is_quiet = poll.is_pending();
        match (poll, read.filled()) {
            (Poll::Pending, _) => return false,
            // After a write has taken a reset's error, a read would pass for a clean end.
            (Poll::Ready(Ok(())), []) if !self.is_broken => {
                Frame::End.write(self.id, out);
                self.has_ended = true;
            }
            (Poll::Ready(Err(_)), _) | (_, []) => self.cut(out),
            (Poll::Ready(Ok(())), bytes) => {
                Frame::Data(bytes).write(self.id, out);
                self.credit -= bytes.len();
                self.is_quiet = bytes.len() < length;
            }
        }
        true
    }

    fn cut(&mut self, out: &mut Vec<u8>) {
        Frame::Reset.write(self.id, out);
        self.phase = Phase::Over(Ending::CutHere);
    }
}
