//! Learns how long the peer takes to answer, and says when it is late.
//!
//! That depends on how many bytes it has to hear first, by a speed and a delay that nobody states.
//! So there is one estimate for each power of two. On a full-duplex line, being wrong costs a packet.
//! On a half-duplex one it costs a collision, so the waits there are longer.

use std::time::Duration;

use sayagain_core::timing::{RoundTrip, backed_off, jitter};

use crate::Role;

/// The wait before anything is known: an opening's packet takes most of it at 1200 baud.
const FIRST_WAIT: Duration = Duration::from_secs(1);
/// Above the 16 ms for which a USB adapter may hold bytes back.
const MARGIN: Duration = Duration::from_millis(20);
/// The waits that fit in a timeout, at the least. So many probes outlast a lost run of 100 bytes.
const WAITS_PER_TIMEOUT: u32 = 8;
/// On a half-duplex line a timeout lasts at least this many of the first round trips, which leaves
/// room for about six tries.
const FIRST_TRIPS_PER_TIMEOUT: u32 = 20;
/// An answer is in doubt if it comes this many times sooner than any has lately, timers' jitter aside.
const EARLY: u32 = 3;
const JITTER: Duration = Duration::from_millis(1);
const SIZES: usize = 17;

pub struct Timer {
    timeout: Duration,
    /// This party's role, if the parties take turns.
    half_duplex: Option<Role>,
    /// By the size of what was sent.
    round_trips: [Option<RoundTrip>; SIZES],
    /// The opening has long packets both ways, so few answers take longer than the first.
    first_trip: Option<Duration>,
    /// Over all sizes. One freak answer can leave a rare size's own estimate far too low.
    overall: RoundTrip,
    /// The time from one byte to the next within the peer's bursts.
    byte_time: Option<Duration>,
    /// The bytes sent since the peer was last heard, and the size of the last such run.
    unanswered: usize,
    size: usize,
    /// When the peer was given something to answer, unless it has been asked again since.
    asked_at: Option<Duration>,
    /// Whether the unanswered bytes include an untimed packet, which may have left long before the rest.
    has_gap: bool,
    /// When a byte was last sent, when the peer was last heard, and when any byte last came.
    sent_at: Duration,
    heard_at: Duration,
    arrived_at: Duration,
    /// When the current wait began.
    active_at: Duration,
    /// How often the peer has been late since it last answered in time.
    lapses: u32,
}

impl Timer {
    pub fn new(timeout: Duration) -> Timer {
        Timer {
            timeout,
            half_duplex: None,
            round_trips: [None; SIZES],
            first_trip: None,
            overall: RoundTrip::new(Duration::ZERO),
            byte_time: None,
            unanswered: 0,
            size: 0,
            asked_at: None,
            has_gap: false,
            sent_at: Duration::ZERO,
            heard_at: Duration::ZERO,
            arrived_at: Duration::ZERO,
            active_at: Duration::ZERO,
            lapses: 0,
        }
    }

    /// From now on, this party takes turns with its peer.
    pub fn take_turns(&mut self, role: Role) {
        self.half_duplex = Some(role);
    }

    pub fn is_half_duplex(&self) -> bool {
        self.half_duplex.is_some()
    }

