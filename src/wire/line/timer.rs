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
/// An answer is in doubt if it comes this many times sooner than any has lately, timers' jitter aside.
const EARLY: u32 = 3;
const JITTER: Duration = Duration::from_millis(1);
const SIZES: usize = 17;

pub struct Timer {
    longest: Duration,
    /// By the size of what was sent: about the longest that an answer has lately taken.
    answers: [Option<Duration>; SIZES],
    /// And about the shortest. It creeps up from 0, since the first answers queue behind the opening.
    quickest: [Duration; SIZES],
    /// The bytes sent since the peer was last heard, and the size of the last such run.
    unanswered: usize,
    size: usize,
    /// When the peer was given something to answer, unless it has been asked again since.
    asked_at: Option<Duration>,
    /// Whether the unanswered bytes include an untimed packet, which may have left long before the rest.
    has_gap: bool,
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
            quickest: [Duration::ZERO; SIZES],
            unanswered: 0,
            size: 0,
            asked_at: None,
            has_gap: false,
            sent_at: Duration::ZERO,
            active_at: Duration::ZERO,
            lapses: 0,
        }
    }

    /// Notes bytes whose answer is to be timed.
    pub fn ask(&mut self, bytes: usize, now: Duration) {
        self.note(self.unanswered + bytes, now);
        self.asked_at = Some(now);
    }

    /// Notes a packet after which an answer could be to either, and so is not timed.
    pub fn send(&mut self, bytes: usize, now: Duration) {
        self.note(self.unanswered.max(bytes), now);
        self.has_gap = true;
    }

    fn note(&mut self, unanswered: usize, now: Duration) {
        self.unanswered = unanswered;
        self.size = (self.unanswered.next_power_of_two().ilog2() as usize).min(SIZES - 1);
        (self.asked_at, self.sent_at, self.active_at) = (None, now, now);
    }

    /// Notes that the peer is in the middle of a packet. Junk can look so too, and holds it up only so long.
    pub fn hold(&mut self, now: Duration) {
        self.active_at = self.active_at.max(now.min(self.sent_at.saturating_add(self.longest)));
    }

    /// Notes that the peer has answered. Returns whether that was too soon to be believed.
    pub fn hear(&mut self, now: Duration) -> bool {
        let (asked_at, has_gap) = (self.asked_at.take(), std::mem::take(&mut self.has_gap));
        (self.unanswered, self.active_at) = (0, now);
        let Some(taken) = asked_at.map(|asked_at| now - asked_at) else { return false };
        let earlier = self.answers[self.size].unwrap_or_default();
        self.answers[self.size] = Some(taken.max(earlier - earlier / DECAY));
        self.lapses = 0;
        if has_gap {
            return false;
        }
        let quickest = self.quickest[self.size];
        self.quickest[self.size] = taken.clamp(quickest / 2, quickest + (quickest + JITTER) / DECAY);
        (taken + JITTER) * EARLY < quickest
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
