//! `mend` at its defaults, which has to find out how noisy the channel is.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain::{BuiltIn, Error, Role, Scheme, Session, Settings, Wire, Workload};
use sayagain_proxy::{Recipe, simulate};

use super::talk::Talk;
use crate::common::{Case, clean, hitting, random};

const TURNS: Talk = Talk::BuiltIn(BuiltIn::PointerChase);
const FREE_ORDER: Talk = Talk::BuiltIn(BuiltIn::FreeOrder);
const FILE: Talk = Talk::Files([true, false]);

#[track_caller]
fn rate(talk: Talk, case: &Case, noise: &Recipe) -> f64 {
    let ending = talk.run(case, noise);
    assert!(ending.is_right() && ending.reports.iter().all(|report| report.verified), "{ending:?}\n{case:?}");
    ending.reports[Role::Alice].rate()
}

#[test]
fn the_rates_stay_above_their_floors() {
    for (talk, bits, epsilon, floor) in [
        (TURNS, 8, 1e-2, 0.815),
        (TURNS, 8, 1e-3, 0.947),
        (TURNS, 1, 1e-3, 0.895),
        (Talk::Messages(64), 8, 1e-2, 0.898),
        (Talk::Messages(64), 8, 1e-3, 0.962),
        (FILE, 8, 1e-2, 0.892),
        (FILE, 8, 1e-3, 0.98),
        (FREE_ORDER, 8, 1e-3, 0.93),
    ] {
        let rate = rate(talk, &Case::new(Scheme::Mend, bits, 300_000, 1), &random(epsilon));
        assert!(rate >= floor, "{talk:?} on {bits} bits at {epsilon}: {rate}");
    }
}

#[test]
fn told_the_noise_level_it_is_no_worse_than_lean() {
    for talk in [TURNS, FREE_ORDER] {
        for (bits, epsilon) in
            [1, 8].into_iter().flat_map(|bits| [0.003, 0.03, 0.1].map(|level| (bits, level)))
        {
            let [mend, lean] = [Scheme::Mend, Scheme::Lean].map(|scheme| {
                let case = Case::new(scheme, bits, 20_000, 2).with(|settings| settings.epsilon(epsilon));
                rate(talk, &case, &random(epsilon))
            });
            assert!(mend >= lean, "{talk:?} on {bits} bits at {epsilon}: {mend} and {lean}");
        }
    }
}

#[test]
fn noise_that_jumps_costs_little_more_than_its_two_levels_do_apart() {
    const LEVELS: [f64; 2] = [1e-2, 1e-4];
    const STRETCH: u64 = 250_000;
    let case = |rounds| Case::new(Scheme::Mend, 8, rounds, 3);
    let apart = LEVELS.map(|level| rate(TURNS, &case(STRETCH * 2), &random(level))).iter().sum::<f64>() / 2.0;

    let mut coins = ChaCha8Rng::seed_from_u64(3);
    let noise =
        hitting((0..5 * STRETCH).filter(|round| coins.random_bool(LEVELS[(round / STRETCH % 2) as usize])));
    // This many rounds take about four stretches.
    let jumping = rate(TURNS, &case((4.0 * STRETCH as f64 * apart) as u64), &noise);
    println!("{jumping:.4} and {apart:.4}");
    assert!(jumping >= apart - 0.01);
}

fn survives_a_long_burst_at_every(step: usize) {
    for (talk, bits) in
        [(TURNS, 8), (TURNS, 1), (FREE_ORDER, 8), (FREE_ORDER, 1), (Talk::Messages(64), 8), (FILE, 8)]
    {
        let case = Case::new(Scheme::Mend, bits, 600, 4);
        let length = talk.run(&case, &clean()).reports[Role::Alice].channel_rounds;
        let opening = 2 * 255 * u64::from(8 / bits);
        for start in (opening..length).step_by(step) {
            let ending = talk.run(&Case { seed: start, ..case.clone() }, &hitting(start..start + 5000));
            let verified = ending.reports.iter().all(|report| report.verified);
            assert!(verified && ending.is_right(), "{talk:?} on {bits} bits from {start}: {ending:?}");
        }
    }
}

#[test]
fn a_burst_of_5000_is_survived_wherever_it_falls_after_the_opening() {
    survives_a_long_burst_at_every(29);
}

#[test]
#[ignore = "takes a minute"]
fn a_burst_of_5000_is_survived_at_every_single_round() {
    survives_a_long_burst_at_every(1);
}

#[test]
fn a_link_that_goes_dead_is_given_up_after_the_stated_stretch() {
    let [alice, bob] = Case::new(Scheme::Mend, 8, 20_000, 5).run(&hitting(3000..400_000));
    assert!(!alice.verified && !bob.verified);
    assert!(
        [&alice, &bob].iter().any(|report| matches!(report.error, Some(Error::TooNoisy(_)))),
        "{alice:?}"
    );
    assert!((250_000..260_000).contains(&alice.channel_rounds), "{alice:?}");
}

#[test]
fn it_is_the_default_unless_either_party_wants_lean_or_the_wire_is_raw() {
    let (plain, lean) = (Settings::new(), Settings::new().scheme(Scheme::Lean));
    let (raw, version_1) = (Settings::new().wire(Wire::Raw), Settings::new().offer(false));
    for (alice, bob, expected) in [
        (&plain, &plain, Scheme::Mend),
        (&plain, &plain.clone().scheme(Scheme::Mend), Scheme::Mend),
        (&plain, &lean, Scheme::Lean),
        (&lean, &plain, Scheme::Lean),
        (&raw, &raw, Scheme::Lean),
        (&plain, &version_1, Scheme::Lean),
        (&version_1, &plain, Scheme::Lean),
    ] {
        let party = |role, settings: &Settings| {
            Session::new(role, &settings.clone().seed(6), Workload::built_in(None, 500)).unwrap()
        };
        let mut channel = clean().channel(6).unwrap();
        for report in simulate(party(Role::Alice, alice), party(Role::Bob, bob), &mut channel) {
            assert!(report.verified && report.scheme == Some(expected), "{report:?}\n{alice:?}\n{bob:?}");
        }
    }
}

/// Each check in mid-message is a round trip, which a line with a delay makes dear.
#[test]
fn long_messages_get_long_blocks_from_the_start() {
    let ending = Talk::Messages(10_000).run(&Case::new(Scheme::Mend, 8, 20_000, 7), &clean());
    let opening_and_closing = 600;
    assert!(ending.reports[Role::Alice].channel_rounds < 20_000 + opening_and_closing + 2 * 20, "{ending:?}");
}
