//! Shares one stream among connections, so that none holds up another.

use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use super::compression::{Codec, Compression};
use super::connection::{Connection, Dialing, Ending};
use super::frame::{DATA_HEADER, Frame, Id, PURPOSE};
use super::socket::Socket;
use crate::{Error, Priority, Stream};

/// Further clients wait at the entrance until a connection ends.
const MOST_CONNECTIONS: usize = 128;
/// The exit may still be passing on the last bytes of some that the entrance is done with.
const MOST_AT_EXIT: usize = MOST_CONNECTIONS + 32;
/// A frame may overhang the stream's room, and carries at least this much if there is that much.
const SMALLEST_FRAME: usize = 64;
/// The most bytes that are moved at once.
const BATCH: usize = 32 << 10;
/// A peer that does not read is not read either, once its answers have piled up this high.
const MOST_UNSENT: usize = 4 * BATCH;
/// An acknowledgement wakes no user of a stream, so a held client's is looked for this often.
const HOLD_CHECK: Duration = Duration::from_millis(5);

/// Where an end gets its sockets.
pub enum Source<'a, S> {
    /// The entrance: waits for the next client.
    Accept(Box<dyn FnMut() -> Dialing<'a, S> + Send + 'a>),
    /// The exit: connects to the server.
    Dial(Box<dyn FnMut() -> Dialing<'a, S> + Send + 'a>),
}

pub struct Multiplexer<'a, S> {
    stream: &'a Stream,
    source: Source<'a, S>,
    accepting: Option<Dialing<'a, S>>,
    next_id: Id,
    /// Whoever was served last stands last.
    connections: Vec<Connection<'a, S>>,
    has_heard_purpose: bool,
    /// Whether the peer has ended the stream.
    has_heard_end: bool,
    /// Whether a client is left untouched until the peer has acknowledged its open.
    pub holds_clients: bool,
    hold_timer: Option<Pin<Box<Sleep>>>,
    /// How the connection that ended last did so.
    last_ending: Option<Ending>,
    /// The bytes that the stream has taken.
    written: u64,
    codec: Option<Codec<'a>>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    scratch: Vec<u8>,
}