    /// How long the session may go without progress.
    pub fn timeout(&self) -> Duration {
        let trips = match self.half_duplex {
            None => 0,
            Some(Role::Alice) => FIRST_TRIPS_PER_TIMEOUT,
            // His first round trip has only one of the opening's two packets in it.
            Some(Role::Bob) => 2 * FIRST_TRIPS_PER_TIMEOUT,
        };
        self.timeout.max(self.first_trip.unwrap_or_default().saturating_mul(trips))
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

    /// Notes that all that was sent so far is lost, so that an answer can only be to what follows.
    pub fn forget_sent(&mut self) {
        (self.unanswered, self.has_gap) = (0, false);
    }

    fn note(&mut self, unanswered: usize, now: Duration) {
        self.unanswered = unanswered;
        self.size = (self.unanswered.next_power_of_two().ilog2() as usize).min(SIZES - 1);
        (self.asked_at, self.sent_at, self.active_at) = (None, now, now);
    }

    /// Notes bytes that have come off the line, whatever they are.
    pub fn arrive(&mut self, bytes: usize, now: Duration) {
        if self.arrived_at > self.sent_at {
            // Some of these gaps are pauses between bursts, so the estimate rises only slowly.
            let sample = (now - self.arrived_at).div_f64(bytes as f64).max(Duration::from_nanos(100));
            self.byte_time =
                Some(self.byte_time.map_or(sample, |time| (time + sample.min(time * 5 / 4)) / 2));
        }
        self.arrived_at = now;
    }

    /// Starts the wait again, since the answer may be arriving. Junk can look so too, and holds it up only so long.
    pub fn hold(&mut self, now: Duration) {
        let limit = self.sent_at.max(self.heard_at).saturating_add(self.longest_wait());
        self.active_at = self.active_at.max(now.min(limit));
    }

    /// Notes that the peer has answered. Returns whether that was too soon to be believed.
    pub fn hear(&mut self, now: Duration) -> bool {
        let (asked_at, has_gap) = (self.asked_at.take(), std::mem::take(&mut self.has_gap));
        (self.unanswered, self.heard_at, self.active_at) = (0, now, now);
        let Some(taken) = asked_at.map(|asked_at| now - asked_at) else { return false };
        self.lapses = 0;
        self.first_trip.get_or_insert(taken);
        self.overall.update(taken, false);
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
        now - self.sent_at < self.first_wait().map_or(FIRST_WAIT, |wait| wait / 2)
    }

    /// Whether twice as many bytes as were last sent would still be answered well within a timeout.
    pub fn has_time_for_more(&self) -> bool {
        self.first_wait().is_some_and(|wait| wait < self.longest_wait())
    }

    /// Whether the line can have carried this many bytes since this party last sent.
    pub fn has_had_time_for(&self, bytes: usize, now: Duration) -> bool {
        now - self.sent_at >= self.byte_time.unwrap_or_default().mul_f64(bytes as f64)
    }

    /// How many bytes the line could carry in a round trip, if that is known.
    pub fn bytes_per_round_trip(&self) -> Option<f64> {
        let shortest = self.round_trips.iter().flatten().map(RoundTrip::longest).min()?;
        Some(shortest.div_duration_f64(self.byte_time?))
    }

    pub fn sent_at(&self) -> Duration {
        self.sent_at
    }

    pub fn arrived_at(&self) -> Duration {
        self.arrived_at
    }

    /// When the peer is late.
    pub fn deadline(&self) -> Duration {
        let longest = self.longest_wait();
        let backed_off = |wait| backed_off(wait, self.lapses.saturating_add(1), longest);
        let cautious = || {
            let least = self.first_trip?.max(self.overall.smoothed() * 3 / 2) + MARGIN;
            Some(self.first_wait()?.max(least))
        };
        self.active_at.saturating_add(match self.half_duplex {
            None => backed_off(self.first_wait().unwrap_or(FIRST_WAIT)).min(longest),
            Some(Role::Alice) => backed_off(cautious().unwrap_or(longest)),
            // Bob leaves Alice the time to notice the silence and to ask. His jitter keeps the two
            // timers from meeting twice.
            Some(Role::Bob) => {
                let wait = backed_off(cautious().unwrap_or(longest));
                wait.saturating_mul(3).saturating_add(jitter(wait, self.sent_at.as_micros() as u64))
            }
        })
    }

    /// The wait beyond which there is no more backing off.
    fn longest_wait(&self) -> Duration {
        self.timeout() / WAITS_PER_TIMEOUT
    }

    /// How long to wait for the answer to the last bytes sent, once any answer has been timed.
    fn first_wait(&self) -> Option<Duration> {
        // Fewer bytes take no longer, and twice as many at most twice as long.
        let bound = |size: usize| {
            Some(self.round_trips[size]?.longest().saturating_mul(1 << self.size.saturating_sub(size)))
        };
        Some(2 * bound(self.size).or_else(|| (0..SIZES).filter_map(bound).min())? + MARGIN)
    }
}
