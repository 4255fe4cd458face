//! Who sends a packet, what it holds, and what arrives.

use alloc::vec::Vec;

/// One end of a line. The two ends must differ, whoever dials or starts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Proposes each session.
    Alice,
    /// Answers.
    Bob,
}

impl Side {
    /// The other end.
    pub fn peer(self) -> Side {
        match self {
            Side::Alice => Side::Bob,
            Side::Bob => Side::Alice,
        }
    }
}

/// What one packet carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// A receiver sees a packet only if this is 0, or a number that it [listens for](super::Codec::listen_for).
    pub session: u32,
    /// At most [`MAX_PAYLOAD`](super::MAX_PAYLOAD) bytes.
    pub payload: Vec<u8>,
}

impl Packet {
    /// A packet of session 0, which every receiver sees.
    pub fn new(payload: impl Into<Vec<u8>>) -> Packet {
        Packet { session: 0, payload: payload.into() }
    }
}

/// What came off the line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// A packet from the other side.
    Packet {
        /// As it was sent.
        packet: Packet,
        /// Whether a byte of it had been changed, lost or added.
        repaired: bool,
    },
    /// One of this side's own packets.
    Echo,
    /// This many bytes of junk, of a packet beyond repair, or of another session.
    Junk(usize),
}
