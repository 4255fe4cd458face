//! Stdin and stdout, as under ssh, socat or a login on a serial console.

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use tokio::fs::File;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::terminal::RawTerminal;

/// A handle on both. All sessions share them, so a read that one left waiting serves the next.
#[derive(Clone)]
pub struct Stdio(Arc<Mutex<Streams>>);

/// As files they have no line buffer, and stay blocking for the processes that share them.
struct Streams {
    input: File,
    output: File,
    ended: bool,
    _terminal: Option<RawTerminal>,
}

impl Stdio {
    /// A terminal is made raw until the last handle is dropped.
    pub fn open() -> io::Result<Stdio> {
        let input = io::stdin().as_fd().try_clone_to_owned()?;
        let output = io::stdout().as_fd().try_clone_to_owned()?;
        let terminal = input.is_terminal().then(|| RawTerminal::new(input.try_clone()?)).transpose()?;
        let [input, output] = [input, output].map(|stream| File::from_std(stream.into()));
        Ok(Stdio(Arc::new(Mutex::new(Streams { input, output, ended: false, _terminal: terminal }))))
    }

    pub(super) fn has_ended(&self) -> bool {
        self.streams().ended
    }

    fn streams(&self) -> MutexGuard<'_, Streams> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn poll_output<T>(
        &self,
        poll: impl FnOnce(Pin<&mut File>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut streams = self.streams();
        let result = ready!(poll(Pin::new(&mut streams.output)));
        streams.ended |= result.is_err();
        Poll::Ready(result)
    }
}

impl AsyncRead for Stdio {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (mut streams, room) = (self.streams(), into.remaining());
        let result = ready!(Pin::new(&mut streams.input).poll_read(cx, into));
        streams.ended |= room > 0 && into.remaining() == room;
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
