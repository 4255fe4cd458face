//! The paper's own model: R_total iterations, no seal, and ε·N corruptions to spend at any time.

use sayagain::{BuiltIn, Error, Role, Scheme, Session, Stop, Workload};
use sayagain_proxy::{Pattern, Recipe, Strategy};

use crate::trial::{PAPER_SCHEMES, Trial, WORKLOADS, adaptive, is_covered, noisy};

/// Only `keyed` needs an opening, for its key.
fn listing(scheme: Scheme, strategy: Strategy, seed: u64) -> Trial {
    let opening = scheme == Scheme::Keyed;
    Trial { stop: Stop::Fixed, opening, epsilon: 2e-4, rounds: 25_000, ..Trial::new(scheme, strategy, seed) }
}

#[test]
fn each_listing_gives_the_right_outcome_under_the_noise_that_its_theorem_covers() {
    let mut seed = 0;
    for scheme in PAPER_SCHEMES {
        for strategy in noisy().filter(|&strategy| is_covered(scheme, strategy)) {
            for (workload, bits) in WORKLOADS.into_iter().zip([[8, 32], [32, 8]][seed as usize / 2 % 2]) {
                seed += 1;
                let trial = Trial { workload, bits, ..listing(scheme, strategy, seed) };
                // The proof for Algorithm 4 misses free symbols, and this is the counterexample.
                if (scheme, strategy, workload)
                    == (Scheme::Adversarial, Strategy::FreeRider, BuiltIn::FreeOrder)
                {
                    continue;
                }
                let iterations = trial.run_correctly().trace().len() as u64;
                assert_eq!(Some(iterations), trial.plan().fixed_iterations, "{trial:?}");
            }
        }
    }
}

#[test]
fn the_listings_for_small_alphabets_work_on_bits() {
    for (strategy, seed) in noisy().zip(0..) {
        let scheme = if strategy.kind() == "adaptive" { Scheme::Adversarial } else { Scheme::Oblivious };
        Trial { bits: 1, epsilon: 1e-4, rounds: 60_000, ..listing(scheme, strategy, seed) }.run_correctly();
    }
}

#[test]
fn a_conversation_too_short_to_expect_an_error_still_survives_one() {
    for scheme in PAPER_SCHEMES {
        for rounds in [1, 100] {
            let trial = Trial { rounds, ..listing(scheme, Strategy::CheckFlipper, 1) };
            assert!(trial.run_correctly().corruptions() >= 1, "{trial:?}");
        }
    }
}

#[test]
fn an_adaptive_strategy_has_the_whole_budget_from_the_start() {
    for strategy in adaptive() {
        let trial = listing(Scheme::Adversarial, strategy, 1);
        let run = trial.run();
        let last = run.corrupted_rounds[run.corrupted_rounds.len() - 1];
        assert_eq!(run.corruptions(), trial.plan().budget, "{trial:?}");
        assert!(run.corruptions() as f64 > 1.0 + trial.epsilon * last as f64, "{trial:?}");
    }
}

#[test]
fn the_budget_is_more_than_the_proofs_allow_for_since_the_listings_run_past_twice_n() {
    for scheme in PAPER_SCHEMES {
        let trial = listing(scheme, Strategy::CheckFlipper, 1);
        let run = trial.run_correctly();
        assert!(run.reports[Role::Alice].channel_rounds > 2 * trial.rounds, "{trial:?}");
        assert!(run.corruptions() as f64 > 2.0 * trial.epsilon * trial.rounds as f64, "{trial:?}");
    }
}

/// A flipped check costs four iterations, so the listing's 32nε spare ones last only while N < 8n.
#[test]
fn algorithm_1_is_refused_where_flipped_checks_would_use_up_its_iterations() {
    let trial = Trial { epsilon: 1e-3, ..listing(Scheme::Simple, Strategy::CheckFlipper, 1) };
    let run = trial.run_correctly();
    assert!(run.iterations_lost() >= 4 * (run.corruptions() - 1), "{trial:?}");

    let noisier = Trial { epsilon: 2e-3, ..trial };
    let refusal = Session::new(Role::Alice, &noisier.settings(), Workload::built_in(None, noisier.rounds));
    assert!(matches!(refusal, Err(Error::Settings(reason)) if reason.contains("too few iterations")));
}

/// Each spoiled search costs about 17 iterations a corruption, and the listing has 8.6 to spare here.
#[test]
fn spoiled_votes_use_up_the_listings_iterations_within_the_budget() {
    let trial = Trial { epsilon: 1e-3, rounds: 50_000, ..listing(Scheme::Adversarial, Strategy::None, 1) };
    let pattern = Pattern::parse(include_bytes!("../patterns/spoiled-votes.txt")).unwrap();
    let run = trial.run_with([trial.side(), trial.side()], Recipe::pattern(pattern).build(1).unwrap());
    assert!(run.corruptions() < trial.plan().budget);
    assert!(run.reports.iter().all(|report| matches!(report.error, Some(Error::TooNoisy(_)))));
}
