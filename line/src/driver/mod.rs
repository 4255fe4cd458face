//! The one async driver. It runs an [`Engine`], a stream's or a conversation's, over a link on tokio's clock.

mod task;

use std::future::poll_fn;
use std::io;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep, sleep_until};

pub(crate) use self::task::Handle;

/// A deadline further off than this is as good as none, and could overflow the clock.
const LONGEST_WAIT: Duration = Duration::from_secs(1 << 30);

/// One end of a protocol, which does no I/O and reads no clock. `now` counts from the driver's start.
pub trait Engine {
    /// The most bytes to read at once.
    const READ_BYTES: usize;

    /// Whether the clock runs while the engine works. If not, `now` counts only the time spent waiting.
    const COUNTS_OWN_TIME: bool;

    /// Whether the engine takes more bytes now. While it does not, they wait in the link.
    fn is_receiving(&self) -> bool {
        true
    }

    /// Takes in bytes that came off the link.
    fn receive(&mut self, now: Duration, bytes: &[u8]);

    /// Takes note that the link has closed, or that reading from it failed with this error.
    fn hang_up(&mut self, error: Option<io::Error>);

    /// Takes note that some bytes could not be written. The engine is told only once there is
    /// nothing more for it to read, since the peer's last words may explain the failure.
    fn write_failed(&mut self, error: io::Error) {
        self.hang_up(Some(error));
    }

    /// Appends what is to be sent now. The link has taken and flushed all earlier bytes.
    fn transmit(&mut self, now: Duration, outgoing: &mut Vec<u8>);

    /// When to call [`transmit`](Self::transmit) if nothing else happens. `None` once the engine has finished.
    fn deadline(&self) -> Option<Duration>;

    /// Takes the place of the last two while the link is busy with earlier bytes.
    fn expire(&mut self, now: Duration) -> Option<Duration>;
}

/// A link, the bytes on their way into it, and a clock.
pub struct Driver<Link> {
    link: Link,
    epoch: Instant,
    timer: Option<Pin<Box<Sleep>>>,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
    written: usize,
    needs_flush: bool,
    write_error: Option<io::Error>,
}

impl<Link: AsyncRead + AsyncWrite + Unpin> Driver<Link> {
    /// Takes the link, and starts the clock.
    pub fn new(link: Link) -> Driver<Link> {
        Driver {
            link,
            epoch: Instant::now(),
            timer: None,
            incoming: Vec::new(),
            outgoing: Vec::new(),
            written: 0,
            needs_flush: false,
            write_error: None,
        }
    }

    /// Runs an engine that nothing else uses until it has finished.
    pub async fn run(&mut self, engine: &mut impl Engine) {
        while poll_fn(|context| self.poll_step(engine, context)).await.is_continue() {}
    }

    /// The link, and the bytes that it has yet to take.
    pub fn into_parts(mut self) -> (Link, Vec<u8>) {
        (self.link, self.outgoing.split_off(self.written))
    }

    pub(crate) fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    pub(crate) fn restart_clock(&mut self) {
        self.epoch = Instant::now();
    }

    /// Reads once and writes once. It is pending if only the link or the timer can bring more to do.
    fn poll_step<E: Engine>(&mut self, engine: &mut E, context: &mut Context) -> Poll<ControlFlow<()>> {
        let (now, was_receiving) = (self.now(), engine.is_receiving());
        let has_read = was_receiving && self.poll_read(now, engine, context).is_ready();
        if let Some(error) = self.write_error.take_if(|_| !has_read) {
            engine.write_failed(error);
        }
        let (mut is_free, mut has_written) = (self.is_free(context), false);
        if is_free {
            engine.transmit(now, &mut self.outgoing);
            if !self.outgoing.is_empty() {
                is_free = self.is_free(context);
                has_written = is_free;
            }
        }
        let deadline = if is_free { engine.deadline() } else { engine.expire(now) };
        if !E::COUNTS_OWN_TIME {
            self.epoch = Instant::now() - now;
        }
        let Some(deadline) = deadline else { return Poll::Ready(ControlFlow::Break(())) };
        let starts_receiving = !was_receiving && engine.is_receiving();
        if !(has_read || has_written || starts_receiving || self.write_error.is_some()) {
            ready!(self.poll_timer(deadline.min(now + LONGEST_WAIT), context));
        }
        Poll::Ready(ControlFlow::Continue(()))
    }

    fn poll_read<E: Engine>(&mut self, now: Duration, engine: &mut E, context: &mut Context) -> Poll<()> {
        if self.incoming.is_empty() {
            self.incoming = vec![0; E::READ_BYTES];
        }
        let mut incoming = ReadBuf::new(&mut self.incoming);
        match ready!(Pin::new(&mut self.link).poll_read(context, &mut incoming)) {
            Ok(()) if incoming.filled().is_empty() => engine.hang_up(None),
            Ok(()) => engine.receive(now, incoming.filled()),
            Err(error) => engine.hang_up(Some(error)),
        }
        Poll::Ready(())
    }

    fn poll_timer(&mut self, deadline: Duration, context: &mut Context) -> Poll<()> {
        let deadline = self.epoch + deadline;
        let timer = self.timer.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
        // A timer that rings early does no harm, and is cheaper than moving it for each packet.
        if timer.is_elapsed() || deadline < timer.deadline() {
            timer.as_mut().reset(deadline);
        }
        timer.as_mut().poll(context)
    }

    /// Whether the link has taken all that there was for it.
    fn is_free(&mut self, context: &mut Context) -> bool {
        match self.poll_write(context) {
            Poll::Ready(Err(error)) => {
                (self.write_error, self.written, self.needs_flush) = (Some(error), 0, false);
                self.outgoing.clear();
                false
            }
            poll => poll.is_ready(),
        }
    }

    fn poll_write(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        while self.written < self.outgoing.len() {
            match ready!(Pin::new(&mut self.link).poll_write(context, &self.outgoing[self.written..]))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => (self.written, self.needs_flush) = (self.written + count, true),
            }
        }
        self.outgoing.clear();
        self.written = 0;
        if self.needs_flush {
            ready!(Pin::new(&mut self.link).poll_flush(context))?;
            self.needs_flush = false;
        }
        Poll::Ready(Ok(()))
    }
}
