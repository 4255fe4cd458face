//! How long things take, as ratios within one run.

use std::time::Instant;

use anyhow::Result;
use sayagain::Scheme;

use crate::case::{BYTES, Case, Conversation};
use crate::peers;
use crate::process::{self, Process};
use crate::scale::Scale;
use crate::table::{Table, Target, count};

const REPETITIONS: usize = 5;
const EPSILON: f64 = 1e-4;

pub fn run(scale: Scale) -> Result<()> {
    growth(scale)?;
    over_tcp(scale)
}

fn growth(scale: Scale) -> Result<()> {
    let method = format!(
        "Simulated on one core, best of {REPETITIONS}. The time at n is the mean of ten runs in a row, so that both \
        timings span as much of the machine's ups and downs. The last column is the time at 10 n over that of `none`, timed in turns."
    );
    let columns = ["scheme", "conversation", "ε", "n", "seconds at n", "10 n over n", "over `none`"];
    let mut table = Table::new("Time", &method, &columns);
    let (linear, any) = (Target::AtMost(11.0), Target::None);
    for (scheme, conversation, epsilon, rounds, growth, overhead) in [
        (Scheme::Mend, BYTES, EPSILON, 1_000_000, linear, Target::AtMost(1.5)),
        (Scheme::Mend, Conversation::File, 1e-2, 1_000_000, linear, any),
        (Scheme::Lean, BYTES, EPSILON, 1_000_000, linear, Target::AtMost(2.0)),
        (Scheme::Keyed, BYTES, EPSILON, 1_000_000, linear, any),
        (Scheme::Oblivious, BYTES, EPSILON, 1_000_000, linear, any),
        (Scheme::Adversarial, BYTES, EPSILON, 200_000, any, any),
    ] {
        let rounds = scale.of(rounds);
        let [short, long] =
            [rounds, 10 * rounds].map(|rounds| Case::new(scheme, conversation, epsilon, rounds));
        let bare = long.bare();
        let ten_short = || (0..10).map(|_| Ok(simulation(&short)? / 10.0)).sum();
        let [short, long, bare] = best_of_each([&ten_short, &|| simulation(&long), &|| simulation(&bare)])?;
        let ratio = |target: Target, ratio: f64| target.mark(format!("{ratio:.2}"), ratio);
        table.row([
            scheme.to_string(),
            conversation.to_string(),
            format!("{epsilon:e}"),
            count(rounds),
            format!("{short:.3}"),
            ratio(growth, long / short),
            ratio(overhead, long / bare),
        ]);
    }
    table.print();
    Ok(())
}

fn over_tcp(scale: Scale) -> Result<()> {
    let rounds = scale.of(40_000).next_multiple_of(2);
    let method = format!(
        "Three processes on loopback at their defaults, n = {}, best of {REPETITIONS}. The ping-pong sends one byte a round \
        through a plain relay. It sleeps as soon as it waits, where sayagain first [polls](commands.md#busy-polling) for up to 500 µs.",
        count(rounds)
    );
    let columns = ["ping-pong", "its rounds a second", "alice, proxy and bob", "ratio"];
    let mut table = Table::new("Channel rounds a second over TCP", &method, &columns);
    for style in ["blocking", "async"] {
        let [ours, bare] = best_of_each([&|| session(rounds), &|| ping_pong(style, rounds)])?;
        let [ours_cell, bare_cell] = [ours, bare].map(|seconds| count(seconds.recip() as u64));
        let ratio = bare / ours;
        table.row([
            style.into(),
            bare_cell,
            ours_cell,
            Target::AtLeast(0.85).mark(format!("{ratio:.2}"), ratio),
        ]);
    }
    table.print();
    Ok(())
}

/// The least time of each. They take turns, so that a slow spell of the machine hits both.
fn best_of_each<const N: usize>(timings: [&dyn Fn() -> Result<f64>; N]) -> Result<[f64; N]> {
    let mut best = [f64::INFINITY; N];
    for _ in 0..REPETITIONS {
        for (best, timing) in best.iter_mut().zip(timings) {
            *best = best.min(timing()?);
        }
    }
    Ok(best)
}

/// The seconds that a simulation takes.
fn simulation(case: &Case) -> Result<f64> {
    let start = Instant::now();
    for report in case.simulate(1)? {
        let _ = report.into_result()?;
    }
    Ok(start.elapsed().as_secs_f64())
}

/// The seconds that a channel round takes through the real binaries.
fn session(rounds: u64) -> Result<f64> {
    let (bob, address) = Process::listening(&mut process::bob())?;
    let (proxy, address) = Process::listening(&mut process::proxy(&address, "1e-3"))?;
    let start = Instant::now();
    let report =
        Process::start(process::alice(&address).args(["--rounds", &rounds.to_string()]))?.verified()?;
    let seconds = start.elapsed().as_secs_f64();
    bob.verified()?;
    proxy.finish()?;
    Ok(seconds / report.channel_rounds as f64)
}

/// The seconds that a round takes with no sayagain at all.
fn ping_pong(style: &str, rounds: u64) -> Result<f64> {
    let (_pong, address) = Process::listening(&mut peers::command(&[style, "pong"])?)?;
    let (_relay, address) = Process::listening(&mut peers::command(&[style, "relay", &address])?)?;
    let start = Instant::now();
    Process::start(&mut peers::command(&[style, "ping", &address, &rounds.to_string()])?)?.finish()?;
    Ok(start.elapsed().as_secs_f64() / rounds as f64)
}
