//! Runs both parties on a line in memory, under a clock that skips all waiting.

use anyhow::{Context, Result};
use sayagain_proxy::line::{End, Faults, Meter, connect};

/// Gives `parties` Alice's end and Bob's, and returns their result and what the line carried.
pub fn run<T>(faults: &Faults, seed: u64, parties: impl AsyncFnOnce([End; 2]) -> T) -> Result<(T, Meter)> {
    let line = faults.build(seed)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    Ok(runtime.context("cannot start a runtime")?.block_on(async {
        let (ends, meter) = connect(line);
        (parties(ends).await, meter)
    }))
}
