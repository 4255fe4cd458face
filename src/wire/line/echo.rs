//! Drops what a party hears of its own sending: an echo of each byte, or a stray byte after each burst.
//!
//! Its own packets show themselves by their check, but bare bytes do not. A mistake here is one more
//! slip, which is repaired like any other.

use std::collections::VecDeque;

/// After this many echoes in a row that differ from what was sent, the line is taken to have none.
const MOST_WRONG_ECHOES: u32 = 8;
/// A stray byte that has come regularly is forgotten after this many bursts without it.
const MOST_CONFIDENCE: u32 = 8;
/// No echo lags further behind than this many bytes.
const LONGEST_LAG: usize = 1 << 16;

#[derive(Default)]
pub struct EchoFilter {
    /// How many bare bytes have been dropped.
    pub dropped: u64,
    has_echo: bool,
    /// The bare bytes of the burst that is being written, and of the one before.
    burst: Vec<u8>,
    last_burst: Vec<u8>,
    /// The bare bytes whose echo is to come.
    expected: VecDeque<u8>,
    wrong_echoes: u32,
    /// The value of the stray byte, if the line has one.
    stray: Option<u8>,
    /// The bursts that have been followed by neither a stray byte nor one of the peer's.
    strays_due: u32,
    /// Rises when the stray byte comes, and falls when it does not.
    confidence: u32,
}

impl EchoFilter {
    /// Whether some of the bytes that arrive are known to be this party's own doing.
    pub fn is_active(&self) -> bool {
        self.has_echo || self.stray.is_some()
    }

    pub fn has_echo(&self) -> bool {
        self.has_echo
    }

    /// Notes bare bytes that are being sent.
    pub fn send(&mut self, bytes: &[u8]) {
        self.burst.extend_from_slice(bytes);
    }

    /// Notes that some bytes leave now. Whatever was read before this cannot have been their echo.
    pub fn end_burst(&mut self) {
        std::mem::swap(&mut self.burst, &mut self.last_burst);
        self.burst.clear();
        if self.has_echo {
            self.expected.extend(&self.last_burst);
        }
        if self.expected.len() > LONGEST_LAG {
            self.forget_echo();
        }
        self.strays_due = self.strays_due.saturating_add(1);
    }

    /// Notes one of this party's own packets. The bare bytes that were sent behind it will come back too.
    pub fn hear_own_packet(&mut self) {
        if !std::mem::replace(&mut self.has_echo, true) {
            self.expected.extend(&self.last_burst);
        }
    }

    /// Notes one of the peer's packets, which any stray byte would have come before.
    pub fn hear_packet(&mut self) {
        self.strays_due = 0;
    }

    /// Takes in a bare byte, and says whether it is to be dropped. If it `may_be_symbol`, it is dropped
    /// only on earlier evidence. If not, and it directly follows a burst, it is that evidence.
    pub fn drops(&mut self, byte: u8, may_be_symbol: bool) -> bool {
        if self.expected.front() == Some(&byte) {
            self.expected.pop_front();
            self.wrong_echoes = 0;
        } else if self.strays_due > 0 && self.stray == Some(byte) {
            (self.strays_due, self.confidence) =
                (self.strays_due - 1, MOST_CONFIDENCE.min(self.confidence + 2));
        } else if self.expected.pop_front().is_some() {
            self.wrong_echoes += 1;
            if self.wrong_echoes == MOST_WRONG_ECHOES {
                self.forget_echo();
            }
        } else {
            if std::mem::take(&mut self.strays_due) > 0 {
                match self.confidence.checked_sub(1) {
                    Some(confidence) => self.confidence = confidence,
                    None => self.stray = (!may_be_symbol).then_some(byte),
                }
            }
            return false;
        }
        self.dropped += 1;
        true
    }

    fn forget_echo(&mut self) {
        (self.has_echo, self.wrong_echoes) = (false, 0);
        self.expected.clear();
    }
}
