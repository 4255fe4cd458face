//! The stream as something that simply reads and writes.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::driver::Handle;
use crate::{Error, Priority, State, Statistics};

/// A reliable, authenticated stream of bytes, both ways. A `&Stream` reads and writes too.
///
/// A read gives 0 bytes only at the end that the peer made with `shutdown`. Any cut is an error,
/// and so is a peer that drops its stream without that. Writes go out by themselves, so `flush`
/// does nothing. `shutdown` waits until the peer has acknowledged everything. Someone who controls the
/// line can forge that, so against them only [`close`](Self::close) or a reply proves that something arrived.
pub struct Stream(pub(crate) Handle);

impl Stream {
    /// Ends this direction as `shutdown` does, without waiting for the peer.
    pub fn finish(&self) {
        let mut shared = self.0.lock();
        shared.endpoint.finish();
        shared.wake_driver();
    }

    /// Whether this direction has been ended.
    pub fn is_finished(&self) -> bool {
        self.0.lock().endpoint.is_finished()
    }

    /// Ends this direction, discards the rest of the peer's, and waits for the farewell.
    ///
    /// Success proves that the peer's end of the stream has all that was written, if it knows
    /// version 2 of the format. Call it before the program exits, or the peer may miss that proof.
    pub async fn close(&self) -> Result<(), Error> {
        poll_fn(|context| {
            let mut shared = self.0.lock();
            shared.endpoint.finish();
            while let unread @ 1.. = shared.endpoint.unread().len() {
                shared.endpoint.consume(unread);
            }
            shared.wake_driver();
            match shared.endpoint.state() {
                _ if !shared.is_done => shared.wait(context),
                State::Failed(error) => Poll::Ready(Err(error)),
                State::Opening | State::Open | State::Closed => Poll::Ready(Ok(())),
            }
        })
        .await
    }

    /// Cuts the stream, and waits until the link has taken the packets that tell the peer so.
    pub async fn abort(&self) {
        self.0.lock().endpoint.abort();
        let _ = self.close().await;
    }

    /// Waits until the stream has failed, for a user who is neither reading nor writing just now.
    pub async fn failure(&self) -> Error {
        poll_fn(|context| {
            let mut shared = self.0.lock();
            match shared.endpoint.state() {
                State::Failed(error) => Poll::Ready(error),
                State::Opening | State::Open | State::Closed => shared.wait(context),
            }
        })
        .await
    }

    /// Sets what matters more in the direction that this end writes.
    pub fn set_priority(&self, priority: Priority) {
        let mut shared = self.0.lock();
        shared.endpoint.set_priority(priority);
        shared.wake_users();
        shared.wake_driver();
    }

    /// What this end has seen so far.
    pub fn statistics(&self) -> Statistics {
        self.0.lock().endpoint.statistics()
    }

    pub(crate) async fn opened(&self) -> Result<(), Error> {
        poll_fn(|context| {
            let mut shared = self.0.lock();
            match shared.endpoint.state() {
                _ if shared.endpoint.has_opened() => Poll::Ready(Ok(())),
                // The peer is to hear a refusal, even if the program ends on this error.
                State::Failed(error) if shared.is_done => Poll::Ready(Err(error)),
                _ => shared.wait(context),
            }
        })
        .await
    }

    /// How many bytes a write would take, once that is any.
    pub(crate) fn poll_room(&self, context: &Context) -> Poll<io::Result<usize>> {
        let mut shared = self.0.lock();
        match (shared.endpoint.state(), shared.endpoint.room()) {
            (State::Failed(error), _) => Poll::Ready(Err(error.into())),
            _ if shared.endpoint.is_finished() => Poll::Ready(Err(io::ErrorKind::BrokenPipe.into())),
            (_, 0) => shared.wait(context),
            (_, room) => Poll::Ready(Ok(room)),
        }
    }
}

impl AsyncRead for &Stream {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let mut shared = self.0.lock();
        let unread = shared.endpoint.unread();
        if !unread.is_empty() {
            let length = unread.len().min(buffer.remaining());
            buffer.put_slice(&unread[..length]);
            shared.endpoint.consume(length);
            shared.wake_driver();
            return Poll::Ready(Ok(()));
        }
        match shared.endpoint.state() {
            _ if shared.endpoint.peer_has_ended() => Poll::Ready(Ok(())),
            State::Failed(error) => Poll::Ready(Err(error.into())),
            State::Opening | State::Open | State::Closed => shared.wait(context),
        }
    }
}

impl AsyncWrite for &Stream {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.poll_room(context))?;
            let mut shared = self.0.lock();
            let length = shared.endpoint.write(bytes);
            shared.wake_driver();
            // On another thread, the task may have taken the room away meanwhile.
            if length > 0 || bytes.is_empty() {
                return Poll::Ready(Ok(length));
            }
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let mut shared = self.0.lock();
        shared.endpoint.finish();
        shared.wake_driver();
        match shared.endpoint.state() {
            _ if shared.endpoint.is_delivered() => Poll::Ready(Ok(())),
            State::Failed(error) => Poll::Ready(Err(error.into())),
            State::Opening | State::Open | State::Closed => shared.wait(context),
        }
    }
}

impl AsyncRead for Stream {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut &*self).poll_read(context, buffer)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut &*self).poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut &*self).poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut &*self).poll_shutdown(context)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let mut shared = self.0.lock();
        shared.is_dropped = true;
        shared.wake_driver();
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stream").field(&self.0.lock().endpoint.state()).finish()
    }
}
