//! Stdin and stdout, as under ssh, socat or a login on a serial console.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use rustix::io::Errno;
use sayagain::Error;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::descriptor::{Input, Output};
use super::terminal;

/// A handle on both. All sessions share them, so a read that one left waiting serves the next.
#[derive(Clone)]
pub struct Stdio(Arc<Mutex<Streams>>);

#[derive(Default)]
struct Streams {
    input: Input,
    output: Output,
    end: Option<Result<(), Error>>,
}

impl Streams {
    /// A peer that goes away is an ordinary end, and any other failure is to be reported.
    fn note_failure(&mut self, action: &str, error: &io::Error) {
        self.end.get_or_insert_with(|| match Errno::from_io_error(error) {
            Some(Errno::PIPE | Errno::CONNRESET | Errno::IO) => Ok(()),
            _ => Err(Error::Link(format!("cannot {action}: {error}"))),
        });
    }
}

impl Stdio {
    /// A terminal is made raw until [`terminal::give_back`].
    pub fn open() -> io::Result<Stdio> {
        terminal::make_stdio_raw().map(|()| Stdio(Arc::default()))
    }

    /// How stdin or stdout has ended, if either has.
    pub(super) fn end(&self) -> Option<Result<(), Error>> {
        self.streams().end.clone()
    }

    fn streams(&self) -> MutexGuard<'_, Streams> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn poll_output<T>(
        &self,
        poll: impl FnOnce(Pin<&mut Output>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut streams = self.streams();
        let result = ready!(poll(Pin::new(&mut streams.output)));
        Poll::Ready(result.inspect_err(|error| streams.note_failure("write to stdout", error)))
    }
}

impl AsyncRead for Stdio {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (mut streams, room) = (self.streams(), into.remaining());
        let result = ready!(Pin::new(&mut streams.input).poll_read(cx, into));
        match &result {
            Err(error) => streams.note_failure("read stdin", error),
            Ok(()) if room > 0 && into.remaining() == room => _ = streams.end.get_or_insert(Ok(())),
            Ok(()) => {}
        }
        Poll::Ready(result)
    }
}

impl AsyncWrite for Stdio {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_output(|output| output.poll_write(cx, bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_output(|output| output.poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
