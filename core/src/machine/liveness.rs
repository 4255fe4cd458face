//! When to give up on a peer. A line on which a packet is still arriving, however slowly, is not dead.

use core::time::Duration;

use super::port::Port;
use crate::flow::pace::SLOWEST;
use crate::packet::MAX_PAYLOAD;

/// An unfinished packet of more bytes than this is more than a poll or an ack.
const LONG_PACKET: usize = 64;
/// Once so many bytes have come and brought nothing, they are junk and not a slow packet.
const MOST_IN_VAIN: usize = 2 * MAX_PAYLOAD;

pub struct Liveness {
    /// When something last got through that a replay could not have faked.
    pub progress_at: Duration,
    /// How many of the peer's bytes had come off the line by then.
    line_bytes: u64,
    /// When a part of a long packet last came, to this end and to the peer.
    pub arriving_here: Option<Duration>,
    arriving_there: Option<Duration>,
    /// Whether a long packet has been lost since the last one arrived.
    is_damaged: bool,
}

impl Liveness {
    pub fn new(now: Duration, port: &Port) -> Liveness {
        Liveness {
            progress_at: now,
            line_bytes: port.heard(),
            arriving_here: None,
            arriving_there: None,
            is_damaged: false,
        }
    }

    pub fn progress(&mut self, now: Duration, port: &Port) {
        *self = Liveness { is_damaged: self.is_damaged, ..Liveness::new(now, port) };
    }

    /// Takes note of a packet with new data, which is progress too.
    pub fn receive(&mut self, now: Duration, port: &Port) {
        *self = Liveness::new(now, port);
    }

    /// Looks at what is left over after bytes have come off the line.
    pub fn watch(&mut self, port: &mut Port) {
        // Once a long packet has turned out to be junk, the line is damaged rather than slow.
        if core::mem::take(&mut port.longest_junk) > LONG_PACKET {
            (self.is_damaged, self.arriving_here) = (true, None);
        }
        if !self.is_damaged
            && port.unfinished() > LONG_PACKET
            && port.heard() <= self.line_bytes + MOST_IN_VAIN as u64
        {
            self.arriving_here = Some(port.last_arrival());
        }
    }

    /// Takes in the peer's word that a long packet is arriving there.
    pub fn peer_is_receiving(&mut self, now: Duration) {
        self.arriving_there = Some(now);
    }

    /// When something last got through, or was seen to be on its way.
    pub fn heard_at(&self) -> Duration {
        self.arriving_here.max(self.arriving_there).unwrap_or_default().max(self.progress_at)
    }

    /// When `patience` will have passed with no progress, and `timeout` with no packet on its way.
    pub fn give_up_at(&self, patience: Duration, timeout: Duration) -> Duration {
        let earliest = self.progress_at + patience;
        let latest = earliest + Duration::from_secs_f64(MOST_IN_VAIN as f64 / SLOWEST);
        self.arriving_here
            .max(self.arriving_there)
            .map_or(earliest, |at| (at + timeout).clamp(earliest, latest))
    }
}
