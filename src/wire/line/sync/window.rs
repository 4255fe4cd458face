//! The sender's side of a run that travels in segments: go-back-N, one burst at a time.
//!
//! The peer's next run acknowledges the last burst, so a message that fits one burst draws no packet
//! in return.

use crate::wire::line::message::{BurstNumber, Message, Segment};

/// The symbols in a burst. The least, with its packets and a status, fits a radio's buffer of 200
/// bytes. The most is well within what a segment's position can tell apart.
pub const LEAST_BURST: usize = 128;
const MOST_BURST: usize = 2048;
/// The symbols in a segment. At 1% damage, the least has more than the one edit that can be repaired
/// in one case of 15. The most still has the short check.
const LEAST_SEGMENT: usize = 32;
const MOST_SEGMENT: usize = 128;
/// A loss takes a half off the burst and a third off the segment. A burst that arrives whole adds
/// one part in this many, so the sizes settle where a few bursts in a hundred are lost.
const GROWTH: usize = 64;

pub struct Window {
    /// The symbols that the peer has yet to acknowledge, and the round of the first.
    symbols: Vec<u8>,
    start: u64,
    /// How many of them have been sent.
    in_flight: usize,
    number: BurstNumber,
    burst: usize,
    segment: usize,
    /// Until the first loss, bursts double.
    has_lost: bool,
}

impl Window {
    pub fn new() -> Window {
        Window {
            symbols: Vec::new(),
            start: 0,
            in_flight: 0,
            number: BurstNumber::NONE,
            burst: LEAST_BURST,
            segment: MOST_SEGMENT,
            has_lost: false,
        }
    }

    /// How many symbols the peer has yet to acknowledge.
    pub fn len(&self) -> usize {
        self.symbols.len()
    }

    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    /// Whether some symbols wait for a later burst.
    pub fn has_unsent(&self) -> bool {
        self.in_flight < self.len()
    }

    /// Whether a peer at this round can be sent what it lacks.
    pub fn holds(&self, round: u64) -> bool {
        (self.start..self.start + self.len() as u64).contains(&round)
    }

    /// The number of the burst in flight, if there is one.
    pub fn number(&self) -> BurstNumber {
        if self.is_empty() { BurstNumber::NONE } else { self.number }
    }

    /// Adds the symbols of the rounds up to `end`, which follow any that are here.
    pub fn push(&mut self, symbols: &[u8], end: u64) {
        self.symbols.extend_from_slice(symbols);
        self.start = end - self.len() as u64;
    }

    pub fn clear(&mut self) {
        self.symbols.clear();
        self.in_flight = 0;
    }

    /// The next burst, which is empty while one is in flight. `keeps_packets` says how the run after this one travels.
    pub fn next_burst(&mut self, keeps_packets: bool) -> Vec<Message> {
        if self.in_flight > 0 || self.is_empty() {
            return Vec::new();
        }
        self.number = self.number.next();
        self.in_flight = even_share(self.len(), self.burst);
        let size = even_share(self.in_flight, self.segment);
        let segment = |(symbols, offset): (&[u8], usize)| {
            let end = offset + symbols.len();
            Message::Segment(Segment {
                position: Segment::position_of(self.start + offset as u64),
                symbols: symbols.into(),
                ends_burst: end == self.in_flight,
                keeps_packets: keeps_packets || end < self.len(),
            })
        };
        self.symbols[..self.in_flight].chunks(size).zip((0..).step_by(size)).map(segment).collect()
    }

    /// Takes note that the peer has come to this round.
    pub fn acknowledge(&mut self, round: u64) {
        let count = round.saturating_sub(self.start).min(self.len() as u64) as usize;
        self.symbols.drain(..count);
        (self.start, self.in_flight) = (self.start + count as u64, self.in_flight.saturating_sub(count));
    }

    /// Takes note that the peer has got no more of the burst than up to this round, and adjusts the
    /// sizes. Bursts grow only if the line `has_time` for that.
    pub fn end_burst(&mut self, round: u64, has_time: bool) {
        let sent = self.in_flight;
        self.acknowledge(round);
        if std::mem::take(&mut self.in_flight) > 0 {
            // Damage and a buffer that overflows look alike from here.
            self.burst = (sent / 2).max(LEAST_BURST);
            self.segment = (self.segment * 2 / 3).max(LEAST_SEGMENT);
            self.has_lost = true;
        } else if sent > 0 {
            self.segment = (self.segment + self.segment.div_ceil(GROWTH)).min(MOST_SEGMENT);
            if has_time && 2 * sent > self.burst {
                self.burst =
                    (self.burst + if self.has_lost { self.burst / GROWTH } else { sent }).min(MOST_BURST);
            }
        }
    }
}

/// The size of the first part, if `whole` is cut into the fewest equal parts of at most `most`.
fn even_share(whole: usize, most: usize) -> usize {
    whole.div_ceil(whole.div_ceil(most))
}
