//! Many small sessions, each with its scheme, alphabet, conversation and noise drawn from its seed.

use rand::RngExt;
use rand::seq::IndexedRandom;
use sayagain::support::coins;
use sayagain::{BuiltIn, Error, Key, Role, Scheme};
use sayagain_proxy::{Recipe, Strategy};

use super::talk::{Ending, Talk};
use crate::common::{Case, SEALED, random};

/// What the parties prepare for.
const EPSILON: f64 = 1e-3;
const SENDERS: [[bool; 2]; 3] = [[true, false], [false, true], [true, true]];

#[derive(Debug)]
struct Draw {
    case: Case,
    talk: Talk,
    noise: Recipe,
    /// Whether the noise is what the scheme is built for, in kind and in amount.
    prepared: bool,
}

fn draw(seed: u64) -> Draw {
    let mut coins = coins(Some(seed), "test", "soak");
    // The default gets more than its share.
    let scheme = if coins.random_ratio(1, 4) { Scheme::Mend } else { *SEALED.choose(&mut coins).unwrap() };
    let talk = match coins.random_range(0..10) {
        0..2 => Talk::BuiltIn(BuiltIn::PointerChase),
        2..4 => Talk::BuiltIn(BuiltIn::FreeOrder),
        4 => Talk::NamedSpeaker,
        5..7 => Talk::Messages(*[7, 64, 300, 1000].choose(&mut coins).unwrap()),
        _ => Talk::Files(*SENDERS.choose(&mut coins).unwrap()),
    };
    let any_width = *[1, 2, 3, 7, 8, 8, 9, 16, 31, 32].choose(&mut coins).unwrap();
    let bits = if matches!(talk, Talk::Files(_)) { 8 } else { any_width };
    // One length in three is at the edge of a block.
    let block = 2 * coins.random_range(4..40);
    let edge =
        coins.random_ratio(1, 3).then(|| *[0, 1, block - 1, block, block + 1].choose(&mut coins).unwrap());
    let rounds = edge.map_or_else(|| coins.random_range(0..5000), u64::from);
    let key = coins.random_ratio(1, 4).then(|| Key::from([seed as u8; 32]));
    let case =
        Case::new(scheme, bits, rounds, seed).with(|settings| settings.block(edge.map(|_| block)).key(key));

    let strategy = *Strategy::ALL.choose(&mut coins).unwrap();
    let excess = *[1, 1, 1, 5, 30].choose(&mut coins).unwrap();
    // Noise that accrues can pay for itself, so it is the lump that a scheme is built for.
    let as_lump = strategy == Strategy::Front || strategy.kind() == "adaptive" && coins.random();
    let lump = as_lump.then_some(excess * (2.0 * EPSILON * rounds as f64).ceil() as u64);
    let noise = Recipe::new(strategy, excess as f64 * EPSILON).budget(lump);
    let covered = strategy.kind() != "adaptive" || as_lump && scheme != Scheme::Oblivious;
    Draw { case, talk, noise, prepared: excess == 1 && covered }
}

fn is_unconfirmed(ending: &Ending) -> bool {
    ending.reports.iter().any(|report| matches!(report.error, Some(Error::Unconfirmed(_))))
}

#[derive(Debug, Default)]
struct Tally {
    under_mend: u64,
    verified: u64,
    prepared: u64,
    transfers: u64,
    unconfirmed: u64,
}

fn soak(sessions: u64) {
    let (mut tally, mut unfinished) = (Tally::default(), Vec::new());
    for seed in 0..sessions {
        let draw = draw(seed);
        let ending = draw.talk.run(&draw.case, &draw.noise);
        let senders = if let Talk::Files(senders) = draw.talk { senders } else { [false; 2] };
        for role in [Role::Alice, Role::Bob] {
            let (report, delivered) = (&ending.reports[role], ending.delivered[role]);
            assert_eq!(report.digest, report.verified.then_some(ending.truth), "{draw:?}\n{ending:?}");
            assert_ne!(delivered, Some(false), "a wrong file: {draw:?}\n{ending:?}");
            let boasts = senders[role] && report.error.is_none() && delivered.is_none();
            assert!(!boasts, "success with no file: {draw:?}\n{ending:?}");
        }
        if draw.prepared && !ending.is_right() {
            println!("did not finish: {draw:?}\n{ending:?}");
            unfinished.push(seed);
        }
        tally.under_mend += u64::from(ending.reports[Role::Alice].scheme == Some(Scheme::Mend));
        tally.verified += u64::from(ending.is_right());
        tally.prepared += u64::from(draw.prepared);
        tally.transfers += u64::from(senders != [false; 2]);
        tally.unconfirmed += u64::from(is_unconfirmed(&ending));
    }
    println!("of {sessions} sessions: {tally:?}");
    assert!(unfinished.is_empty(), "seeds {unfinished:?} did not finish under the noise prepared for");
    // Two sessions in five have 5 or 30 times the noise that they prepared for, and most of those finish too.
    assert!(100 * tally.verified >= 93 * sessions, "too few finished: {tally:?}");
    assert!(
        3 * tally.prepared.min(tally.under_mend) > sessions && tally.verified < sessions,
        "the noise shows too little: {tally:?}"
    );
}

#[test]
fn no_outcome_is_wrong_no_success_is_false_and_prepared_noise_is_survived() {
    soak(200);
}

#[test]
#[ignore = "takes minutes"]
fn the_same_holds_in_a_hundred_thousand_sessions() {
    soak(100_000);
}

#[test]
#[ignore = "takes a minute"]
fn fewer_than_one_transfer_in_a_thousand_ends_unconfirmed() {
    const TRANSFERS: u64 = 12_000;
    for scheme in SEALED {
        let unconfirmed = (0..TRANSFERS).filter(|&seed| {
            let case = Case::new(scheme, 8, seed % 2000, seed);
            let ending =
                Talk::Files(SENDERS[(seed / 2000) as usize % SENDERS.len()]).run(&case, &random(EPSILON));
            assert!(ending.is_right() || is_unconfirmed(&ending), "{case:?}\n{ending:?}");
            is_unconfirmed(&ending)
        });
        let unconfirmed = unconfirmed.count() as u64;
        println!("{scheme}: {unconfirmed} of {TRANSFERS} transfers unconfirmed");
        assert!(1000 * unconfirmed < TRANSFERS);
    }
}
