//! Whole sessions under noise, in memory.

mod free_rounds;
mod mend;
mod soak;
mod talk;

use sayagain::{Error, Scheme, Settings, Workload};
use sayagain_proxy::{Recipe, Strategy};

use crate::common::{Case, SEALED, clean, hitting, random};

#[test]
fn a_clean_channel_causes_no_rollback_on_any_alphabet() {
    for scheme in SEALED {
        for bits in 1..=32 {
            let report = Case::new(scheme, bits, 1000, 1).verified(&clean());
            assert_eq!((report.rollbacks, report.protocol_rounds), (0, 1000), "{scheme} on {bits} bits");
        }
    }
}

#[test]
fn without_coding_noise_gives_a_wrong_outcome_that_is_not_called_verified() {
    let case = Case::new(Scheme::None, 8, 20_000, 1);
    for report in case.run(&random(1e-3)) {
        assert!(report.error.is_none() && !report.verified);
        assert_ne!(report.digest, Some(case.noise_free_digest()));
    }
}

#[test]
fn the_whole_budget_spent_at_the_start_is_survived() {
    for scheme in SEALED {
        for (bits, rounds) in [(8, 50_000), (1, 50_000), (32, 20_000)] {
            let case = Case::new(scheme, bits, rounds, 2);
            case.assert_verifies(&Recipe::new(Strategy::Front, 1e-3).budget(rounds / 500));
        }
    }
    // This much outlasts the first few pairs of slots, or the whole of the hash seed's first codeword.
    let long = Case::new(Scheme::Oblivious, 8, 300_000, 2).with(|settings| settings.epsilon(5e-3));
    long.assert_verifies(&Recipe::new(Strategy::Front, 5e-3).budget(3000));
    long.assert_verifies(&hitting((510..).step_by(2).take(3000)));
}

#[test]
fn the_whole_budget_spent_on_the_closing_is_survived() {
    for scheme in SEALED {
        for bits in [1, 8] {
            let case = Case::new(scheme, bits, 20_000, 3);
            let calm = case.verified(&clean());
            for (before_the_end, step) in [
                (1, 1),
                (40, 1),
                (calm.block, 7),
                (2 * calm.block, calm.block),
                (3 * calm.block, 3 * calm.block),
            ] {
                let rounds = (calm.channel_rounds - before_the_end..).step_by(step as usize);
                case.assert_verifies(&hitting(rounds.take(calm.budget as usize)));
            }
        }
    }
}

fn survives_a_burst_at_every(step: usize) {
    for scheme in SEALED {
        for bits in [1, 8, 32] {
            let case = Case::new(scheme, bits, 300, 4);
            let length = case.verified(&clean()).channel_rounds;
            for start in (0..length).step_by(step) {
                Case { seed: start, ..case.clone() }.assert_verifies(&hitting(start..start + 64));
            }
        }
    }
}

#[test]
fn one_burst_is_survived_wherever_it_falls() {
    survives_a_burst_at_every(61);
}

#[test]
#[ignore = "takes minutes"]
fn one_burst_is_survived_at_every_single_round() {
    survives_a_burst_at_every(1);
}

#[test]
fn noise_far_above_the_plan_ends_in_a_clear_failure_soon() {
    for scheme in SEALED.into_iter().filter(|&scheme| scheme != Scheme::Mend) {
        for level in [0.1, 0.5, 1.0] {
            let [alice, bob] = Case::new(scheme, 8, 20_000, 5).run(&random(level));
            assert!(!alice.verified && !bob.verified, "{scheme} at {level}");
            assert!(
                [&alice, &bob].iter().any(|report| matches!(report.error, Some(Error::TooNoisy(_)))),
                "{alice:?}\n{bob:?}"
            );
            assert!(alice.channel_rounds < 200_000, "{alice:?}");
        }
    }
}

#[test]
fn repetition_carries_the_keyed_schemes_up_to_a_tenth_of_the_symbols_wrong() {
    for scheme in [Scheme::Mend, Scheme::Lean, Scheme::Keyed] {
        for bits in [1, 2, 5, 8, 32] {
            for epsilon in [0.007, 0.02, 0.04, 0.1] {
                Case::new(scheme, bits, 4000, 6)
                    .with(|settings| settings.epsilon(epsilon))
                    .assert_verifies(&random(epsilon));
            }
        }
    }
}

#[test]
fn the_keyed_schemes_have_a_plan_for_every_noise_level_and_alphabet() {
    for scheme in [Scheme::Mend, Scheme::Lean, Scheme::Keyed] {
        for (bits, thousandths) in
            (1..=32).flat_map(|bits| (0..=100).map(move |thousandths| (bits, thousandths)))
        {
            for rounds in [0, 100, 1 << 30] {
                let settings = Settings::new()
                    .scheme(scheme)
                    .symbol_bits(bits)
                    .epsilon(f64::from(thousandths) / 1000.0)
                    .max_memory(u64::MAX);
                let plan = sayagain::observer::plan(&settings, &Workload::built_in(None, rounds));
                assert!(plan.is_ok(), "{plan:?} for {rounds} rounds under {settings:?}");
            }
        }
    }
}

#[test]
fn the_rates_stay_above_their_floors() {
    for (scheme, bits, floor) in [
        (Scheme::Lean, 8, 0.905),
        (Scheme::Lean, 1, 0.87),
        (Scheme::Keyed, 8, 0.82),
        (Scheme::Oblivious, 1, 0.545),
        (Scheme::Simple, 32, 0.78),
    ] {
        let rate = Case::new(scheme, bits, 1_000_000, 7).verified(&random(1e-3)).rate();
        assert!(rate >= floor, "{scheme} on {bits} bits: {rate}");
    }
}

#[test]
fn lean_survives_ten_times_the_noise_that_it_prepared_for() {
    let case = Case::new(Scheme::Lean, 8, 500_000, 8).with(|settings| settings.epsilon(1e-4));
    assert!(case.verified(&random(1e-3)).rate() >= 0.84);
}
