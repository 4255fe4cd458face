//! How much to keep in flight, and how large to cut it, from the line's rate and round trip.
//!
//! Damage is not congestion, so it never slows the sender down. The window is what the line holds,
//! and a little slack that waits in the buffer before it. More would only delay retransmissions.
//! Only a buffer that overflows makes the slack smaller.
//!
//! On a half-duplex link the length of a turn takes the window's place. The rate is then the bytes
//! of a turn and its answer over the time that both took, which cannot exceed the rate in the air.

use core::time::Duration;

use super::burst::{self, Burst};
use super::shortfall::{MOST_NOISE, Round};
use crate::Limits;
use crate::message::Version;
use crate::timing::RoundTrip;

/// Bytes a second. A little under 300 baud.
pub const SLOWEST: f64 = 25.0;
/// Up to this many bytes a second, there is time to scramble each packet many ways.
const LEISURELY: f64 = 200_000.0;
/// With the first of these tries, a packet of 250 bytes rarely needs an escape. A computer on a
/// serial line can afford the second, which saves a long packet another byte in 1,000.
const TRIES: (u8, u8) = (16, 64);
/// Up to this many bytes a second, a reader sees each request for an ack by itself.
const SERIAL: f64 = 25_000.0;
/// The rate that an ack gives is rounded by up to 4.4%.
const ROUNDING: f64 = 1.05;
/// A burst lasts at least this many seconds, since timers are no finer.
const SHORTEST_BURST: f64 = 0.004;
/// A full-duplex burst starts at this many bytes. A half-duplex one need not grow beyond
/// that or this many round trips, whichever is more. That keeps two frames of a radio's waiting, and fits the common buffer of 512 bytes.
const AMPLE_BURST: (usize, f64) = (480, 2.0);
/// Nor beyond this many seconds, which on a slow link is less. An overflow would cost long there.
const LONGEST_BURST: f64 = 3.0;
/// A turn lasts at most a timeout divided by this, or the peer would be given up for gone.
const TURNS_PER_TIMEOUT: u32 = 3;
const SHORTEST_TURN: usize = 128;
/// A turn is at most this many times as long as any before. Each longer one measures the rate better.
const TURN_GROWTH: usize = 4;
/// Covers the rounding of the rate in an ack, and small changes of the round trip.
const STEADY_GAIN: f64 = 1.125;
/// While the rate found keeps rising, the window must let it rise further.
const GROWING_GAIN: f64 = 2.0;
/// The slack is at least this many packets, and an ack is asked for as often, so that the line
/// stays busy when one is lost.
const ASKS_A_SLACK: usize = 4;
/// The slack is at most the peer's window divided by this.
const LIMIT_PER_SLACK: usize = 4;
/// Under a limit on the burst, this many packets fit in it.
const PACKETS_A_BURST: usize = 3;
/// A peer whose packets hold this much is taken to be sending all that it can.
const BULK: usize = 32;
/// What a busy peer may take to answer.
const SCHEDULING: Duration = Duration::from_millis(40);

/// What matters more to the user of a stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Priority {
    /// The most bytes a second. A write may wait a second or two behind earlier ones.
    #[default]
    Throughput,
    /// A write waits about 0.25 s behind earlier ones. At 115200 baud that costs 7% of a clean line.
    Latency,
}

/// Seconds of the line, and the fewest bytes, that each thing may take up.
struct Grain {
    record: (f64, usize),
    packet: (f64, usize),
    slack: f64,
    /// A long turn, which also lasts at least this many round trips.
    turn: (f64, usize),
    trips_per_turn: f64,
}

/// What is known of a half-duplex link from the last turns.
#[derive(Debug)]
struct TurnTaking {
    /// Whether the rate is still rising fast. Turns are short meanwhile, to measure it often.
    is_starting: bool,
    /// The bytes of the last turn that may have overflowed, and so took no time in the air.
    dropped: usize,
    /// The bytes of the longest exchange so far.
    longest: usize,
}

