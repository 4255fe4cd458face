//! When to repeat something that has not been answered.

use core::time::Duration;

use crate::packet::mix;

/// The first wait, when nothing is known of the line. An opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// On a half-duplex link an early try destroys the answer, so the first wait covers 300 baud.
const FIRST_WAIT_HALF_DUPLEX: Duration = Duration::from_millis(2500);
/// The later waits, before their jitter. A peer that starts late is found within about this time.
const LATER_WAIT: Duration = Duration::from_millis(1500);
/// On a half-duplex link the later waits grow, until this many fit in a timeout.
const TRIES_PER_TIMEOUT: u32 = 8;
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
            true => (FIRST_WAIT_HALF_DUPLEX, LATER_WAIT.max(timeout / TRIES_PER_TIMEOUT)),
            false => (FIRST_WAIT, LATER_WAIT),
        };
        Retry { tried_at: now, due: now + first.min(timeout / 4), tries: 0, longest, seed }
    }

    /// When to try again, given when the last byte came of what may be an unfinished answer.
    pub fn due(&self, arriving: Option<Duration>) -> Duration {
        // A radio's next frame takes no longer to come than its first one did.
        let pause = |last: Duration| last.saturating_sub(self.tried_at).clamp(TRICKLE, self.longest);
        arriving.map_or(self.due, |last| self.due.max(last + pause(last)))
    }

    /// When the last try was made.
    pub fn tried_at(&self) -> Duration {
        self.tried_at
    }

    /// Takes note of another try.
    pub fn tried(&mut self, now: Duration) {
        self.tries = self.tries.saturating_add(1);
        let wait = backed_off(LATER_WAIT, self.tries, self.longest);
        self.expect_answer(now, wait + jitter(wait / 2, self.seed.wrapping_add(self.tries.into())));
    }

    /// Takes note of a try whose answer is known to take at most `wait`.
    pub fn expect_answer(&mut self, now: Duration, wait: Duration) {
        (self.tried_at, self.due) = (now, now + wait);
    }
}
