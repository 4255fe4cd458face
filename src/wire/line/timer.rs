//! Learns how long the peer takes to answer, and says when it is late.
//!
//! That depends on how many bytes it has to hear first, by a speed and a delay that nobody states.
//! So there is one estimate for each power of two. Being wrong costs a packet, and never a rollback.

use std::time::Duration;

use sayagain_core::timing::{RoundTrip, backed_off};

/// The wait before anything is known: an opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// Above the 16 ms for which a USB adapter may hold bytes back.
const MARGIN: Duration = Duration::from_millis(20);
/// The waits that fit in a timeout, at the least. So many probes outlast a lost run of 100 bytes.
const WAITS_PER_TIMEOUT: u32 = 8;
/// An answer is in doubt if it comes this many times sooner than any has lately, timers' jitter aside.
const EARLY: u32 = 3;
const JITTER: Duration = Duration::from_millis(1);
const SIZES: usize = 17;

pub struct Timer {
    longest: Duration,
    /// By the size of what was sent.
    round_trips: [Option<RoundTrip>; SIZES],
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
    /// When a byte last came, whatever it was.
    arrived_at: Duration,
    /// How often the peer has been late since it last answered in time.
    lapses: u32,
}

impl Timer {
    pub fn new(timeout: Duration) -> Timer {
        Timer {
            longest: timeout / WAITS_PER_TIMEOUT,
            round_trips: [None; SIZES],
            unanswered: 0,
            size: 0,
            asked_at: None,
            has_gap: false,
            sent_at: Duration::ZERO,
            active_at: Duration::ZERO,
            arrived_at: Duration::ZERO,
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

    /// Notes bytes that have come. They may be the start of the answer, but junk holds the timer up only so long.
    pub fn hold(&mut self, now: Duration) {
        self.arrived_at = now;
        self.active_at = self.active_at.max(now.min(self.sent_at.saturating_add(self.longest)));
    }

    /// Notes that the peer has answered. Returns whether that was too soon to be believed.
    pub fn hear(&mut self, now: Duration) -> bool {
        let (asked_at, has_gap) = (self.asked_at.take(), std::mem::take(&mut self.has_gap));
        (self.unanswered, self.active_at) = (0, now);
        let Some(taken) = asked_at.map(|asked_at| now - asked_at) else { return false };
        self.lapses = 0;
        // The estimate rises from 0, since the first answers queue behind the opening.
        let round_trip = self.round_trips[self.size].get_or_insert(RoundTrip::new(Duration::ZERO));
        let is_too_soon = !has_gap && (taken + JITTER) * EARLY < round_trip.shortest();
        round_trip.update(taken, !has_gap && taken <= 2 * round_trip.smoothed());
        is_too_soon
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

    /// Whether the peer may not yet have heard the last bytes sent, when it sent what has just come.
    pub fn may_have_crossed(&self, now: Duration) -> bool {
        now - self.sent_at < self.expected().map_or(FIRST_WAIT, |answer| 2 * answer + MARGIN)
    }

    pub fn sent_at(&self) -> Duration {
        self.sent_at
    }

    pub fn arrived_at(&self) -> Duration {
        self.arrived_at
    }

    /// When the peer is late.
    pub fn deadline(&self) -> Duration {
        let wait = self.expected().map_or(FIRST_WAIT, |answer| 2 * answer + MARGIN);
        self.active_at
            .saturating_add(backed_off(wait, self.lapses.saturating_add(1), self.longest).min(self.longest))
    }

    /// About the longest that the answer to the last bytes sent can take.
    fn expected(&self) -> Option<Duration> {
        // Fewer bytes take no longer, and twice as many at most twice as long.
        let bound = |size: usize| {
            Some(self.round_trips[size]?.longest().saturating_mul(1 << self.size.saturating_sub(size)))
        };
        bound(self.size).or_else(|| (0..SIZES).filter_map(bound).min())
    }
}