#[derive(Debug)]
pub struct Pace {
    pub priority: Priority,
    timeout: Duration,
    /// Bytes a second. It errs on the low side.
    rate: f64,
    /// The most that a full-duplex link has been found to carry, where the peer measures more.
    ceiling: f64,
    growing_until: Duration,
    burst: Burst,
    turns: Option<TurnTaking>,
    round_trip: Option<RoundTrip>,
    /// The size of the peer's larger recent packets.
    peer_packet: usize,
}

impl Pace {
    /// Only a peer of version 2 counts the bytes that arrive, without which no overflow can be seen.
    pub fn new(timeout: Duration, version: Version) -> Pace {
        Pace {
            priority: Priority::default(),
            timeout,
            rate: SLOWEST,
            ceiling: f64::INFINITY,
            growing_until: Duration::ZERO,
            burst: Burst::new((version == Version::Two).then_some(AMPLE_BURST.0)),
            turns: None,
            round_trip: None,
            peer_packet: 0,
        }
    }

    /// Switches to a half-duplex link, which starts with the smallest burst.
    pub fn take_turns(&mut self) {
        self.turns = Some(TurnTaking { is_starting: true, dropped: 0, longest: 0 });
        self.burst.limit = Some(burst::SMALLEST);
    }

    pub fn is_half_duplex(&self) -> bool {
        self.turns.is_some()
    }

    /// Takes in the time from sending `bytes` to their answer. `unhindered` if nothing was ahead of them.
    pub fn round_trip(&mut self, now: Duration, bytes: usize, trip: Duration, unhindered: bool) {
        // On a half-duplex link an ack comes behind the peer's data.
        let (trip, unhindered) = (trip.max(Duration::from_millis(1)), unhindered && !self.is_half_duplex());
        self.round_trip.get_or_insert(RoundTrip::new(trip)).update(trip, unhindered);
        self.set_rate(now, self.rate.max(bytes as f64 / trip.as_secs_f64()));
    }

    /// Takes in the rate that the peer measured. It can be too low unless the window was `full`.
    pub fn measured(&mut self, now: Duration, rate: f64, full: bool) {
        if !self.is_half_duplex() {
            let least = if full { self.rate * 0.75 } else { self.rate };
            self.set_rate(now, rate.max(least).min(self.ceiling).max(SLOWEST));
        }
    }

    /// Takes in the bytes of a turn and its answer, the time that they took, and whether the turn was full.
    pub fn exchanged(&mut self, bytes: usize, time: Duration, is_full: bool) {
        let is_burst_growing =
            !self.burst.has_overflowed() && self.burst.limit < Some(self.ample_burst() * 3 / 4);
        let Some(turns) = &mut self.turns else { return };
        let carried = bytes.saturating_sub(core::mem::take(&mut turns.dropped));
        let rate = carried as f64 / time.max(Duration::from_millis(1)).as_secs_f64();
        turns.is_starting &= !is_full || is_burst_growing || rate > self.rate * STEADY_GAIN;
        turns.longest = turns.longest.max(bytes);
        self.rate = self.rate.max(rate);
    }

    /// Takes in what became of a round of bytes, sent in packets of this size. True if a buffer overflowed.
    pub fn adapt(&mut self, round: Round, packet: usize) -> bool {
        if let Some(turns) = &mut self.turns {
            turns.dropped = if round.is_short { round.missing as usize } else { 0 };
        }
        let smallest = self.bytes_in((SHORTEST_BURST, burst::SMALLEST));
        if !round.is_short {
            self.relax(round, packet);
            return false;
        } else if self.burst.shrink(round, smallest) {
            return true;
        }
        // If even the smallest burst loses much, the link has become slower than it was thought to be.
        let is_too_fast = round.missing_share() > MOST_NOISE && round.sent as usize > 2 * smallest;
        if is_too_fast {
            self.rate = (self.rate * (1.0 - round.missing_share()).max(0.5)).max(SLOWEST);
            match &mut self.turns {
                Some(turns) => turns.is_starting = true,
                None => self.ceiling = self.rate,
            }
        }
        is_too_fast
    }

    /// Takes note that the peer's answer to a turn came very late. The link may have become slower.
    pub fn slow_down(&mut self) {
        if let Some(turns) = &mut self.turns {
            (self.rate, turns.is_starting) = ((self.rate * 0.75).max(SLOWEST), true);
        }
    }

