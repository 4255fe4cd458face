//! When to repeat something that has not been answered.

use core::time::Duration;

/// The first wait, when nothing is known of the line. An opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// A peer that starts late is found within this time.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Three bytes at 300 baud. While bytes arrive faster than this, an answer may be on its way.
const TRICKLE: Duration = Duration::from_millis(100);

/// The wait after `tries` that went unanswered: it doubles with every second one, up to `longest`.
pub fn backed_off(wait: Duration, tries: u32, longest: Duration) -> Duration {
    wait.saturating_mul(1 << (tries / 2).min(16)).min(longest).max(wait)
}

/// The timer on which Alice repeats her part of an opening.
#[derive(Clone, Copy, Debug)]
pub struct Retry {
    due: Duration,
}

impl Retry {
    /// The timer for an opening that is first sent now.
    pub fn new(now: Duration, timeout: Duration) -> Retry {
        Retry { due: now + FIRST_WAIT.min(timeout / 4) }
    }

    /// When to try again, given when the last byte came of what may be an unfinished answer.
    pub fn due(&self, arriving: Option<Duration>) -> Duration {
        arriving.map_or(self.due, |last| self.due.max(last + TRICKLE))
    }

    /// Takes note of another try.
    pub fn tried(&mut self, now: Duration) {
        self.due = now + LONGEST_WAIT;
    }

    /// Makes the next try due at this time.
    pub fn set(&mut self, due: Duration) {
        self.due = due;
    }
}
