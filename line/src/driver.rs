//! The task that runs an [`Endpoint`] over a link, on tokio's clock.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep_until, timeout};

use crate::Endpoint;

const READ_BYTES: usize = 64 << 10;
/// How long a link may take to accept a stream's last words.
const LAST_WRITE: Duration = Duration::from_secs(1);

/// What the task shares with the stream's user.
pub struct Shared {
    pub endpoint: Endpoint,
    /// Whether the user has dropped the stream.
    pub is_dropped: bool,
    /// Whether the task has ended.
    pub is_done: bool,
    /// Whether the link has closed or failed.
    pub has_hung_up: bool,
    driver: Option<Waker>,
    users: Vec<Waker>,
}

impl Shared {
    pub fn wake_driver(&mut self) {
        self.driver.take().into_iter().for_each(Waker::wake);
    }

    /// Has the caller woken after the next thing that happens.
    pub fn wait<T>(&mut self, context: &Context) -> Poll<T> {
        if !self.users.iter().any(|user| user.will_wake(context.waker())) {
            self.users.push(context.waker().clone());
        }
        Poll::Pending
    }

    /// Tells apart any two moments that differ to a user, so that a mere byte off the line wakes none.
    fn outlook(&self) -> impl PartialEq + use<> {
        let end = &self.endpoint;
        (end.has_opened(), end.room(), end.unread().len(), end.peer_has_ended(), end.is_delivered())
    }

    fn hang_up(&mut self, error: Option<io::Error>) {
        self.has_hung_up = true;
        self.endpoint.hang_up(error);
    }

    fn wake_users(&mut self) {
        self.users.drain(..).for_each(Waker::wake);
    }
}

#[derive(Clone)]
pub struct Handle(Arc<Mutex<Shared>>);

impl Handle {
    pub fn new(endpoint: Endpoint) -> Handle {
        let shared = Shared {
            endpoint,
            is_dropped: false,
            is_done: false,
            has_hung_up: false,
            driver: None,
            users: Vec::new(),
        };
        Handle(Arc::new(Mutex::new(shared)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A link, and the bytes on their way into it.
pub struct Driver<Link> {
    link: Link,
    pub epoch: Instant,
    incoming: Box<[u8]>,
    outgoing: Vec<u8>,
    written: usize,
    needs_flush: bool,
    /// Reported only once all has been read, since the peer's last words may explain it.
    write_error: Option<io::Error>,
}

/// Ends the stream for its user however the task ends, even with its runtime.
struct Finisher(Handle);

impl Drop for Finisher {
    fn drop(&mut self) {
        let mut shared = self.0.lock();
        shared.endpoint.abort();
        shared.is_done = true;
        shared.wake_users();
    }
}

impl<Link: AsyncRead + AsyncWrite + Unpin> Driver<Link> {
    pub fn new(link: Link) -> Driver<Link> {
        Driver {
            link,
            epoch: Instant::now(),
            incoming: vec![0; READ_BYTES].into(),
            outgoing: Vec::new(),
            written: 0,
            needs_flush: false,
            write_error: None,
        }
    }

    /// Runs one stream to its end.
    pub fn run(mut self, handle: Handle) -> impl Future<Output = Self> {
        let finisher = Finisher(handle);
        async move {
            let mut timer = pin!(sleep_until(self.epoch));
            poll_fn(|context| {
                let Some(deadline) = self.turn(&mut finisher.0.lock(), context) else {
                    return Poll::Ready(());
                };
                // A timer that rings early does no harm, and is cheaper than moving it for each packet.
                if timer.is_elapsed() || self.epoch + deadline < timer.deadline() {
                    timer.as_mut().reset(self.epoch + deadline);
                }
                if timer.as_mut().poll(context).is_ready() {
                    context.waker().wake_by_ref();
                }
                Poll::Pending
            })
            .await;
            finisher.0.lock().endpoint.transmit(self.epoch.elapsed(), &mut self.outgoing);
            let _ = timeout(LAST_WRITE, poll_fn(|context| self.poll_write(context))).await;
            drop(finisher);
            self
        }
    }

    /// Reads once and writes once, so that the user's task gets its turn too. Returns the next deadline.
    fn turn(&mut self, shared: &mut Shared, context: &mut Context) -> Option<Duration> {
        let (now, before) = (self.epoch.elapsed(), shared.outlook());
        shared.driver = Some(context.waker().clone());
        let mut incoming = ReadBuf::new(&mut self.incoming);
        match Pin::new(&mut self.link).poll_read(context, &mut incoming) {
            Poll::Ready(Ok(())) if incoming.filled().is_empty() => shared.hang_up(None),
            Poll::Ready(Ok(())) => {
                shared.endpoint.receive(now, incoming.filled());
                context.waker().wake_by_ref();
            }
            Poll::Ready(Err(error)) => shared.hang_up(Some(error)),
            Poll::Pending if self.write_error.is_some() => shared.hang_up(self.write_error.take()),
            Poll::Pending => {}
        }
        let endpoint = &mut shared.endpoint;
        if shared.is_dropped && !(endpoint.is_finished() && endpoint.unread().is_empty()) {
            endpoint.abort();
        }
        let mut is_free = self.is_free(context);
        if is_free {
            endpoint.transmit(now, &mut self.outgoing);
            if !self.outgoing.is_empty() {
                is_free = self.is_free(context);
                if is_free {
                    context.waker().wake_by_ref();
                }
            }
        }
        let deadline = if is_free { endpoint.deadline() } else { endpoint.expire(now) };
        if shared.outlook() != before {
            shared.wake_users();
        }
        deadline
    }

    /// Whether the link has taken all that there was for it.
    fn is_free(&mut self, context: &mut Context) -> bool {
        match self.poll_write(context) {
            Poll::Ready(Err(error)) => {
                (self.write_error, self.written, self.needs_flush) = (Some(error), 0, false);
                self.outgoing.clear();
                context.waker().wake_by_ref();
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
