//! `burst`: runs of corrupted rounds, one in every length/ε rounds.

use rand::RngExt;
use sayagain::support::Coins;

use super::oblivious::Schedule;

/// Each burst falls somewhere in the middle half of its period, so that it lines up with no block.
pub fn schedule(epsilon: f64, length: u64, mut coins: Coins) -> Schedule {
    let period = length as f64 / epsilon;
    let slack = period - length as f64;
    let starts = (0_u64..).map(move |index| index as f64 * period + coins.random_range(0.25..0.75) * slack);
    let starts = starts.take_while(|&start| start < u64::MAX as f64).map(|start| start as u64);
    Box::new(starts.flat_map(move |start| start..start.saturating_add(length)))
}
