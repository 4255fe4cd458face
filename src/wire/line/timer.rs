//! Learns how long the peer takes to answer, and says when it is late.
//!
//! That depends on how many bytes it has to hear first, by a speed and a delay that nobody states.
//! So there is one estimate for each power of two. Being wrong costs a packet, and never a rollback.

use std::time::Duration;

/// The wait before anything is known: an opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// Above the 16 ms for which a USB adapter may hold bytes back.
const MARGIN: Duration = Duration::from_millis(20);
/// The waits that fit in a timeout, at the least. So many probes outlast a lost run of 100 bytes.
const WAITS_PER_TIMEOUT: u32 = 8;
const BACKOFF: f64 = 1.5;
/// Each quicker answer takes an estimate down by one part in this many.
const DECAY: u32 = 8;
const SIZES: usize = 17;

pub struct Timer {
    longest: Duration,
    /// By the size of what was sent: about the longest that an answer has lately taken.
    answers: [Option<Duration>; SIZES],
    /// The bytes sent since the peer was last heard, and the size of the last such run.
    unanswered: usize,
    size: usize,
    /// When the peer was given something to answer, unless it has been asked again since.
    asked_at: Option<Duration>,
    /// When a byte was last sent, and when one last passed either way.
    sent_at: Duration,
    active_at: Duration,
    /// How often the peer has been late since it last answered in time.
    lapses: i32,
}

impl Timer {
    pub fn new(timeout: Duration) -> Timer {
        Timer {
            longest: timeout / WAITS_PER_TIMEOUT,
            answers: [None; SIZES],
            unanswered: 0,
            size: 0,
            asked_at: None,
            sent_at: Duration::ZERO,
            active_at: Duration::ZERO,
            lapses: 0,
        }
    }

    /// Notes bytes whose answer is to be timed.
    pub fn ask(&mut self, bytes: usize, now: Duration) {
        self.send(self.unanswered + bytes, now);
        self.asked_at = Some(now);
    }

    /// Notes a packet after which an answer could be to either, and so is not timed.
    pub fn send(&mut self, bytes: usize, now: Duration) {
        self.unanswered = self.unanswered.max(bytes);
        self.size = (self.unanswered.next_power_of_two().ilog2() as usize).min(SIZES - 1);
        (self.asked_at, self.sent_at, self.active_at) = (None, now, now);
    }

    /// Notes that the peer is in the middle of a packet. Junk can look so too, and holds it up only so long.
    pub fn hold(&mut self, now: Duration) {
        self.active_at = self.active_at.max(now.min(self.sent_at.saturating_add(self.longest)));
    }

    /// Notes that the peer has answered.
    pub fn hear(&mut self, now: Duration) {
        if let Some(asked_at) = self.asked_at.take() {
            let earlier = self.answers[self.size].unwrap_or_default();
            self.answers[self.size] = Some((now - asked_at).max(earlier - earlier / DECAY));
            self.lapses = 0;
        }
        (self.unanswered, self.active_at) = (0, now);
    }

    /// Notes an answer that was lost at first, and so says nothing of the line's speed.
    pub fn hear_late(&mut self, now: Duration) {
        self.asked_at = None;
        self.hear(now);
    }

    /// Makes the waits longer, until an answer comes in time.
    pub fn back_off(&mut self) {
        self.lapses = self.lapses.saturating_add(1);
    }

    pub fn sent_at(&self) -> Duration {
        self.sent_at
    }

    /// When the peer is late.
    pub fn deadline(&self) -> Duration {
        // Fewer bytes take no longer, and twice as many at most twice as long.
        let bounds = self.answers.iter().enumerate().filter_map(|(size, answer)| {
            Some(answer.as_ref()?.saturating_mul(1 << self.size.saturating_sub(size)))
        });
        let wait =
            self.answers[self.size].or_else(|| bounds.min()).map_or(FIRST_WAIT, |answer| 2 * answer + MARGIN);
        let wait = Duration::try_from_secs_f64(wait.as_secs_f64() * BACKOFF.powi(self.lapses));
        self.active_at.saturating_add(wait.map_or(self.longest, |wait| wait.min(self.longest)))
    }
}
