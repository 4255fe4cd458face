//! Counts and times the bytes on a link, for sessions whose engine does not.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::reading::{Counter, Reading};

/// The peer counts as quiet after this long, or after twice the longest that it has lately taken.
const SHORTEST_SILENCE: Duration = Duration::from_secs(3);
/// The rate is taken over at least this long.
const RATE_WINDOW: Duration = Duration::from_secs(1);
/// Each answer has this share in the round-trip time, as in TCP.
const SMOOTHING: u32 = 8;

/// What has passed through a [`Metered`] link.
#[derive(Clone)]
pub struct Traffic(Arc<Mutex<Tally>>);

struct Tally {
    sent: u64,
    received: u64,
    /// The bytes sent since the peer was last heard.
    unanswered: u64,
    /// When the first of those was sent, or if there are none, when the peer was last heard.
    waiting_since: Instant,
    round_trip: Option<Duration>,
    longest_wait: Duration,
    /// When the present window began, and the bytes that had passed by then.
    window: (Instant, u64),
    rate: u64,
}

impl Traffic {
    pub fn new() -> Traffic {
        let now = Instant::now();
        Traffic(Arc::new(Mutex::new(Tally {
            sent: 0,
            received: 0,
            unanswered: 0,
            waiting_since: now,
            round_trip: None,
            longest_wait: Duration::ZERO,
            window: (now, 0),
            rate: 0,
        })))
    }

    pub fn meter<S>(&self, link: S) -> Metered<S> {
        Metered { link, traffic: self.clone() }
    }

    /// Whether the peer has been heard as lately as is usual.
    pub fn answers(&self) -> bool {
        let tally = self.tally();
        tally.waiting_since.elapsed() < SHORTEST_SILENCE.max(2 * tally.longest_wait)
    }

    pub fn reading(&self) -> Reading {
        let mut tally = self.tally();
        tally.update_rate(Instant::now());
        Reading {
            counts: [(Counter::LineSent, tally.sent), (Counter::LineReceived, tally.received)].into(),
            round_trip: tally.round_trip.unwrap_or_default(),
            line_rate: tally.rate,
            backlog: tally.unanswered,
            ..Reading::default()
        }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tally {
    fn send(&mut self, bytes: usize) {
        if self.unanswered == 0 {
            self.waiting_since = Instant::now();
        }
        self.sent += bytes as u64;
        self.unanswered += bytes as u64;
    }

    fn receive(&mut self, bytes: usize) {
        let now = Instant::now();
        let wait = now - std::mem::replace(&mut self.waiting_since, now);
        if std::mem::take(&mut self.unanswered) > 0 {
            let smoothed = |earlier: Duration| earlier - earlier / SMOOTHING + wait / SMOOTHING;
            self.round_trip = Some(self.round_trip.map_or(wait, smoothed));
            self.longest_wait = wait.max(self.longest_wait - self.longest_wait / SMOOTHING);
        }
        self.received += bytes as u64;
        self.update_rate(now);
    }

    fn update_rate(&mut self, now: Instant) {
        let (length, total) = (now - self.window.0, self.sent + self.received);
        if length >= RATE_WINDOW {
            self.rate = ((total - self.window.1) as f64 / length.as_secs_f64()) as u64;
            self.window = (now, total);
        }
    }
}

/// A link whose bytes are counted in a [`Traffic`].
pub struct Metered<S> {
    link: S,
    traffic: Traffic,
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let room = into.remaining();
        ready!(Pin::new(&mut self.link).poll_read(cx, into))?;
        if into.remaining() < room {
            self.traffic.tally().receive(room - into.remaining());
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Metered<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.link).poll_write(cx, bytes))?;
        self.traffic.tally().send(written);
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.link).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.link).poll_shutdown(cx)
    }
}
