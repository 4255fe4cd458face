//! Joins the protocol's machine to a stream.

use std::future::poll_fn;
use std::io;
use std::ops::Range;
use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Poll, ready};

use sayagain_core::transfer::{self, Event, Offer, Transfer as Machine};
use sayagain_line::Stream;
use sayagain_line::compression::Piece;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::workload::check_direction;
use crate::{Cause, Error, Role};

/// The most bytes to take from the stream at once.
const READ_BYTES: usize = 64 << 10;

/// The other party, as the sending and the receiving half share it.
pub struct Peer<'a> {
    pub stream: &'a Stream,
    /// This side's role and offer.
    pub role: Role,
    pub ours: Offer,
    machine: Mutex<Machine>,
}

impl<'a> Peer<'a> {
    pub fn new(stream: &'a Stream, role: Role, ours: Offer, limit: u64) -> Peer<'a> {
        Peer { stream, role, ours, machine: Mutex::new(Machine::new(ours, limit)) }
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        self.machine.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes what the machine has to say, and ends the direction if that was all.
    pub async fn flush(&self) -> io::Result<()> {
        poll_fn(|context| {
            let (mut machine, mut stream) = (self.machine(), self.stream);
            while !machine.output().is_empty() {
                let count = ready!(Pin::new(&mut stream).poll_write(context, machine.output()))?;
                machine.wrote(count);
            }
            if machine.has_said_all() {
                stream.finish();
            }
            Poll::Ready(Ok(()))
        })
        .await
    }

    /// Writes a piece of this side's data, in as many chunks as it needs.
    pub async fn send(&self, Piece { clears_history, encoding, mut bytes }: Piece<'_>) -> io::Result<()> {
        let mut stream = self.stream;
        if clears_history {
            self.machine().clear_history();
            self.flush().await?;
        }
        while !bytes.is_empty() {
            let length = self.machine().encoded_chunk(encoding, bytes.len());
            self.flush().await?;
            stream.write_all(bytes.split_off(..length).unwrap_or_default()).await?;
        }
        Ok(())
    }

    /// Ends this side's data.
    pub async fn end(&self) -> io::Result<()> {
        self.machine().end();
        self.flush().await
    }

    pub fn cause(&self, error: transfer::Error) -> Cause {
        match error {
            transfer::Error::OverLimit(limit) => Cause::OverLimit(limit),
            transfer::Error::Malformed(how) => Error::Malformed(how.into()).into(),
            error => Error::Refused(self.mismatch().unwrap_or_else(|| error.to_string())).into(),
        }
    }

    /// How the offers differ. Both parties say it in the same words.
    fn mismatch(&self) -> Option<String> {
        let mut offers = [*self.machine().peer_offer()?; 2];
        offers[self.role] = self.ours;
        [Role::Alice, Role::Bob].into_iter().find_map(|sender| {
            check_direction(sender, offers[sender].sends, offers[sender.peer()].receives).err()
        })
    }
}

/// Reads what the peer says.
pub struct Listener<'a> {
    pub peer: &'a Peer<'a>,
    buffer: Vec<u8>,
    /// The part of the buffer that the machine has yet to see.
    unread: Range<usize>,
}

impl<'a> Listener<'a> {
    pub fn new(peer: &'a Peer<'a>) -> Listener<'a> {
        Listener { peer, buffer: vec![0; READ_BYTES], unread: 0..0 }
    }

    /// The peer's offer, if it fits. If none comes, the stream is ended in order, so that the peer reads ours.
    pub async fn offer(&mut self) -> Result<Offer, Cause> {
        let peer = self.peer;
        if let Err(cause) = self.next().await {
            if peer.machine().peer_offer().is_none() {
                peer.stream.finish();
            }
            return Err(cause);
        }
        Ok(*peer.machine().peer_offer().expect("the first event is the offer"))
    }

    /// Waits for the next event. Cancelling this loses nothing.
    pub async fn next(&mut self) -> Result<(), Cause> {
        while self.step().await?.is_none() {}
        Ok(())
    }

    /// Reads from the stream if need be, and returns the event that this completes, if any.
    pub async fn step(&mut self) -> Result<Option<Event<'_>>, Cause> {
        let mut stream = self.peer.stream;
        if self.unread.is_empty() {
            self.unread = 0..stream.read(&mut self.buffer).await?;
        }
        if self.unread.is_empty() && self.peer.machine().is_inside_chunk() {
            return Err(Error::Malformed("the stream ends inside a file".into()).into());
        } else if self.unread.is_empty() {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let mut input = &self.buffer[self.unread.clone()];
        let event = self.peer.machine().receive(&mut input);
        self.unread.start = self.unread.end - input.len();
        event.map_err(|error| self.peer.cause(error))
    }
}
