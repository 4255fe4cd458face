//! The adaptive strategies keep to their rules and have teeth, and the schemes hold against them.

use sayagain::{BuiltIn, Role, Scheme};
use sayagain_proxy::{Recipe, Strategy};

use crate::trial::{Run, Trial, WORKLOADS, adaptive, every_adaptive, noisy};

const PUBLIC_SCHEMES: [Scheme; 3] = [Scheme::Simple, Scheme::Oblivious, Scheme::Adversarial];

#[test]
fn every_strategy_strikes_under_every_scheme_after_the_opening_and_within_its_budget() {
    for (&scheme, seed) in Scheme::ALL.iter().zip(0..) {
        for strategy in every_adaptive() {
            let trial = Trial::new(scheme, strategy, seed);
            let accrued = trial.run().corrupted_rounds;
            assert!(!accrued.is_empty(), "{trial:?}");
            for (&round, count) in accrued.iter().zip(1..) {
                assert!(f64::from(count) <= trial.epsilon * (round + 1) as f64, "round {round} of {trial:?}");
            }
            let lump = Trial { lump: Some(7), ..trial }.run().corrupted_rounds;
            assert!((1..=7).contains(&lump.len()), "{lump:?} in {trial:?}");
            assert!(lump[0] >= trial.plan().rounds_for(0), "{lump:?} in {trial:?}");
        }
    }
}

#[test]
fn a_repeated_symbol_is_changed_with_a_bare_majority_of_its_copies() {
    for scheme in [Scheme::Lean, Scheme::Keyed] {
        let trial = Trial { epsilon: 0.1, rounds: 2000, ..Trial::new(scheme, Strategy::BlockSpoiler, 1) };
        let copies = trial.plan().copies;
        assert!(copies > 1);
        // What is left over after one symbol cannot change another, and is not wasted on it.
        let run = Trial { lump: Some(copies), ..trial }.run_correctly();
        assert_eq!(run.corruptions(), copies.div_ceil(2), "{trial:?}");
        assert!(run.iterations_lost() > 0, "{trial:?}");
    }
}

#[test]
fn a_session_that_cannot_be_followed_is_corrupted_blindly() {
    let trial = Trial { opening: false, ..Trial::new(Scheme::Oblivious, Strategy::Desync, 1) };
    let uninformed = Recipe::new(trial.strategy, trial.epsilon).build(trial.seed).unwrap();
    let run = trial.run_with([trial.side(), trial.side()], uninformed);
    assert_eq!(run.corruptions(), run.reports[Role::Alice].channel_rounds / 1000);
}

/// Every strategy, with an accruing budget and a lump, on both workloads and three alphabets.
fn finishes_correctly_within_budget(scheme: Scheme) {
    let mut seed = 0;
    for (bits, epsilon) in [(1, 2e-4), (8, 1e-3), (32, 1e-3)] {
        for (strategy, workload) in
            noisy().flat_map(|strategy| WORKLOADS.map(|workload| (strategy, workload)))
        {
            seed += 1;
            let trial =
                Trial { bits, epsilon, workload, rounds: 10_000, ..Trial::new(scheme, strategy, seed) };
            trial.run_correctly();
            trial.with_lump().run_correctly();
        }
    }
}

#[test]
fn simple_finishes_correctly_under_every_strategy() {
    finishes_correctly_within_budget(Scheme::Simple);
}

#[test]
fn adversarial_finishes_correctly_under_every_strategy() {
    finishes_correctly_within_budget(Scheme::Adversarial);
}

#[test]
fn keyed_finishes_correctly_under_every_strategy() {
    finishes_correctly_within_budget(Scheme::Keyed);
}

#[test]
fn lean_finishes_correctly_under_every_strategy_with_a_small_budget() {
    finishes_correctly_within_budget(Scheme::Lean);
}

#[test]
fn oblivious_verifies_no_wrong_outcome_within_budget() {
    for (strategy, seed) in adaptive().zip(0..) {
        for (bits, workload) in [1, 8].into_iter().flat_map(|bits| WORKLOADS.map(|workload| (bits, workload)))
        {
            let trial = Trial { bits, workload, ..Trial::new(Scheme::Oblivious, strategy, seed) }.with_lump();
            assert!(!trial.run().is_fooled(trial.truth()), "{trial:?}");
        }
    }
}