    /// The most bytes that may wait in the link's buffer, if they have to be paced to keep to that.
    pub fn burst(&self) -> Option<usize> {
        self.burst.limit.filter(|_| self.is_half_duplex() || self.burst.has_overflowed())
    }

    /// How fast the link is taken to empty its buffer, in bytes a second.
    pub fn pacing_rate(&self) -> f64 {
        match (&self.turns, self.burst()) {
            (Some(_), _) => self.rate,
            // The window holds the sender back, and the pace only spreads it out.
            (None, Some(_)) => self.rate * STEADY_GAIN,
            (None, None) => self.rate / ROUNDING,
        }
    }

    /// The most bytes in a turn: a `long` one, or one that leaves the peer room.
    pub fn turn_length(&self, long: bool) -> usize {
        let Grain { turn: (seconds, fewest), trips_per_turn, .. } = self.grain();
        let length =
            self.bytes_in((seconds.max(self.shortest_trip().as_secs_f64() * trips_per_turn), fewest));
        let length = match (&self.turns, self.burst.limit) {
            (Some(TurnTaking { is_starting: true, .. }), Some(burst)) => 2 * burst,
            _ if long => length,
            _ => length / 2,
        };
        let length = self
            .turns
            .as_ref()
            .map_or(length, |turns| length.min(TURN_GROWTH * turns.longest.max(SHORTEST_TURN)));
        length.min(self.bytes_in(((self.timeout / TURNS_PER_TIMEOUT).as_secs_f64(), SHORTEST_TURN)))
    }

    /// The longest that a half-duplex peer is silent while it has the link, given its longest pause
    /// in mid-packet. That allows for two frames to be lost in a row.
    pub fn silence(&self, pause: Duration) -> Duration {
        self.shortest_trip() * 5 / 4 + pause * 3 + SCHEDULING
    }

    /// How many of the bytes in flight on a full-duplex link are still in the buffer before it.
    pub fn queued(&self, in_flight: usize) -> usize {
        if self.is_half_duplex() { 0 } else { in_flight.saturating_sub(self.line_holds(1.0)) }
    }

    pub fn peer_sent(&mut self, size: usize) {
        self.peer_packet = size.max(self.peer_packet * 7 / 8);
        // Acks wait behind the peer's bursts, so this end's must keep up. What its link takes, this one will.
        if !self.is_half_duplex() && !self.burst.has_overflowed() && size > AMPLE_BURST.0 / 4 {
            self.burst.limit = self.burst.limit.map(|limit| limit.max(2 * ASKS_A_SLACK * size));
        }
    }

    pub fn record_size(&self) -> usize {
        let size = self.bytes_in(self.grain().record);
        // Nothing is gained by a record that ends before the turn does.
        if self.is_half_duplex() { size.max(self.turn_length(false)) } else { size }
    }

    pub fn largest_packet(&self) -> usize {
        match (&self.turns, self.burst.limit) {
            (Some(_), _) => self.turn_length(true),
            (None, Some(burst)) => self.unlimited_packet().min(burst / PACKETS_A_BURST),
            (None, None) => self.unlimited_packet(),
        }
    }

    /// Whether the link's buffer has ever been seen to overflow.
    pub fn has_overflowed(&self) -> bool {
        self.burst.has_overflowed()
    }

