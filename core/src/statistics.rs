//! What one end has seen of the line.

use core::time::Duration;

/// Counts for one session, its opening included, and the present state of its link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Bytes put on the line.
    pub line_bytes_sent: u64,
    /// Bytes that came off the line, without this end's own echo.
    pub line_bytes_received: u64,
    /// Bytes written to the stream that the peer has acknowledged.
    pub bytes_sent: u64,
    /// Bytes of the peer's stream that have been authenticated.
    pub bytes_received: u64,
    /// Incoming packets with changed, lost or added bytes, which were repaired here.
    pub repaired_here: u64,
    /// Outgoing packets that the peer has repaired.
    pub repaired_there: u64,
    /// Incoming packets that were lost, or damaged beyond repair.
    pub lost_here: u64,
    /// Outgoing packets that had to be sent again.
    pub lost_there: u64,
    /// The recent round-trip time, queues included.
    pub round_trip: Duration,
    /// The bytes a second that the line is thought to carry from this end.
    pub line_rate: u64,
    /// Bytes written to the stream that the peer has not acknowledged yet.
    pub backlog: u64,
    /// Once several polls have gone unanswered, when something last got through, on the endpoint's clock.
    pub quiet_since: Option<Duration>,
    /// Whether the two ends have agreed to take turns.
    pub half_duplex: bool,
    /// Whether they have not, and the losses look like collisions on a half-duplex link.
    pub seems_to_collide: bool,
    /// Whether the peer has [promised to decompress](crate::Settings::decompresses).
    pub peer_decompresses: bool,
}

impl Statistics {
    /// Packets that were repaired, either way.
    pub fn repaired(&self) -> u64 {
        self.repaired_here + self.repaired_there
    }

    /// Packets that were lost, either way.
    pub fn lost(&self) -> u64 {
        self.lost_here + self.lost_there
    }
}