#[test]
fn with_a_key_no_strategy_at_any_noise_level_gets_a_wrong_outcome_verified() {
    let (mut seed, mut failures) = (0, 0);
    for (scheme, bits) in
        [(Scheme::Mend, 8), (Scheme::Lean, 1), (Scheme::Lean, 8), (Scheme::Keyed, 1), (Scheme::Keyed, 8)]
    {
        for (strategy, noise) in noisy().flat_map(|strategy| [0.01, 0.05, 1.0].map(|noise| (strategy, noise)))
        {
            seed += 1;
            let trial = Trial {
                bits,
                key_file: true,
                noise: Some(noise),
                rounds: 1000,
                workload: WORKLOADS[seed as usize % 2],
                ..Trial::new(scheme, strategy, seed)
            };
            // Every round of an opening that never gets through would only take time.
            if noise < 1.0 || strategy.kind() == "adaptive" {
                let run = trial.run();
                assert!(!run.is_fooled(trial.truth()), "{trial:?}");
                failures += u32::from(run.reports[Role::Alice].error.is_some());
            }
        }
    }
    assert!(failures > 0, "the noise never overwhelmed a session");
}

#[test]
fn the_costliest_strategies_leave_the_rate_on_bytes_above_its_floor() {
    // One spree of `desync` weighs more in a session this short than in the long ones of the docs.
    for (scheme, floor, floor_under_desync) in
        [(Scheme::Keyed, 0.93, 0.885), (Scheme::Adversarial, 0.895, 0.855), (Scheme::Lean, 0.93, 0.95)]
    {
        for (strategy, floor) in [
            (Strategy::CheckFlipper, floor),
            (Strategy::CollisionHunter, floor),
            (Strategy::Desync, floor_under_desync),
        ] {
            // In a session this short one unlucky search moves the rate, so take the median.
            let mut rates = [1, 2, 3].map(|seed| {
                Trial { epsilon: 1e-4, rounds: 250_000, ..Trial::new(scheme, strategy, seed) }.run().rate()
            });
            rates.sort_by(f64::total_cmp);
            assert!(rates[1] >= floor, "{rates:?} for {scheme} under {strategy}, seeds 1 to 3");
        }
    }
}

#[test]
fn keyed_is_as_fast_in_a_free_order_as_in_a_fixed_one() {
    let [fixed, free] = WORKLOADS.map(|workload| {
        let trial = Trial {
            workload,
            epsilon: 1e-4,
            rounds: 500_000,
            ..Trial::new(Scheme::Keyed, Strategy::Random, 1)
        };
        trial.run_correctly().rate()
    });
    assert!((fixed - free).abs() <= 0.005, "{fixed} against {free} with seed 1");
}

/// The iterations that one corruption costs, on average over seeds 0 to 3.
fn cost(scheme: Scheme, strategy: Strategy) -> f64 {
    let runs = [0, 1, 2, 3].map(|seed| Trial { rounds: 30_000, ..Trial::new(scheme, strategy, seed) }.run());
    let total = |count: fn(&Run) -> u64| runs.iter().map(count).sum::<u64>() as f64;
    total(Run::iterations_lost) / total(Run::corruptions)
}

#[test]
fn the_collision_hunter_has_an_edge_only_where_the_whole_hash_is_known_in_advance() {
    let edge = |scheme| cost(scheme, Strategy::CollisionHunter) / cost(scheme, Strategy::Random);
    let edges = [Scheme::Oblivious, Scheme::Adversarial, Scheme::Keyed].map(edge);
    assert!(edges[0] > 3.0 && edges[1] < 1.2 && edges[2] < 1.2, "{edges:?}");
}

#[test]
fn errors_that_cancel_in_the_parity_get_a_wrong_block_past_lean() {
    let trial = Trial { lump: Some(2), ..Trial::new(Scheme::Lean, Strategy::CollisionHunter, 1) };
    let first = trial.run_correctly().trace()[0];
    assert_eq!((first.corruptions, first.hash_collision, first.disagreement), (2, true, 2), "{trial:?}");
}