    /// Bytes a second.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn smoothed_trip(&self) -> Duration {
        self.round_trip.map_or(Duration::ZERO, |trip| trip.smoothed())
    }

    /// How many ways there is time to scramble each packet, on an end with these limits.
    pub fn scrambling_tries(&self, limits: Limits) -> u8 {
        match self.rate < LEISURELY {
            true if self.is_serial() && !limits.are_small() => TRIES.1,
            true => TRIES.0,
            false => 1,
        }
    }

    pub fn is_serial(&self) -> bool {
        self.rate < SERIAL
    }

    /// The bytes in flight below which another packet of this size may be sent, to a peer that takes `limit`.
    pub fn window(&self, now: Duration, packet: usize, limit: usize) -> usize {
        let gain = if now < self.growing_until { GROWING_GAIN } else { STEADY_GAIN };
        // While the peer sends data too, the slack is shared between its queue and this end's.
        let queues = if self.priority == Priority::Throughput && self.peer_packet >= BULK { 2 } else { 1 };
        // A retransmission waits behind the slack, while what follows the gap uses up the peer's limit.
        let slack = queues * self.slack(packet).min(limit / LIMIT_PER_SLACK);
        let unlimited = self.line_holds(gain) + slack;
        let gain = if gain == GROWING_GAIN && !self.burst.has_overflowed() { gain } else { 1.0 };
        self.burst.limit.map_or(unlimited, |burst| unlimited.min(self.line_holds(gain) + burst - packet))
    }

    /// After how many bytes to ask for an ack.
    pub fn ask_interval(&self, packet: usize) -> usize {
        self.slack(packet).min(self.burst.limit.unwrap_or(usize::MAX)) / ASKS_A_SLACK
    }

    /// By when an ack should have come, with so many bytes in flight.
    pub fn answer_time(&self, in_flight: usize) -> Duration {
        let queued = Duration::from_secs_f64((in_flight + self.peer_packet) as f64 / self.rate);
        let expected = self.smoothed_trip().max(self.shortest_trip() + queued);
        (expected * 5 / 4 + SCHEDULING).min(self.timeout / 3).max(SCHEDULING)
    }

    /// Lets the limits grow after a round in which all arrived.
    fn relax(&mut self, round: Round, packet: usize) {
        self.ceiling *= ROUNDING;
        if self.is_half_duplex() {
            return self.burst.grow(round, self.ample_burst());
        }
        self.burst.grow(round, self.burst.limit.unwrap_or(0).min(round.peak) * 3 / 2);
        let ample = self.slack(packet.min(self.unlimited_packet())) * 5 / 4;
        self.burst.limit.take_if(|limit| *limit >= ample);
    }

    fn ample_burst(&self) -> usize {
        self.line_holds(AMPLE_BURST.1).max(AMPLE_BURST.0).min(self.bytes_in((LONGEST_BURST, burst::SMALLEST)))
    }

    fn unlimited_packet(&self) -> usize {
        let (seconds, fewest) = self.grain().packet;
        self.bytes_in((seconds.min(self.timeout.as_secs_f64() / 10.0), fewest))
    }

    /// The bytes that are sent in so many round trips.
    fn line_holds(&self, trips: f64) -> usize {
        self.bytes_in((self.shortest_trip().as_secs_f64() * trips, 0))
    }

    /// Acks wait behind the peer's data. Unless both ends queue about as much, the one with
    /// smaller packets would starve, so the peer's packets count too.
    fn slack(&self, packet: usize) -> usize {
        let few_acks = match self.priority {
            // On a slow line with small packets, an ack for each would crowd out the peer's data.
            Priority::Throughput => self.unlimited_packet().clamp(128, 384),
            Priority::Latency => 0,
        };
        let packets = ASKS_A_SLACK * packet.max(self.peer_packet).max(few_acks);
        self.bytes_in((self.grain().slack, packets))
    }

    fn grain(&self) -> Grain {
        match self.priority {
            Priority::Throughput => {
                // A cut wastes the last record, so it lasts longer only to get its overhead below 1%.
                let cheap = self.bytes_in((2.0, 512)).min(2048);
                Grain {
                    record: (0.5, cheap),
                    packet: (3.0, 64),
                    slack: 0.4,
                    turn: (8.0, 1024),
                    trips_per_turn: 32.0,
                }
            }
            Priority::Latency => Grain {
                record: (0.08, 128),
                packet: (0.02, 64),
                slack: 0.06,
                turn: (0.6, 256),
                trips_per_turn: 8.0,
            },
        }
    }

    fn shortest_trip(&self) -> Duration {
        self.round_trip.map_or(Duration::from_secs(1), |trip| trip.shortest())
    }

    fn bytes_in(&self, (seconds, fewest): (f64, usize)) -> usize {
        // The cap keeps sums of these from overflowing, whatever rate an ack claims.
        ((self.rate * seconds) as usize).clamp(fewest, 1 << 28)
    }

    fn set_rate(&mut self, now: Duration, rate: f64) {
        if rate > self.rate * STEADY_GAIN {
            self.growing_until = now + self.shortest_trip() * 2;
        }
        self.rate = rate;
    }
}
