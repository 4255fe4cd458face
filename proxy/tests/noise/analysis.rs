//! The paper's lemmas, checked on the traces of real runs.

use std::sync::LazyLock;

use sayagain::fuzzing::scale;
use sayagain::{Fault, Protocol, Scheme, Shape, Symbol, Workload};
use sayagain_proxy::Strategy;
use sayagain_proxy::trace::{Iteration, WEIGHTS};

use crate::trial::{PAPER_SCHEMES, Trial, WORKLOADS, is_covered, noisy};

type Traces = Vec<(Trial, Vec<Iteration>)>;

/// Tiny blocks and far more noise than planned for, so that most hits land on checks.
fn rough_traces(schemes: &[Scheme]) -> Traces {
    let mut traces = Vec::new();
    for (&scheme, strategy) in
        schemes.iter().flat_map(|scheme| noisy().map(move |strategy| (scheme, strategy)))
    {
        for (hash_bits, noise) in [(3, 0.01), (4, 0.03), (8, 0.06)] {
            let trial = Trial {
                block: Some(2),
                hash_bits: Some(hash_bits),
                rounds: 1000,
                epsilon: 0.004,
                noise: Some(noise),
                opening: scheme == Scheme::Keyed,
                workload: WORKLOADS[traces.len() % 2],
                ..Trial::new(scheme, strategy, traces.len() as u64)
            };
            traces.push((trial, trial.run().trace()));
        }
    }
    traces
}

static ALGORITHM_1: LazyLock<Traces> = LazyLock::new(|| rough_traces(&[Scheme::Simple]));
static ALGORITHMS_3_AND_4: LazyLock<Traces> =
    LazyLock::new(|| rough_traces(&[Scheme::Oblivious, Scheme::Adversarial, Scheme::Keyed]));

/// Each iteration, after the state that it began in.
fn steps(traces: &Traces) -> impl Iterator<Item = (&Trial, &Iteration, &Iteration)> {
    traces.iter().flat_map(|(trial, trace)| trace.windows(2).map(move |pair| (trial, &pair[0], &pair[1])))
}

fn is_clean(line: &Iteration) -> bool {
    line.corruptions == 0 && !line.hash_collision
}

/// Checks that clean iterations raise the potential, and returns the most that any other lowers it.
fn worst_fall(traces: &Traces) -> i64 {
    let falls = steps(traces).map(|(trial, before, after)| {
        let rise = after.potential(trial.scheme).unwrap() - before.potential(trial.scheme).unwrap();
        assert!(rise >= 1 || !is_clean(after), "{before:?} to {after:?} in {trial:?}");
        -rise
    });
    falls.max().unwrap()
}

#[test]
fn the_simple_potential_rises_in_clean_iterations_and_falls_by_three_at_worst() {
    assert_eq!(worst_fall(&ALGORITHM_1), 3);
}

#[test]
fn the_meeting_point_potential_rises_in_clean_iterations_and_falls_by_a_constant_at_worst() {
    let [c2, _, _, c5, c6] = WEIGHTS;
    // One missed vote costs about 4·C₆. The worst is for both to mishear k, and so miss a vote each.
    let fall = worst_fall(&ALGORITHMS_3_AND_4);
    assert!((3 * c6..=8 * c6 + 2 * c5 - 2 * c2).contains(&fall), "{fall}");
}

#[test]
fn the_meeting_point_potential_never_runs_far_ahead_of_the_iterations() {
    for (trial, trace) in &*ALGORITHMS_3_AND_4 {
        let mut corruptions = 0;
        for line in trace {
            corruptions += line.corruptions as i64;
            // The lemma's 20·C₂·nε is for 2nε corruptions.
            let bound = line.iteration as i64 + 1 + 10 * WEIGHTS[0] * corruptions;
            assert!(line.potential(trial.scheme).unwrap() <= bound, "{line:?} in {trial:?}");
        }
    }
}

/// l⁻ and k̃ of each clean iteration in which both had the same k, and neither found a meeting point.
fn fruitless_searches() -> impl Iterator<Item = (&'static Trial, u64, u64)> {
    steps(&ALGORITHMS_3_AND_4).filter_map(|(trial, before, after)| {
        let attempts = before.alice.attempts + 1;
        // Votes are cleared at the end of a scale, so only a first vote at k̃ ≤ 2 shows there, as a reset.
        let votes_would_show = attempts <= 2 || !attempts.is_power_of_two();
        let unmoved = [(before.alice, after.alice), (before.bob, after.bob)].iter().all(|(old, new)| {
            old.attempts + 1 == attempts && new.attempts == attempts && old.votes == new.votes
        });
        (is_clean(after) && votes_would_show && unmoved).then_some((
            trial,
            before.disagreement,
            scale(attempts),
        ))
    })
}

