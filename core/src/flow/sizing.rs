//! The packet size that gets most through the damage seen.
//!
//! Damage has two parts. Scattered edits hit a packet of `n` bytes a Poisson number of times, and
//! it survives one. How many packets were repaired gives their rate. Whatever losses those do not
//! explain are put down to bursts, of which a packet survives none.

use libm::{exp, log};

use crate::message::Form;
use crate::packet;

/// What a short data packet adds to its bytes, when it shares a flag.
pub const OVERHEAD: usize = packet::OVERHEAD - 1 + Form::Short.header_bytes();
/// The best size when one byte in 25 is damaged.
const SMALLEST: f64 = 24.0;
/// Larger packets would gain less than 0.3%.
const LARGEST: f64 = 4096.0;
/// Before anything is known, the line is taken to have had this many bursts in this many bytes.
/// So packets start at about 250 bytes, and reach the largest size after 560 clean kilobytes.
const PRIOR: (f64, f64) = (0.4, 2000.0);
/// The estimates rest on about this many packets, or this many damaged ones if that is less.
const MEMORY: (f64, f64) = (500.0, 64.0);
/// A run of losses with a lower chance than this means that the line has changed.
const TOO_UNLIKELY: f64 = 1e-4;

/// Sums over recent packets, the older counting less.
#[derive(Debug, Default)]
pub struct Sizing {
    bytes: f64,
    intact_bytes: f64,
    repaired: f64,
    /// Losses beyond those that scattered edits explain.
    unexplained: f64,
    /// The logarithm of the chance of the current run of losses.
    run: f64,
}

impl Sizing {
    /// Takes in a packet that arrived, and the chance that it was one of those repaired.
    pub fn arrived(&mut self, size: usize, repaired: f64) {
        self.count(size as f64, repaired);
        self.repaired += repaired;
        self.intact_bytes += size as f64 * (1.0 - repaired);
        self.run = 0.0;
    }

    pub fn lost(&mut self, size: usize) {
        let size = size as f64;
        let chance = 1.0 - (1.0 - self.loss_to_edits(size)) * exp(-self.bursts() * size);
        // One burst often takes two packets, so the first loss of a run surprises only so much.
        self.run += log(if self.run == 0.0 { chance.clamp(0.1, 0.99) } else { chance });
        if self.run < log(TOO_UNLIKELY) {
            self.forget(0.25);
        }
        self.count(size, 1.0);
        self.unexplained += 1.0;
    }

    /// The bytes on the line, overhead included.
    pub fn best(&self) -> usize {
        let (edits, bursts, overhead) = (self.edits(), self.bursts(), OVERHEAD as f64);
        // The slope of the logarithm of (1 - overhead/n) (1 + edits n) exp(-edits n - bursts n).
        let slope = |n: f64| overhead / (n * (n - overhead)) - edits * edits * n / (1.0 + edits * n) - bursts;
        let (mut low, mut high) = (SMALLEST, LARGEST);
        while high - low > 1.0 {
            let middle = (low + high) / 2.0;
            *(if slope(middle) > 0.0 { &mut low } else { &mut high }) = middle;
        }
        high as usize
    }

    /// Scattered edits a byte. Repaired packets stand to intact ones as this times their size.
    fn edits(&self) -> f64 {
        self.repaired / (self.intact_bytes + PRIOR.1 / 10.0)
    }

    fn bursts(&self) -> f64 {
        (self.unexplained.max(0.0) + PRIOR.0) / (self.bytes + PRIOR.1)
    }

    fn loss_to_edits(&self, size: f64) -> f64 {
        let expected = self.edits() * size;
        1.0 - (1.0 + expected) * exp(-expected)
    }

    fn count(&mut self, size: f64, damaged: f64) {
        self.forget(1.0 - (1.0 / MEMORY.0).max(damaged / MEMORY.1));
        self.bytes += size;
        self.unexplained -= self.loss_to_edits(size);
    }

    fn forget(&mut self, kept: f64) {
        for sum in [&mut self.bytes, &mut self.intact_bytes, &mut self.repaired, &mut self.unexplained] {
            *sum *= kept;
        }
    }
}
