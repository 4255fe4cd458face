//! The packet size that gets most through the damage seen.
//!
//! Damage has two parts. Scattered edits hit a packet of `n` bytes a Poisson number of times, and
//! it survives one. How many packets were repaired gives their rate. Whatever losses those do not
//! explain are put down to bursts, of which a packet survives none.

use libm::{exp, log};

use crate::message::{Data, Version};
use crate::packet::{self, SHORT_OVERHEAD, SHORT_PAYLOAD};

/// What a short data packet adds to its bytes, when it shares a flag.
pub const OVERHEAD: usize = packet::OVERHEAD - 1 + Data::SHORT_HEADER;
/// The best size when one byte in 25 is damaged.
const SMALLEST: f64 = 24.0;
/// Larger packets would gain less than 0.3%.
const LARGEST: f64 = 4096.0;
/// Before anything is known, the line is taken to have had this many bursts in this many bytes.
/// So packets start at about 250 bytes, and reach the largest size after 280 clean kilobytes.
const PRIOR: (f64, f64) = (0.2, 1000.0);
/// The estimates rest on about this many packets, or this many damaged ones if that is less.
const MEMORY: (f64, f64) = (500.0, 64.0);
/// A run of losses with a lower chance than this means that the line has changed.
const TOO_UNLIKELY: f64 = 1e-4;

/// Sums over recent packets, the older counting less.
#[derive(Debug, Default)]
pub struct Sizing {
    has_short_check: bool,
    bytes: f64,
    intact_bytes: f64,
    repaired: f64,
    /// Losses beyond those that scattered edits explain.
    unexplained: f64,
    /// The logarithm of the chance of the current run of losses.
    run: f64,
}

impl Sizing {
    pub fn new(version: Version) -> Sizing {
        Sizing { has_short_check: version == Version::Two, ..Sizing::default() }
    }

    /// Takes in a packet that arrived, and the chance that it was one of those repaired.
    pub fn arrived(&mut self, size: usize, repaired: f64) {
        self.count(size as f64, repaired);
        self.repaired += repaired;
        self.intact_bytes += size as f64 * (1.0 - repaired);
        self.run = 0.0;
    }

    pub fn lost(&mut self, size: usize) {
        let size = size as f64;
        let chance = 1.0 - self.survival(size);
        // One burst often takes two packets, so the first loss of a run surprises only so much.
        self.run += log(if self.run == 0.0 { chance.clamp(0.1, 0.99) } else { chance });
        if self.run < log(TOO_UNLIKELY) {
            self.forget(0.25);
        }
        self.count(size, 1.0);
        self.unexplained += 1.0;
    }

    /// Takes note that the recent losses were a buffer's overflow, and say nothing of bursts.
    pub fn forget_bursts(&mut self) {
        (self.unexplained, self.run) = (0.0, 0.0);
    }

    /// The bytes on the line, overhead included, as if the packet had the long check.
    pub fn best(&self) -> usize {
        let long = self.best_with(OVERHEAD);
        if !self.has_short_check {
            return long;
        }
        let overhead = SHORT_OVERHEAD + Data::SHORT_HEADER;
        let short = self.best_with(overhead).min(SHORT_PAYLOAD + SHORT_OVERHEAD);
        if self.efficiency(short, overhead) > self.efficiency(long, OVERHEAD) {
            short + OVERHEAD - overhead
        } else {
            long
        }
    }

    /// The share of the line that packets of this size and overhead get.
    fn efficiency(&self, size: usize, overhead: usize) -> f64 {
        (size - overhead) as f64 / size as f64 * self.survival(size as f64)
    }

    fn survival(&self, size: f64) -> f64 {
        (1.0 - self.loss_to_edits(size)) * exp(-self.bursts() * size)
    }

    fn best_with(&self, overhead: usize) -> usize {
        let (edits, bursts, overhead) = (self.edits(), self.bursts(), overhead as f64);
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
    pub fn edits(&self) -> f64 {
        self.repaired / (self.intact_bytes + PRIOR.1 / 5.0)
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
