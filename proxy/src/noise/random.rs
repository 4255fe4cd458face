//! `random`: each round is corrupted independently with chance ε.

use rand::RngExt;
use sayagain::support::Coins;

use super::oblivious::Schedule;

/// Draws the gaps between hits, so that clean rounds cost nothing.
pub fn schedule(epsilon: f64, mut coins: Coins) -> Schedule {
    let mut next = 0_u64;
    Box::new(std::iter::from_fn(move || {
        let gap = (1.0 - coins.random::<f64>()).ln() / (-epsilon).ln_1p();
        let hit = next.checked_add(gap as u64).filter(|_| epsilon > 0.0)?;
        next = hit.checked_add(1)?;
        Some(hit)
    }))
}
