//! How fast bytes come off the line.
//!
//! The receiver measures this, since it sees damaged bytes too, and since acks that wait behind
//! other data would blur the sender's view.

use alloc::collections::VecDeque;
use core::f64::consts::LN_2;
use core::time::Duration;

use libm::{exp, log};

/// Twice the 16 ms in which a USB adapter gathers bytes.
const SHORTEST_SAMPLE: Duration = Duration::from_millis(32);
/// A peak is forgotten after one or two times this many samples.
const SAMPLES_A_PERIOD: u32 = 64;
/// How many unbroken samples are kept, and how many it takes to judge a peak by them.
const UNBROKEN: (usize, usize) = (32, 8);
/// An ack gives the natural logarithm of the rate in these steps, which are eight to a doubling.
const STEP: f64 = LN_2 / 8.0;

/// The highest recent rate. That is the line's own, once the peer has kept it busy for one sample.
#[derive(Debug, Default)]
pub struct Meter {
    since: Option<Duration>,
    bytes: usize,
    samples: u32,
    /// In this period, and in the one before.
    peaks: [f64; 2],
    /// The latest samples that had no long gap in them, in whole bytes a second.
    unbroken: VecDeque<u32>,
    /// What a quarter of those reach, once there are enough.
    upper_quartile: Option<u32>,
}

impl Meter {
    pub fn count(&mut self, now: Duration, bytes: usize) {
        // A sample runs from one arrival to another, so bytes that come in lumps are measured right.
        let Some(since) = self.since else { return self.since = Some(now) };
        self.bytes += bytes;
        let elapsed = now.saturating_sub(since);
        if elapsed < SHORTEST_SAMPLE && self.peaks[1] == 0.0 {
            // The first flights are over before a sample is. What came of them is a floor, which
            // saves many round trips of doubling.
            self.peaks[0] = self.peaks[0].max(self.bytes as f64 / SHORTEST_SAMPLE.as_secs_f64());
        }
        if elapsed >= SHORTEST_SAMPLE {
            let rate = self.bytes as f64 / elapsed.as_secs_f64();
            self.peaks[0] = self.peaks[0].max(rate);
            if elapsed < 2 * SHORTEST_SAMPLE {
                self.unbroken.truncate(UNBROKEN.0 - 1);
                self.unbroken.push_front(rate as u32);
                self.upper_quartile = self.find_upper_quartile();
            }
            (self.since, self.bytes) = (Some(now), 0);
            self.samples = (self.samples + 1) % SAMPLES_A_PERIOD;
            if self.samples == 0 {
                self.peaks = [0.0, self.peaks[0]];
            }
        }
    }

    /// The rate as an ack carries it.
    pub fn code(&self) -> u8 {
        (log(self.peaks[0].max(self.peaks[1]).min(self.ceiling())) / STEP + 0.5) as u8
    }

    /// A busy computer or bridge holds bytes up and then delivers them at once, which makes a false
    /// peak. So the rate is also at most what a quarter of the samples reach.
    fn ceiling(&self) -> f64 {
        self.upper_quartile.map_or(f64::INFINITY, f64::from)
    }

    /// There are so few samples that counting does, and a sort would only cost flash.
    fn find_upper_quartile(&self) -> Option<u32> {
        let (rates, count) = (|| self.unbroken.iter().copied(), self.unbroken.len());
        let rank = |rate| rates().filter(|&other| other < rate).count();
        rates().filter(|&rate| count >= UNBROKEN.1 && rank(rate) <= count * 3 / 4).max()
    }
}

/// The bytes a second that an ack's code stands for.
pub fn rate(code: u8) -> f64 {
    exp(f64::from(code) * STEP)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_were_held_up_do_not_pass_for_a_faster_line() {
        let mut meter = Meter::default();
        for millisecond in 0..2000 {
            let bytes = match millisecond % 500 {
                300..=399 => continue,
                401 => 1010,
                _ => 10,
            };
            meter.count(Duration::from_millis(millisecond), bytes);
        }
        assert!((9500.0..10_500.0).contains(&rate(meter.code())), "{}", rate(meter.code()));
    }
}
