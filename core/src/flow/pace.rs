//! How much to keep in flight, and how large to cut it, from the line's rate and round trip.
//!
//! Damage is not congestion, so losses play no part here. The window is what the line holds, and
//! a little slack that waits in the buffer before it. More would only delay resends.

use core::time::Duration;

use crate::crypto::records::MAX_CONTENT;
use crate::timing::RoundTrip;

/// Bytes a second. A little under 300 baud.
const SLOWEST: f64 = 25.0;
/// Up to this many bytes a second, there is time to scramble each packet many ways.
const LEISURELY: f64 = 200_000.0;
/// Covers the rounding of the rate in an ack, and small changes of the round trip.
const STEADY_GAIN: f64 = 1.125;
/// While the rate found keeps rising, the window must let it rise further.
const GROWING_GAIN: f64 = 2.0;
/// The slack is at least this many packets, and an ack is asked for as often, so that the line
/// stays busy when one is lost.
const ASKS_A_SLACK: usize = 4;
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
}

#[derive(Debug)]
pub struct Pace {
    pub priority: Priority,
    timeout: Duration,
    /// Bytes a second. It errs on the low side.
    rate: f64,
    growing_until: Duration,
    round_trip: Option<RoundTrip>,
    /// The size of the peer's larger recent packets.
    peer_packet: usize,
}

impl Pace {
    pub fn new(timeout: Duration) -> Pace {
        Pace {
            priority: Priority::default(),
            timeout,
            rate: SLOWEST,
            growing_until: Duration::ZERO,
            round_trip: None,
            peer_packet: 0,
        }
    }

    /// Takes in the time from sending `bytes` to their answer. `unhindered` if nothing was ahead of them.
    pub fn round_trip(&mut self, now: Duration, bytes: usize, trip: Duration, unhindered: bool) {
        let trip = trip.max(Duration::from_millis(1));
        self.round_trip.get_or_insert(RoundTrip::new(trip)).update(trip, unhindered);
        self.set_rate(now, self.rate.max(bytes as f64 / trip.as_secs_f64()));
    }

    /// Takes in the rate that the peer measured. It can be too low unless the window was `full`.
    pub fn measured(&mut self, now: Duration, rate: f64, full: bool) {
        self.set_rate(now, rate.max(if full { self.rate * 0.75 } else { self.rate }).max(SLOWEST));
    }

    pub fn peer_sent(&mut self, size: usize) {
        self.peer_packet = size.max(self.peer_packet * 7 / 8);
    }

    pub fn record_size(&self) -> usize {
        self.bytes_in(self.grain().record).min(MAX_CONTENT)
    }

    pub fn largest_packet(&self) -> usize {
        let (seconds, fewest) = self.grain().packet;
        self.bytes_in((seconds.min(self.timeout.as_secs_f64() / 10.0), fewest))
    }

    pub fn is_leisurely(&self) -> bool {
        self.rate < LEISURELY
    }

    /// The most bytes to have in flight, in packets of this size.
    pub fn window(&self, now: Duration, packet: usize) -> usize {
        let gain = if now < self.growing_until { GROWING_GAIN } else { STEADY_GAIN };
        // While the peer sends data too, the slack is shared between its queue and this end's.
        let queues = if self.priority == Priority::Throughput && self.peer_packet >= BULK { 2 } else { 1 };
        self.bytes_in((self.shortest_trip().as_secs_f64() * gain, 0)) + queues * self.slack(packet)
    }

    /// After how many bytes to ask for an ack.
    pub fn ask_interval(&self, packet: usize) -> usize {
        self.slack(packet) / ASKS_A_SLACK
    }

    /// By when an ack should have come, with so many bytes in flight.
    pub fn answer_time(&self, in_flight: usize) -> Duration {
        let queued = Duration::from_secs_f64((in_flight + self.peer_packet) as f64 / self.rate);
        let expected =
            self.round_trip.map_or(Duration::ZERO, |trip| trip.smoothed()).max(self.shortest_trip() + queued);
        (expected * 5 / 4 + SCHEDULING).min(self.timeout / 3).max(SCHEDULING)
    }

    /// Acks wait behind the peer's data. Unless both ends queue about as much, the one with
    /// smaller packets would starve, so the peer's packets count too.
    fn slack(&self, packet: usize) -> usize {
        let few_acks = match self.priority {
            // On a slow line with small packets, an ack for each would crowd out the peer's data.
            Priority::Throughput => self.largest_packet().clamp(128, 384),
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
                Grain { record: (0.5, cheap), packet: (3.0, 64), slack: 0.4 }
            }
            Priority::Latency => Grain { record: (0.08, 128), packet: (0.02, 64), slack: 0.06 },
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
