//! A transmitter of limited speed, with a buffer like a UART's.

use std::ops::Range;
use std::time::Duration;

/// A start bit, eight of data and a stop bit.
const BITS_PER_BYTE: u128 = 10;
const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// The time that this many bytes take at this speed.
pub fn duration_of(bytes: u64, baud: u32) -> Duration {
    Duration::from_nanos((u128::from(bytes) * BITS_PER_BYTE * NANOS_PER_SECOND).div_ceil(baud.into()) as u64)
}

pub struct Baud {
    baud: u32,
    buffer: u64,
    /// When the line last stopped being idle, and the bytes taken since. Times are worked out from
    /// these two, so that rounding does not add up.
    busy_since: Duration,
    taken: u64,
    busy_until: Duration,
}

impl Baud {
    pub fn new(baud: u32, buffer: usize) -> Baud {
        Baud { baud, buffer: buffer as u64, busy_since: Duration::ZERO, taken: 0, busy_until: Duration::ZERO }
    }

    /// When the last bit of this many bytes has left.
    fn time_of(&self, bytes: u64) -> Duration {
        self.busy_since + duration_of(bytes, self.baud)
    }

    /// How many more bytes the buffer holds.
    pub fn room(&self, now: Duration) -> usize {
        let left = now.saturating_sub(self.busy_since).as_nanos() * u128::from(self.baud)
            / (BITS_PER_BYTE * NANOS_PER_SECOND);
        self.buffer.saturating_sub(self.taken.saturating_sub(left as u64)) as usize
    }

    /// When the buffer is half empty: soon enough to keep the line busy, with few wake-ups.
    pub fn half_empty_at(&self) -> Duration {
        self.time_of(self.taken.saturating_sub(self.buffer / 2))
    }

    /// Queues a byte that is handed over at this time. Returns when it starts to leave and has left.
    pub fn take(&mut self, at: Duration) -> Range<Duration> {
        if at > self.busy_until {
            (self.busy_since, self.busy_until, self.taken) = (at, at, 0);
        }
        self.taken += 1;
        let start = self.busy_until;
        self.busy_until = self.time_of(self.taken);
        start..self.busy_until
    }
}
