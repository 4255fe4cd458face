//! What a relay notes of a session while it carries it.

use std::time::Duration;

use sayagain::observer::Wiretap;
use sayagain::wire::relaying::Allowance;
use sayagain::{Alphabet, Error};
use tokio::time::Instant;

use crate::Channel;

/// How often a long session logs its counts.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Keeps an eye on a session: its pace, its course and its counts.
pub struct Monitor {
    allowance: Allowance,
    waited: Duration,
    pub tap: Wiretap,
    counted: u64,
    logged: Instant,
}

impl Monitor {
    pub fn new(channel: &Channel<'_>, timeout: Duration) -> Monitor {
        Monitor {
            allowance: Allowance::new(timeout),
            waited: Duration::ZERO,
            tap: Wiretap::new(Alphabet::BYTES, channel.known),
            counted: 0,
            logged: Instant::now(),
        }
    }

    /// Waits for something, out of the allowance.
    pub async fn wait<T>(&mut self, future: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let start = Instant::now();
        let result =
            tokio::time::timeout(self.allowance.deadline().saturating_sub(self.waited), future).await;
        self.waited += start.elapsed();
        result.map_err(|_| self.allowance.timed_out())?
    }

    /// Called after each batch of rounds.
    pub fn note(&mut self, channel: &Channel<'_>) {
        /// Looking at the clock in every round would show in the rounds a second.
        const ROUNDS_PER_LOOK: u64 = 64;
        let before = std::mem::replace(&mut self.counted, channel.rounds());
        // A party waits for its peer's turns and the relay for both's, so here each round counts
        // twice. The parties hold each other to the pace of the opening, if they have one.
        self.allowance.advance(2 * (self.counted - before), false, self.waited);
        if self.counted / ROUNDS_PER_LOOK > before / ROUNDS_PER_LOOK && self.logged.elapsed() >= LOG_INTERVAL
        {
            self.logged = Instant::now();
            tracing::info!(rounds = channel.rounds(), corruptions = channel.corruptions(), "relaying");
        }
    }
}
