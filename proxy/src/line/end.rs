//! A line in memory, whose ends read and write like a serial port. It runs on tokio's clock.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use sayagain::Role;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep};

use super::{Counts, Line};

/// The most that a timer is late by: tokio rounds up to a millisecond, and the system may again.
const MOST_LAG: Duration = Duration::from_millis(2);

/// The two ends of a line, Alice's and Bob's, and a meter on it.
///
/// Under a paused clock the line runs in virtual time, and a seed replays it. Like a serial line it
/// never hangs up: an end that is shut down or dropped just falls silent.
pub fn connect(line: Line) -> ([End; 2], Meter) {
    let meter = Meter::new(line);
    (meter.ends(false), meter)
}

struct Shared {
    line: Line,
    start: Instant,
    /// By role: who waits for bytes, who waits for room, who has stopped sending, who has left.
    readers: [Option<Waker>; 2],
    writers: [Option<Waker>; 2],
    closed: [bool; 2],
    gone: [bool; 2],
    /// When the first byte was sent, and the last one read.
    first_sent: Option<Duration>,
    last_read: Duration,
}

/// What a line has carried so far.
#[derive(Clone)]
pub struct Meter(Arc<Mutex<Shared>>);

impl Meter {
    pub(super) fn new(line: Line) -> Meter {
        Meter(Arc::new(Mutex::new(Shared {
            line,
            start: Instant::now(),
            readers: [None, None],
            writers: [None, None],
            closed: [false; 2],
            gone: [false; 2],
            first_sent: None,
            last_read: Duration::ZERO,
        })))
    }

    /// With `hangs_up`, an end reads the end of the stream once the other has been shut down.
    pub(super) fn ends(&self, hangs_up: bool) -> [End; 2] {
        [Role::Alice, Role::Bob].map(|role| End {
            shared: self.clone(),
            role,
            hangs_up,
            lag: Duration::ZERO,
            sent_at: Duration::ZERO,
            arrival: None,
            room: None,
        })
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What has happened to the bytes, by the role that sent them.
    pub fn counts(&self) -> [Counts; 2] {
        self.lock().line.each_ref().map(|direction| direction.counts())
    }

    /// The time from the first byte sent to the last one read.
    pub fn busy(&self) -> Duration {
        let shared = self.lock();
        shared.first_sent.map_or(Duration::ZERO, |first| shared.last_read.saturating_sub(first))
    }
}

impl std::fmt::Debug for Meter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Meter").field(&self.counts()).finish()
    }
}

/// One party's end of a line.
#[derive(Debug)]
pub struct End {
    shared: Meter,
    role: Role,
    hangs_up: bool,
    /// How late the timer was for the last bytes read. What is written next leaves that much
    /// earlier, or the rounding would add up to more than a byte's time in every turn.
    lag: Duration,
    sent_at: Duration,
    arrival: Option<Pin<Box<Sleep>>>,
    room: Option<Pin<Box<Sleep>>>,
}

impl End {
    fn close(&self) {
        let mut shared = self.shared.lock();
        shared.closed[self.role] = true;
        wake(&mut shared.readers[self.role.peer()]);
    }
}

fn wake(waiter: &mut Option<Waker>) {
    waiter.take().into_iter().for_each(Waker::wake);
}

fn poll_until(timer: &mut Option<Pin<Box<Sleep>>>, deadline: Instant, cx: &mut Context<'_>) -> Poll<()> {
    let timer = timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline)));
    if timer.deadline() != deadline {
        timer.as_mut().reset(deadline);
    }
    timer.as_mut().poll(cx)
}

impl AsyncRead for End {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let end = self.get_mut();
        let (sender, shared) = (end.role.peer(), &mut *end.shared.lock());
        while into.remaining() > 0 {
            let (now, direction) = (shared.start.elapsed(), &mut shared.line[sender]);
            if direction.receive(now, into) > 0 {
                end.lag = now.saturating_sub(direction.last_arrival()).min(MOST_LAG);
                shared.last_read = shared.last_read.max(now - end.lag);
                wake(&mut shared.writers[sender]);
                break;
            }
            if direction.is_coupled() {
                shared.readers[end.role] = Some(cx.waker().clone());
            }
            match direction.next_arrival() {
                Some(time) => ready!(poll_until(&mut end.arrival, shared.start + time, cx)),
                None if end.hangs_up && shared.closed[sender] => break,
                None => {
                    shared.readers[end.role] = Some(cx.waker().clone());
                    return Poll::Pending;
                }
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for End {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let end = self.get_mut();
        let (receiver, shared) = (end.role.peer(), &mut *end.shared.lock());
        loop {
            end.sent_at = end.sent_at.max(shared.start.elapsed().saturating_sub(end.lag));
            let direction = &mut shared.line[end.role];
            if shared.gone[receiver] {
                direction.discard();
            }
            let taken = direction.send(end.sent_at, bytes);
            if taken > 0 || bytes.is_empty() {
                shared.first_sent.get_or_insert(end.sent_at);
                wake(&mut shared.readers[receiver]);
                if direction.is_coupled() {
                    wake(&mut shared.readers[end.role]);
                }
                return Poll::Ready(Ok(taken));
            }
            let Some(time) = direction.next_room() else {
                shared.writers[end.role] = Some(cx.waker().clone());
                return Poll::Pending;
            };
            ready!(poll_until(&mut end.room, shared.start + time + end.lag, cx));
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.close();
        Poll::Ready(Ok(()))
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.close();
        let mut shared = self.shared.lock();
        shared.gone[self.role] = true;
        wake(&mut shared.writers[self.role.peer()]);
    }
}