#[test]
fn flipping_checks_costs_lean_more_than_spoiling_blocks() {
    let costs = [Strategy::BlockSpoiler, Strategy::CheckFlipper].map(|strategy| cost(Scheme::Lean, strategy));
    assert!(costs[0] >= 1.0 && costs[1] > 3.5 * costs[0], "{costs:?}");
}

#[test]
fn desync_opens_a_gap_of_many_blocks() {
    for scheme in crate::trial::PAPER_SCHEMES {
        let trial = Trial::new(scheme, Strategy::Desync, 1).with_lump();
        let run = trial.run_correctly();
        assert!(run.widest_gap() >= run.corruptions() / 4, "gap {} in {trial:?}", run.widest_gap());
        assert_eq!(Some(run.corruptions()), trial.lump);
    }
}

#[test]
fn desync_drives_bob_back_where_his_hashes_are_public() {
    for scheme in PUBLIC_SCHEMES {
        let trial = Trial::new(scheme, Strategy::Desync, 1).with_lump();
        let trace = trial.run().trace();
        let apart = trace.windows(2).filter(|pair| {
            pair[1].alice.blocks > pair[0].alice.blocks && pair[1].bob.blocks < pair[0].bob.blocks
        });
        assert!(apart.count() >= 8, "{trial:?}");
    }
}

#[test]
fn the_impostor_forges_a_shortened_public_seal_and_not_the_full_one() {
    for (scheme, seed) in PUBLIC_SCHEMES.into_iter().zip(0..) {
        let full = Trial { opening: false, rounds: 60_000, ..Trial::new(scheme, Strategy::Impostor, seed) }
            .with_lump();
        let short = Trial { seal_symbols: Some(16), ..full };
        assert!(short.run().is_fooled(short.truth()), "{short:?}");
        full.run_correctly();
    }
}

#[test]
fn rounds_in_which_both_listen_let_the_impostor_forge_more_symbols_than_it_pays_for() {
    let fixed_order = Trial {
        opening: false,
        rounds: 100_000,
        seal_symbols: Some(220),
        ..Trial::new(Scheme::Oblivious, Strategy::Impostor, 1)
    }
    .with_lump();
    assert_eq!(fixed_order.lump, Some(200));
    fixed_order.run_correctly();
    let free_order = Trial { workload: BuiltIn::FreeOrder, ..fixed_order };
    // Alice takes the forged seal, and knows that such a seal proves nothing.
    let [alice, _] = free_order.run().reports;
    assert!(alice.digest.is_some_and(|digest| digest != free_order.truth()) && !alice.verified, "{alice:?}");
}

/// What `regroup-forger` does to `mend`: the hits start a repair, and then spoil each of Alice's packets.
#[test]
fn thousands_of_spoiled_packets_in_a_row_cost_lean_no_more_than_a_few_blocks_of_its_transcript() {
    for (bits, seed) in [(8, 1), (8, 2), (32, 3)] {
        let trial = Trial { bits, rounds: 100_000, ..Trial::new(Scheme::Lean, Strategy::None, seed) };
        let plan = trial.plan();
        let bodies = (1000..3800).flat_map(|frame| {
            let start = plan.rounds_for(frame);
            // A body holds up to four copies of a packet, and each has to be spoiled.
            (start..start + plan.blocks.rounds).step_by(2)
        });
        let noise = Recipe::pattern(bodies.collect()).build(seed).unwrap();
        let run = trial.run_with([trial.side(), trial.side()], noise);
        let repairs = run.progress[Role::Bob].iter().filter(|at| at.status.repairing).count();
        assert!(repairs > 2700, "Bob repaired in {repairs} frames of {trial:?}");
        let shortest =
            run.progress.iter().flat_map(|party| &party[1000..]).map(|at| at.blocks).min().unwrap();
        assert!(
            run.reports.iter().all(|report| report.verified) && shortest >= 996,
            "{shortest} in {trial:?}"
        );
    }
}

#[test]
fn lean_cannot_be_led_past_its_horizon() {
    for bits in [1, 2, 8, 32] {
        let trial = Trial { bits, rounds: 200_000, ..Trial::new(Scheme::Lean, Strategy::Runaway, 1) };
        let run = trial.with_lump().run_correctly();
        assert!(run.widest_gap() < 100, "gap {} in {trial:?}", run.widest_gap());
    }
}
