//! Gives up on a session that makes no progress, and says what the line was doing meanwhile.

use std::time::Duration;

use crate::Error;
use crate::wire::allowance::Allowance;
use crate::wire::line::transmitter::Transmitter;

pub struct Watchdog {
    allowance: Allowance,
    /// When the last of the peer's statuses came.
    status_at: Duration,
}

impl Watchdog {
    pub fn new(now: Duration) -> Watchdog {
        // The timer has the timeout, which a slow line can lengthen.
        let mut allowance = Allowance::new(Duration::ZERO);
        allowance.renew(now);
        Watchdog { allowance, status_at: now }
    }

    /// Counts rounds in which bare bytes passed. Junk can pass for those, so it takes several.
    pub fn count(&mut self, rounds: usize, now: Duration) {
        self.allowance.advance(rounds as u64, false, now);
    }

    /// Notes progress that one of the peer's packets vouches for.
    pub fn renew(&mut self, now: Duration) {
        self.allowance.renew(now);
    }

    pub fn hear_status(&mut self, now: Duration) {
        self.status_at = now;
    }

    /// When the session's time will be up. It fails once that has come.
    pub fn check(&self, line: &Transmitter<'_>) -> Result<Duration, Error> {
        let timeout = line.timer.timeout();
        let deadline = self.allowance.deadline().saturating_add(timeout);
        let is_recent = |time: Duration| line.now() - time < timeout / 2;
        let or_collides = if line.timer.is_half_duplex() { "" } else { " or needs `half_duplex`" };
        if line.now() < deadline {
            Ok(deadline)
        } else if is_recent(self.status_at) {
            Err(Error::Link(format!(
                "the peer's packets still arrive, but the conversation has not moved for {timeout:?}; this side's \
                 bytes do not reach the peer, or the line is too damaged{or_collides}"
            )))
        } else if is_recent(line.timer.arrived_at()) && !line.echo.is_active() {
            Err(Error::Link(format!(
                "bytes still arrive, but for {timeout:?} they have made no sense; the line is too damaged{or_collides}, \
                 or the peer has restarted with another baud, `wire` or `avoid`"
            )))
        } else {
            Err(Error::Timeout(timeout))
        }
    }
}
