//! Times out a peer that is silent, and also one that trickles.

use std::time::Duration;

use crate::Error;

/// The rounds that a peer has to do for each timeout. Its protocol may be slow to answer.
const QUOTA: u64 = 8;
/// The opening takes no thought, and anyone may send one. So it has a higher quota, and all of it
/// may take only so many timeouts.
const OPENING_QUOTA: u64 = 255;
const OPENING_TIMEOUTS: u32 = 4;

/// An allowance of waiting time, renewed whenever enough rounds have passed. Its clock counts
/// only the time spent waiting.
pub struct Allowance {
    timeout: Duration,
    /// The last renewal, and the rounds since.
    renewed_at: Duration,
    rounds: u64,
}

impl Allowance {
    /// A full allowance, at time 0.
    pub fn new(timeout: Duration) -> Allowance {
        Allowance { timeout, renewed_at: Duration::ZERO, rounds: 0 }
    }

    /// Notes that some rounds have passed, and whether the session is still in its opening.
    pub fn advance(&mut self, rounds: u64, opening: bool, now: Duration) {
        self.rounds += rounds;
        let renewed = if opening {
            self.rounds >= OPENING_QUOTA && now < self.timeout.saturating_mul(OPENING_TIMEOUTS - 1)
        } else {
            self.rounds >= QUOTA
        };
        if renewed {
            self.renew(now);
        }
    }

    pub(super) fn renew(&mut self, now: Duration) {
        (self.renewed_at, self.rounds) = (now, 0);
    }

    /// When the allowance runs out.
    pub fn deadline(&self) -> Duration {
        self.renewed_at.saturating_add(self.timeout)
    }

    /// The error once it has.
    pub fn timed_out(&self) -> Error {
        Error::Timeout(self.timeout)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_just_meets_each_quota_may_converse_for_ever_but_not_stay_in_the_opening() {
        for (opening, expected) in [(false, 100), (true, 4)] {
            let mut allowance = Allowance::new(Duration::from_secs(10));
            let in_time = (1..=100).map(|pauses| Duration::from_secs(9 * pauses)).take_while(|&now| {
                let in_time = now < allowance.deadline();
                allowance.advance(OPENING_QUOTA, opening, now);
                in_time
            });
            assert_eq!(in_time.count(), expected);
        }
    }
}
