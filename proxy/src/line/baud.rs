//! A transmitter of limited speed, with a buffer like a UART's.

use std::time::Duration;

use super::{Byte, Counts, Fault};

/// A start bit, eight of data and a stop bit.
const BITS_PER_BYTE: u128 = 10;
const NANOS_PER_SECOND: u128 = 1_000_000_000;

pub struct Baud {
    baud: u128,
    buffer: u64,
    /// When the line last stopped being idle, and the bytes taken since. Times are worked out from
    /// these two, so that rounding does not add up.
    busy_since: Duration,
    taken: u64,
}

impl Baud {
    pub fn new(baud: u32, buffer: usize) -> Baud {
        Baud { baud: baud.into(), buffer: buffer as u64, busy_since: Duration::ZERO, taken: 0 }
    }

    /// When the last bit of this many bytes has left.
    fn time_of(&self, bytes: u64) -> Duration {
        let nanos = (u128::from(bytes) * BITS_PER_BYTE * NANOS_PER_SECOND).div_ceil(self.baud);
        self.busy_since + Duration::from_nanos(nanos as u64)
    }

    /// How many more bytes the buffer holds.
    pub fn room(&self, now: Duration) -> usize {
        let left =
            now.saturating_sub(self.busy_since).as_nanos() * self.baud / (BITS_PER_BYTE * NANOS_PER_SECOND);
        self.buffer.saturating_sub(self.taken.saturating_sub(left as u64)) as usize
    }

    /// When the buffer is half empty: soon enough to keep the line busy, with few wake-ups.
    pub fn half_empty_at(&self) -> Duration {
        self.time_of(self.taken.saturating_sub(self.buffer / 2))
    }
}

impl Fault for Baud {
    fn apply(&mut self, bytes: &mut Vec<Byte>, _: &mut Counts) {
        if let Some(first) = bytes.first().filter(|first| first.at > self.time_of(self.taken)) {
            (self.busy_since, self.taken) = (first.at, 0);
        }
        for byte in bytes {
            self.taken += 1;
            byte.at = self.time_of(self.taken);
        }
    }
}
