//! The channel between two byte streams.

mod leg;
mod raw;
mod rounds;

use std::time::Duration;

use sayagain::observer::Wiretap;
use sayagain::wire::relaying::{Allowance, close, last_words};
use sayagain::{Alphabet, Error, Wire};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::Instant;

use crate::Channel;

/// How often a long session logs its counts.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

/// Carries one session between two streams, and passes on each party's half-close.
///
/// The relay holds no key, so `Ok` means only that the wire showed no failure: no refusal, and no
/// party leaving before the session could have been over. The counts are in `channel` either way.
pub async fn relay<S>(
    alice: S,
    bob: S,
    wire: Wire,
    channel: &mut Channel<'_>,
    timeout: Duration,
) -> Result<(), Error>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let mut streams = [alice, bob];
    let mut monitor = Monitor {
        allowance: Allowance::new(timeout),
        waited: Duration::ZERO,
        tap: Wiretap::new(Alphabet::BYTES, channel.known),
        counted: 0,
        logged: Instant::now(),
    };
    let result = match wire {
        Wire::Raw => raw::carry(&mut streams, channel, &mut monitor).await,
        Wire::Rounds => rounds::carry(&mut streams, channel, &mut monitor).await,
        other => Err(Error::Settings(format!("the {other} wire has no rounds to relay; use `line::relay`"))),
    };
    if let Some(last_words) = result.as_ref().err().map_or(Some(&[][..]), last_words) {
        let [alice, bob] = &mut streams;
        tokio::join!(close(alice, last_words, timeout), close(bob, last_words, timeout));
    }
    result.and_then(|()| monitor.tap.judge_end(wire != Wire::Raw))
}

/// Keeps an eye on a session: its pace, its course and its counts.
struct Monitor {
    allowance: Allowance,
    waited: Duration,
    tap: Wiretap,
    counted: u64,
    logged: Instant,
}

impl Monitor {
    /// Waits for something, out of the allowance.
    async fn wait<T>(&mut self, future: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let start = Instant::now();
        let result =
            tokio::time::timeout(self.allowance.deadline().saturating_sub(self.waited), future).await;
        self.waited += start.elapsed();
        result.map_err(|_| self.allowance.timed_out())?
    }

    /// Called after each batch of rounds.
    fn note(&mut self, channel: &Channel<'_>) {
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
