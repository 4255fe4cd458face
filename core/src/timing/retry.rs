//! When to repeat something that has not been answered.

use core::time::Duration;

use crate::packet::mix;

/// The first wait, when nothing is known of the line. An opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// On a half-duplex link an early try destroys the answer, so the first wait covers 300 baud.
const FIRST_WAIT_HALF_DUPLEX: Duration = Duration::from_millis(2500);
/// The shortest of the later waits, and the most that jitter adds. A peer that starts late is soon
/// found, and some of the waits are long enough for an answer over a radio at 300 baud.
const LATER_WAIT: (Duration, Duration) = (Duration::from_secs(1), Duration::from_millis(2500));
/// On a link that is known to be half duplex, the shortest grows to this, or to an eighth of the timeout.
const LATER_WAIT_HALF_DUPLEX: Duration = Duration::from_secs(4);
/// Three bytes at 300 baud. While bytes arrive faster than this, an answer may be on its way.
const TRICKLE: Duration = Duration::from_millis(100);

/// The wait after `tries` that went unanswered: it doubles with every second one, up to `longest`.
pub fn backed_off(wait: Duration, tries: u32, longest: Duration) -> Duration {
    wait.saturating_mul(1 << (tries / 2).min(16)).min(longest).max(wait)
}

/// A share of `wait` that `seed` picks. It keeps two timers that have collided from doing so again.
pub fn jitter(wait: Duration, seed: u64) -> Duration {
    wait / 256 * u32::from(mix(seed) as u8)
}

/// The timer on which Alice repeats her part of an opening.
#[derive(Clone, Copy, Debug)]
pub struct Retry {
    tried_at: Duration,
    due: Duration,
    tries: u32,
    longest: Duration,
    seed: u64,
}

impl Retry {
    /// The timer for an opening that is first sent now. The `seed` need not be secret.
    pub fn new(now: Duration, timeout: Duration, half_duplex: bool, seed: u64) -> Retry {
        let (first, longest) = match half_duplex {
            true => (FIRST_WAIT_HALF_DUPLEX, LATER_WAIT_HALF_DUPLEX.max(timeout / 8)),
            false => (FIRST_WAIT, LATER_WAIT.0),
        };
        Retry { tried_at: now, due: now + first.min(timeout / 4), tries: 0, longest, seed }
    }

    /// When to try again, given when the last byte came of what may be an unfinished answer.
    pub fn due(&self, arriving: Option<Duration>) -> Duration {
        // A radio's next frame takes no longer to come than its first one did.
        let pause =
            |last: Duration| last.saturating_sub(self.tried_at).clamp(TRICKLE, LATER_WAIT_HALF_DUPLEX);
        arriving.map_or(self.due, |last| self.due.max(last + pause(last)))
    }

    /// When the last try was made.
    pub fn tried_at(&self) -> Duration {
        self.tried_at
    }

    /// Takes note of another try.
    pub fn tried(&mut self, now: Duration) {
        self.tries = self.tries.saturating_add(1);
        let wait = backed_off(LATER_WAIT.0, self.tries, self.longest);
        self.expect_answer(now, wait + jitter(LATER_WAIT.1, self.seed.wrapping_add(self.tries.into())));
    }

    /// Takes note of a try whose answer is known to take at most `wait`.
    pub fn expect_answer(&mut self, now: Duration, wait: Duration) {
        (self.tried_at, self.due) = (now, now + wait);
    }
}
