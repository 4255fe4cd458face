//! The kinds of medium, and the interface behind which each stands.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::Counts;

/// What carries the bytes between the two parties.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Medium {
    /// A wire for each direction, so both parties can send at once.
    #[default]
    Wire,
    /// One wire for both directions, as on RS-485. Bytes that overlap in time are garbled.
    Bus,
    /// A radio at each end, with no carrier sense. It sends a frame once one is full or its port
    /// falls idle. Frames that overlap in time are both lost.
    Radio,
}

impl Medium {
    /// Every medium.
    pub const ALL: &[Medium] = &[Medium::Wire, Medium::Bus, Medium::Radio];

    /// The medium's name in flags and messages.
    pub fn name(self) -> &'static str {
        match self {
            Medium::Wire => "wire",
            Medium::Bus => "bus",
            Medium::Radio => "radio",
        }
    }
}

/// One use of the medium: a byte on a wire or a bus, or a radio's frame with its preamble.
pub struct Transmission {
    pub bytes: Vec<u8>,
    pub time: Range<Duration>,
    /// Whether this continues a burst, so that an overlap with it is not a new collision.
    pub continues: bool,
    pub collided: bool,
}

/// What puts one party's bytes on the medium. It adds its transmissions to `schedule` in order.
pub trait Transmitter: Send {
    /// Takes a byte that crosses the sender's port during `time`, which may lie in the future.
    /// Returns false if the buffer was full and the byte is dropped.
    fn accept(&mut self, value: u8, time: Range<Duration>, schedule: &mut VecDeque<Transmission>) -> bool;

    /// When the next transmission that is not yet scheduled starts, unless more bytes come first.
    fn next_start(&self) -> Option<Duration> {
        None
    }

    /// Schedules the transmissions that have started by `now`.
    fn advance(&mut self, _now: Duration, _schedule: &mut VecDeque<Transmission>) {}

    /// Leaves in a transmission that has ended just what the far end hears of it.
    fn finish(&mut self, _transmission: &mut Transmission, _counts: &mut Counts) {}
}
