//! The relay's end of one party's `rounds` wire.

use std::task::{Context, Poll, ready};

use futures_util::{SinkExt, StreamExt};
use sayagain::Error;
use sayagain::wire::relaying::Moves;
use sayagain::wire::{Codec, Frame};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::codec::{Encoder, Framed};

/// A framed stream that reads while it writes, so that two ends which both speak never deadlock.
pub struct Leg<S> {
    framed: Framed<S, Codec>,
    pub moves: Moves,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Leg<S> {
    /// A leg on which nothing has been said.
    pub fn new(stream: S) -> Self {
        Leg { framed: Framed::new(stream, Codec::default()), moves: Moves::default() }
    }

    /// Adds a frame to what the next flush writes.
    pub fn queue(&mut self, frame: Frame) -> Result<(), Error> {
        let mut bytes = std::mem::take(self.framed.write_buffer_mut());
        let result = self.framed.codec_mut().encode(frame, &mut bytes);
        *self.framed.write_buffer_mut() = bytes;
        result
    }

    /// The bytes queued and not yet written.
    pub fn backlog(&self) -> usize {
        self.framed.write_buffer().len()
    }

    /// Writes what is queued.
    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.framed.poll_flush_unpin(cx)
    }

    /// Takes in one frame, or the hang-up. It stays pending while enough has been read ahead.
    pub fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        if !self.moves.has_room() {
            return Poll::Pending;
        }
        Poll::Ready(self.moves.take(ready!(self.framed.poll_next_unpin(cx))))
    }
}