impl<'a, S: Socket + Send + 'a> Multiplexer<'a, S> {
    pub fn new(stream: &'a Stream, compression: Option<&'a Compression>, source: Source<'a, S>) -> Self {
        let mut outgoing = vec![PURPOSE];
        stream.set_priority(Priority::Latency);
        Multiplexer {
            stream,
            source,
            accepting: None,
            next_id: 0,
            connections: Vec::new(),
            has_heard_purpose: false,
            has_heard_end: false,
            holds_clients: false,
            hold_timer: None,
            last_ending: None,
            written: 0,
            codec: compression.map(|counts| Codec::offer(counts, &mut outgoing)),
            incoming: Vec::new(),
            outgoing,
            scratch: vec![0; BATCH],
        }
    }

    /// Does a little of everything. True if there may be more to do at once.
    pub fn turn(&mut self, context: &mut Context) -> Result<bool, Error> {
        // The peer is to hear our purpose even if its own turns out wrong.
        let mut progress = !self.has_heard_purpose && self.send(context)?;
        progress |= self.outgoing.len() < MOST_UNSENT && self.receive(context)?;
        progress |= self.accept(context)?;
        progress |= self.release(context);
        self.connections.iter_mut().for_each(|connection| connection.deliver(context, &mut self.outgoing));
        self.last_ending = self.connections.iter().find_map(Connection::ending).or(self.last_ending);
        let count = self.connections.len();
        self.connections.retain(|connection| !connection.is_over());
        progress |= self.connections.len() < count;
        if !self.has_heard_end {
            Ok(self.send(context)? || progress)
        } else if self.connections.iter().any(Connection::is_draining) {
            // This notices a stream that fails while a socket is slow to take its last bytes.
            match pin!(self.stream.failure()).poll(context) {
                Poll::Ready(error) => Err(error),
                Poll::Pending => Ok(progress),
            }
        } else {
            Err(Error::Aborted)
        }
    }

    /// How the last connection ended, once none is left and the stream has taken every frame.
    pub fn ending(&self) -> Option<Ending> {
        self.last_ending.filter(|_| self.connections.is_empty() && self.outgoing.is_empty())
    }

    /// The clients that are still held, in the order in which they came.
    pub fn into_held(mut self) -> Vec<S> {
        self.connections.sort_by_key(Connection::id);
        self.connections.into_iter().filter_map(Connection::into_held).collect()
    }

    /// Starts to carry the held clients whose open has been acknowledged.
    fn release(&mut self, context: &mut Context) -> bool {
        if !self.connections.iter().any(Connection::is_held) {
            self.hold_timer = None;
            return false;
        }
        let delivered = self.stream.statistics().bytes_sent;
        self.connections.iter_mut().for_each(|connection| connection.release(delivered));
        self.hold_timer.get_or_insert_with(|| Box::pin(sleep(HOLD_CHECK)));
        self.hold_timer.take_if(|timer| timer.as_mut().poll(context).is_ready()).is_some()
    }

    fn receive(&mut self, context: &mut Context) -> Result<bool, Error> {
        let mut read = ReadBuf::new(&mut self.scratch);
        if Pin::new(&mut self.stream).poll_read(context, &mut read)?.is_pending() {
            return Ok(false);
        }
        let mut bytes = read.filled();
        if bytes.is_empty() {
            return Ok(!std::mem::replace(&mut self.has_heard_end, true));
        } else if !std::mem::replace(&mut self.has_heard_purpose, true) {
            bytes = bytes.strip_prefix(&[PURPOSE]).ok_or(Error::NoTunnel)?;
        }
        let mut incoming = std::mem::take(&mut self.incoming);
        incoming.extend_from_slice(bytes);
        let (mut rest, mut data) = (&incoming[..], Vec::new());
        while let Some((id, frame)) = Frame::read(&mut rest)? {
            let frame = match (&mut self.codec, frame) {
                (Some(codec), frame) => codec.decode(id, frame, &mut data)?,
                (None, Frame::Encoded(..) | Frame::ClearHistory) => {
                    return Err(Error::Malformed("it compresses, which this end has not offered"));
                }
                (None, frame) => Some(frame),
            };
            frame.map_or(Ok(()), |frame| self.dispatch(id, frame, context))?;
        }
        incoming.drain(..incoming.len() - rest.len());
        self.incoming = incoming;
        Ok(true)
    }

    fn dispatch(&mut self, id: Id, frame: Frame, context: &mut Context) -> Result<(), Error> {
        if let Some(connection) = self.connections.iter_mut().find(|connection| connection.id() == id) {
            return connection.receive(frame, context);
        }
        match (frame, &mut self.source) {
            (Frame::Open, Source::Dial(dial)) => {
                self.connections.retain(|connection| !connection.is_over());
                if self.connections.len() < MOST_AT_EXIT {
                    self.connections.push(Connection::new(id, dial()));
                } else {
                    tracing::warn!("refused a connection: the tunnel's exit already holds {MOST_AT_EXIT}");
                    Frame::Reset.write(id, &mut self.outgoing);
                }
            }
            (Frame::Open, Source::Accept(_)) => return Err(Error::Malformed("both ends are entrances")),
            // It crossed this end's reset.
            _ => {}
        }
        Ok(())
    }

    fn accept(&mut self, context: &mut Context) -> Result<bool, Error> {
        let Source::Accept(accept) = &mut self.source else { return Ok(false) };
        let is_open = self.has_heard_purpose && !self.has_heard_end;
        if !is_open || self.connections.len() >= MOST_CONNECTIONS || !self.outgoing.is_empty() {
            return Ok(false);
        }
        let Poll::Ready(client) = self.accepting.get_or_insert_with(accept).as_mut().poll(context) else {
            return Ok(false);
        };
        self.accepting = None;
        let id = self.next_id;
        // After four billion connections a new stream starts the count again.
        self.next_id = id.checked_add(1).ok_or(Error::Stopped)?;
        Frame::Open.write(id, &mut self.outgoing);
        self.connections.push(match client {
            Ok(client) if self.holds_clients => {
                Connection::held(id, client, self.written + self.outgoing.len() as u64)
            }
            client => Connection::new(id, Box::pin(std::future::ready(client))),
        });
        Ok(true)
    }

    /// A socket is read only when the stream has room, so that bytes queue in no shared buffer.
    fn send(&mut self, context: &mut Context) -> Result<bool, Error> {
        let Poll::Ready(room) = self.stream.poll_room(context)? else { return Ok(false) };
        if self.outgoing.is_empty() {
            let (room, line_rate) =
                (room.saturating_sub(DATA_HEADER).max(SMALLEST_FRAME), || self.stream.statistics().line_rate);
            let length = self.codec.as_ref().map_or(room, |codec| codec.appetite(room, line_rate()));
            let scratch = &mut self.scratch[..length.min(BATCH)];
            // A connection that was quiet, as one of keystrokes is, goes before the busy ones.
            let mut order: Vec<usize> = (0..self.connections.len()).collect();
            order.sort_by_key(|&index| !self.connections[index].is_quiet);
            let mut collect =
                |&index: &usize| self.connections[index].collect(context, scratch, &mut self.outgoing);
            let Some(served) = order.into_iter().find(&mut collect) else { return Ok(false) };
            self.connections[served..].rotate_left(1);
            if let Some(codec) = &mut self.codec {
                codec.encode(&mut self.outgoing, line_rate());
            }
        }
        if let Poll::Ready(count) = Pin::new(&mut self.stream).poll_write(context, &self.outgoing)? {
            self.outgoing.drain(..count);
            self.written += count as u64;
        }
        Ok(true)
    }
}
