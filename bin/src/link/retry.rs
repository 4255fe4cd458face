//! Which failures are worth another try, and how long to wait before it.

use std::time::Duration;

use sayagain::Cause;
use sayagain_line::Error as LineError;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::status::Kind;

/// Spaces tries out. The interval between their starts doubles while they keep failing sooner than that.
pub struct Backoff {
    shortest: Duration,
    longest: Duration,
    interval: Duration,
    started_at: Instant,
}

impl Backoff {
    /// For sessions, whose openings must not fill a slow line or the log.
    pub fn of_sessions() -> Backoff {
        Backoff::new(Duration::from_millis(250), Duration::from_secs(8))
    }

    /// For opening a port or a connection, which costs next to nothing.
    pub fn of_links() -> Backoff {
        Backoff::new(Duration::from_millis(25), Duration::from_secs(1))
    }

    /// The first try starts now.
    fn new(shortest: Duration, longest: Duration) -> Backoff {
        Backoff { shortest, longest, interval: shortest, started_at: Instant::now() }
    }

    /// The longest that a pause can be.
    pub fn longest(&self) -> Duration {
        self.longest
    }

    /// Waits after a failed try until the next one is due.
    pub async fn pause(&mut self) {
        let due = self.started_at + self.interval;
        self.interval =
            if due < Instant::now() { self.shortest } else { self.longest.min(2 * self.interval) };
        sleep_until(due).await;
        self.started_at = Instant::now();
    }

    /// As [`pause`](Self::pause), but a stop cuts it short.
    pub async fn pause_until(&mut self, stop: &CancellationToken) {
        stop.run_until_cancelled(self.pause()).await;
    }
}

/// Whether the same command could succeed later, with nothing changed on this side.
pub fn is_transient(cause: &Cause) -> bool {
    match cause {
        Cause::Line(LineError::Busy) => true,
        Cause::Line(LineError::SevenBit) => false,
        // A peer that is stopped in mid-stream counts as one that has failed.
        _ => matches!(
            Kind::of(cause),
            Kind::PeerFailed | Kind::PeerGone | Kind::Unconfirmed | Kind::Timeout | Kind::Noise | Kind::Link
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn pauses_double_up_to_a_limit_and_start_again_after_a_try_that_lasted() {
        let mut backoff = Backoff::of_sessions();
        let mut pauses = Vec::new();
        for seconds in [0, 0, 0, 0, 0, 0, 0, 60, 0] {
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            let start = Instant::now();
            backoff.pause().await;
            pauses.push(start.elapsed().as_millis());
        }
        assert_eq!(pauses, [250, 500, 1000, 2000, 4000, 8000, 8000, 0, 250]);
    }
}
