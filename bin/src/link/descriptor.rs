//! Reads stdin and writes stdout, be they files, pipes, sockets or terminals, blocking or not.
//!
//! Other processes share their flags, so those stay as they are, and a thread does the waiting.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::fstat;
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{Shutdown, shutdown};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::task::{JoinHandle, spawn_blocking};

/// A descriptor with no buffer, whose reads and writes wait even if it is set not to.
pub struct Blocking<Fd>(pub Fd);

impl<Fd: AsFd> Blocking<Fd> {
    fn when_ready(
        &self,
        readiness: PollFlags,
        mut call: impl FnMut() -> Result<usize, Errno>,
    ) -> io::Result<usize> {
        loop {
            match retry_on_intr(&mut call) {
                Err(Errno::AGAIN) => retry_on_intr(|| poll(&mut [PollFd::new(&self.0, readiness)], None))?,
                result => return Ok(result?),
            };
        }
    }
}

impl<Fd: AsFd> Read for Blocking<Fd> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.when_ready(PollFlags::IN, || rustix::io::read(&self.0, &mut *into))
    }
}

impl<Fd: AsFd> Write for Blocking<Fd> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when_ready(PollFlags::OUT, || rustix::io::write(&self.0, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Stdin. It is read no further than it has been asked for.
#[derive(Default)]
pub struct Input {
    unread: VecDeque<u8>,
    reading: Option<JoinHandle<io::Result<Vec<u8>>>>,
}

impl AsyncRead for Input {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let room = into.remaining();
        if self.unread.is_empty() && room > 0 {
            let read = move || {
                let mut bytes = vec![0; room];
                let count = Blocking(io::stdin()).read(&mut bytes)?;
                bytes.truncate(count);
                Ok(bytes)
            };
            let result = ready!(Pin::new(self.reading.get_or_insert_with(|| spawn_blocking(read))).poll(cx));
            self.reading = None;
            self.unread = result??.into();
        }
        let count = room.min(self.unread.len());
        into.put_slice(&self.unread.make_contiguous()[..count]);
        self.unread.drain(..count);
        Poll::Ready(Ok(()))
    }
}

/// Stdout. A write's failure shows in the next call, and shutting it down closes the process's stdout.
#[derive(Default)]
pub struct Output {
    writing: Option<JoinHandle<io::Result<()>>>,
}

impl AsyncWrite for Output {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.as_mut().poll_flush(cx))?;
        let copy = bytes.to_vec();
        self.writing = Some(spawn_blocking(move || Blocking(io::stdout()).write_all(&copy)));
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Some(writing) = &mut self.writing else { return Poll::Ready(Ok(())) };
        let result = ready!(Pin::new(writing).poll(cx));
        self.writing = None;
        Poll::Ready(result?)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_flush(cx))?;
        Poll::Ready(close_stdout())
    }
}

/// Shows stdout's reader the end, while this process runs on.
fn close_stdout() -> io::Result<()> {
    let identity = |stream: &dyn AsFd| fstat(stream).map(|stat| (stat.st_dev, stat.st_ino));
    // Under socat or inetd, stdin holds the same socket open. On anything else this fails and does nothing.
    if identity(&io::stdin()) == identity(&io::stdout()) {
        let _ = shutdown(io::stdout(), Shutdown::Write);
    }
    // Its number stays taken, or the next file to be opened would become stdout.
    Ok(rustix::stdio::dup2_stdout(File::options().write(true).open("/dev/null")?)?)
}