#[test]
fn a_common_meeting_point_is_certain_up_to_the_scale_and_not_up_to_twice_the_scale() {
    for (trial, disagreement, scale) in fruitless_searches() {
        assert!(disagreement > scale, "l⁻ = {disagreement} at scale {scale} in {trial:?}");
    }
    assert!(fruitless_searches().any(|(_, disagreement, scale)| disagreement < 2 * scale));
}

#[test]
fn k_can_outgrow_the_disagreement_without_a_single_bad_vote() {
    // It takes a gap that just misses a scale, so try each small gap at each offset.
    let mut lines =
        (4..=8).flat_map(|lump| (40..48).map(move |blocks| (lump, blocks))).flat_map(|(lump, blocks)| {
            let trial = Trial::new(Scheme::Keyed, Strategy::Desync, 1);
            let trial = Trial { bits: 32, hash_bits: Some(32), block: Some(2), ..trial };
            Trial { lump: Some(lump), rounds: 2 * blocks, ..trial }.run().trace()
        });
    assert!(lines.any(|Iteration { alice, bob, disagreement, .. }| {
        let faultless = alice.bad_votes + bob.bad_votes + alice.errors + bob.errors == 0;
        faultless && alice.attempts == bob.attempts && alice.attempts > disagreement
    }));
}

#[test]
fn the_iterations_lost_stay_within_a_constant_times_the_corrupted_ones() {
    /// The bound holds with a probability that grows with the corruptions. A few can be unlucky.
    const BAD_LUCK: u64 = 128;
    for (strategy, seed) in noisy().zip(0..) {
        for scheme in PAPER_SCHEMES.into_iter().filter(|&scheme| is_covered(scheme, strategy)) {
            let trial = Trial { rounds: 60_000, ..Trial::new(scheme, strategy, seed) }.with_lump();
            let run = trial.run_correctly();
            let corrupted = run.trace().iter().filter(|line| line.corruptions > 0).count() as u64;
            let most = if scheme == Scheme::Simple { 4 * corrupted } else { 12 * corrupted + BAD_LUCK };
            let lost = run.iterations_lost();
            assert!(lost <= most, "{lost} lost to {corrupted} in {trial:?}");
        }
    }
}

/// A vote for MP2 is cast only if MP1 collides with neither of the peer's points. With 3 bits that
/// leaves 0.383·k̃ votes on average where 0.4·k̃ are needed, and with 4 bits 0.439·k̃.
#[test]
fn hashes_of_three_bits_are_too_short_to_close_a_wide_gap_cheaply() {
    let [three, four] = [3, 4].map(|hash_bits| {
        let runs = (0..6).map(|seed| {
            let trial = Trial::new(Scheme::Keyed, Strategy::Desync, seed);
            Trial {
                hash_bits: Some(hash_bits),
                block: Some(2),
                lump: Some(400),
                epsilon: 0.01,
                rounds: 20_000,
                ..trial
            }
            .run()
        });
        runs.map(|run| run.iterations_lost()).sum::<u64>()
    });
    assert!(three > 2 * four, "{three} iterations lost against {four}, over seeds 0 to 5");
}

/// Says the sum of all that was said, and counts its steps through every rollback.
#[derive(Default)]
struct Counting {
    sum: Symbol,
    steps: u64,
}

impl Protocol for Counting {
    type Snapshot = Symbol;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let symbol = self.sum % 251;
        self.hear(symbol).map(|()| symbol)
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        self.sum += symbol + 1;
        self.steps += 1;
        Ok(())
    }

    fn save(&self) -> Symbol {
        self.sum
    }

    fn load(&mut self, sum: &Symbol) -> Result<(), Fault> {
        self.sum = *sum;
        Ok(())
    }
}

#[test]
fn snapshots_stay_logarithmic_and_the_steps_redone_within_n_times_the_root_of_epsilon() {
    for strategy in [Strategy::Random, Strategy::CheckFlipper, Strategy::Desync] {
        for (epsilon, rounds) in [(1e-2, 100_000), (1e-3, 100_000), (1e-4, 400_000)] {
            let trial = Trial { epsilon, rounds, ..Trial::new(Scheme::Keyed, strategy, 1) };
            let mut sides = [Counting::default(), Counting::default()];
            let workloads = sides.each_mut().map(|side| Workload::custom(Shape::alternating(rounds), side));
            let run = trial.run_with(workloads, trial.noise());
            assert!(run.reports.iter().all(|report| report.verified), "{trial:?}");

            let snapshots = run.progress.iter().flatten().map(|progress| progress.snapshots).max().unwrap();
            assert!(snapshots as u32 <= 2 * rounds.ilog2(), "{snapshots} snapshots in {trial:?}");
            let redone = sides.map(|side| side.steps - rounds).into_iter().max().unwrap();
            let constant = redone as f64 / (rounds as f64 * epsilon.sqrt());
            assert!(redone > 0 && constant <= 12.0, "{constant}·n√ε steps redone in {trial:?}");
        }
    }
}
