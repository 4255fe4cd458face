//! The round-trip time: how long the peer takes to answer.

use core::time::Duration;

/// An estimate of the round-trip time, from one sample or more.
#[derive(Clone, Copy, Debug)]
pub struct RoundTrip {
    shortest: Duration,
    smoothed: Duration,
    longest: Duration,
}

impl RoundTrip {
    /// The estimate after its first sample.
    pub fn new(sample: Duration) -> RoundTrip {
        RoundTrip { shortest: sample, smoothed: sample, longest: sample }
    }

    /// Takes in a sample. Only one that was `unhindered` by a queue can raise the shortest time.
    pub fn update(&mut self, sample: Duration, unhindered: bool) {
        self.smoothed = (self.smoothed * 3 + sample) / 4;
        self.longest = sample.max(self.longest - self.longest / 8);
        if sample < self.shortest {
            self.shortest = sample;
        } else if unhindered {
            self.shortest = (self.shortest * 7 + sample) / 8;
        }
    }

    /// The round-trip time with no queue in it.
    pub fn shortest(&self) -> Duration {
        self.shortest
    }

    /// The recent mean.
    pub fn smoothed(&self) -> Duration {
        self.smoothed
    }

    /// About the longest that a round trip has lately taken.
    pub fn longest(&self) -> Duration {
        self.longest
    }
}
