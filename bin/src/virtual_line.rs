//! Runs both parties on a line in memory, under a clock that skips all waiting.

use std::future::poll_fn;
use std::task::Poll;

use anyhow::{Context, Result};
use sayagain::Error;
use sayagain_proxy::line::{End, Faults, Meter, connect};

/// Gives `parties` Alice's end and Bob's, and returns their result and what the line carried.
/// It gives up once `go_on` says no, which is asked whenever the parties wake.
pub fn run<T>(
    faults: &Faults,
    seed: u64,
    go_on: &dyn Fn() -> bool,
    parties: impl AsyncFnOnce([End; 2]) -> T,
) -> Result<(T, Meter)> {
    let line = faults.build(seed)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.context("cannot start a runtime")?.block_on(async {
        let (ends, meter) = connect(line);
        tokio::select! {
            biased;
            () = poll_fn(|_| if go_on() { Poll::Pending } else { Poll::Ready(()) }) => Err(Error::Stopped.into()),
            result = parties(ends) => Ok((result, meter)),
        }
    })
}
