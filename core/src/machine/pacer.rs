//! Follows how much the link has yet to send, and lets bytes into it only as fast as it empties.

use core::time::Duration;

/// Bytes are let through once this share of the burst is free, which saves wake-ups.
const STEPS_PER_BURST: usize = 4;

/// A leaky bucket. By default it holds nothing back, and takes the link to be always free.
#[derive(Debug, Default)]
pub struct Pacer {
    /// Bytes a second.
    rate: Option<f64>,
    /// The most bytes that may wait in the link.
    burst: Option<usize>,
    sent_until: Duration,
}

impl Pacer {
    pub fn set(&mut self, rate: f64, burst: Option<usize>) {
        (self.rate, self.burst) = (Some(rate), burst);
    }

    pub fn is_limited(&self) -> bool {
        self.burst.is_some()
    }

    /// When the link will have sent all that it was given.
    pub fn sent_until(&self) -> Duration {
        self.sent_until
    }

    /// How many bytes wait in the link, once it has been given `pending` more as far as it may be.
    pub fn backlog(&self, now: Duration, pending: usize) -> usize {
        let waiting = self.sent_until.saturating_sub(now).as_secs_f64() * self.rate.unwrap_or(0.0);
        (waiting as usize).saturating_add(pending).min(self.burst.unwrap_or(usize::MAX))
    }

    /// Takes note that at most this many bytes can still be waiting.
    pub fn cap(&mut self, now: Duration, bytes: usize) {
        self.sent_until = self.sent_until.min(now + self.time_of(bytes));
    }

    /// When the next of `pending` bytes may go.
    pub fn ready_at(&self, pending: usize) -> Duration {
        let Some(burst) = self.burst else { return Duration::ZERO };
        self.sent_until.saturating_sub(self.time_of(burst - pending.min(burst / STEPS_PER_BURST)))
    }

    /// Lets through as many of `pending` bytes as may go now, and says how many.
    pub fn release(&mut self, now: Duration, pending: usize) -> usize {
        if pending == 0 || now < self.ready_at(pending) {
            return 0;
        }
        let count = self.burst.map_or(pending, |burst| (burst - self.backlog(now, 0)).clamp(1, pending));
        self.sent_until = self.sent_until.max(now) + self.time_of(count);
        count
    }

    /// How long the link takes for this many bytes.
    pub fn time_of(&self, bytes: usize) -> Duration {
        self.rate.map_or(Duration::ZERO, |rate| Duration::from_secs_f64(bytes as f64 / rate))
    }
}
