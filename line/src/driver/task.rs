//! The task that drives a stream's [`Endpoint`], which it shares with the stream's user.

use std::future::poll_fn;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;

use super::{Driver, Engine};
use crate::Endpoint;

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

    /// Cuts a stream that its user has dropped before the end.
    fn abort_if_dropped(&mut self) {
        if self.is_dropped && !(self.endpoint.is_finished() && self.endpoint.unread().is_empty()) {
            self.endpoint.abort();
        }
    }

    pub fn wake_users(&mut self) {
        self.users.drain(..).for_each(Waker::wake);
    }
}

impl Engine for Shared {
    const READ_BYTES: usize = 64 << 10;
    const COUNTS_OWN_TIME: bool = true;

    fn receive(&mut self, now: Duration, bytes: &[u8]) {
        self.endpoint.receive(now, bytes);
    }

    fn hang_up(&mut self, error: Option<io::Error>) {
        self.has_hung_up = true;
        self.endpoint.hang_up(error);
    }

    fn transmit(&mut self, now: Duration, outgoing: &mut Vec<u8>) {
        self.abort_if_dropped();
        self.endpoint.transmit(now, outgoing);
    }

    fn deadline(&self) -> Option<Duration> {
        self.endpoint.deadline()
    }

    fn expire(&mut self, now: Duration) -> Option<Duration> {
        self.abort_if_dropped();
        self.endpoint.expire(now)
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
    /// Runs one stream to its end, beside the task that reads and writes it.
    pub(crate) fn serve(mut self, handle: Handle) -> impl Future<Output = Self> {
        let finisher = Finisher(handle);
        async move {
            poll_fn(|context| self.poll_shared(&mut finisher.0.lock(), context)).await;
            finisher.0.lock().endpoint.transmit(self.now(), &mut self.outgoing);
            let _ = timeout(LAST_WRITE, poll_fn(|context| self.poll_write(context))).await;
            drop(finisher);
            self
        }
    }

    /// Takes one step and then yields, so that the user's task gets its turn too.
    fn poll_shared(&mut self, shared: &mut Shared, context: &mut Context) -> Poll<()> {
        let before = shared.outlook();
        shared.driver = Some(context.waker().clone());
        let step = self.poll_step(shared, context);
        if shared.outlook() != before {
            shared.wake_users();
        }
        if ready!(step).is_break() {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    }
}
