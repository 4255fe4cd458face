//! A trace says what happened, in the documented format.

use sayagain::{Role, Scheme};
use sayagain_proxy::trace::{Event, Iteration};
use sayagain_proxy::{Pattern, Recipe, Strategy};
use serde_json::json;

use crate::trial::Trial;

/// `keyed` in blocks of 10 bytes, with checks of 16 bytes that do not collide.
fn trace_with(hits: &[(u64, u64)]) -> (Trial, Vec<Iteration>) {
    let trial = Trial {
        block: Some(10),
        hash_bits: Some(32),
        rounds: 100,
        ..Trial::new(Scheme::Keyed, Strategy::None, 1)
    };
    let rounds = hits.iter().map(|&(iteration, offset)| trial.plan().rounds_for(iteration) + offset);
    let noise = Recipe::pattern(Pattern::from_iter(rounds)).build(trial.seed).unwrap();
    (trial, trial.run_with([trial.side(), trial.side()], noise).trace())
}

#[test]
fn a_spoiled_block_shows_as_a_disagreement_and_then_a_rollback() {
    let (trial, trace) = trace_with(&[(2, 35)]);
    let course: Vec<_> =
        trace[1..5].iter().map(|line| (line.corruptions, line.agreement, line.disagreement)).collect();
    assert_eq!(course, [(0, 2, 0), (1, 2, 2), (0, 2, 0), (0, 3, 0)]);

    let party = json!({
        "blocks": 2, "attempts": 0, "errors": 0, "votes": [0, 0], "bad_votes": 0, "rollbacks": 1, "repairing": false,
    });
    let line = json!({
        "version": 1, "iteration": 3, "channel_rounds": trial.plan().rounds_for(4), "agreement": 2,
        "disagreement": 0, "corruptions": 0, "hash_collision": false, "alice": party, "bob": party,
    });
    assert_eq!(serde_json::to_value(trace[3]).unwrap(), line);
}

#[test]
fn a_vote_that_noise_suppresses_counts_as_bad_until_the_next_reset() {
    // After the spoiled block, Bob mishears the hash of Alice's MP2, and only she goes back.
    let (_, trace) = trace_with(&[(2, 35), (3, 12)]);
    let Iteration { alice, bob, .. } = trace[3];
    assert_eq!([(alice.attempts, alice.bad_votes), (bob.attempts, bob.bad_votes)], [(0, 0), (1, 1)]);
    assert_eq!(trace[4].bob.bad_votes, 0);
}

#[test]
fn mend_shows_its_cuts_its_regroups_and_r() {
    let trial = Trial { lump: Some(2), ..Trial::new(Scheme::Mend, Strategy::AlarmMuffler, 1) };
    let trace = trial.run().trace();
    let apart = trace.iter().position(|line| line.disagreement > 0).unwrap();
    let back = trace.iter().position(|line| line.alice.event == Some(Event::Regrouped)).unwrap();
    assert!(apart < back && trace[..apart].iter().all(|line| line.alice.event == Some(Event::Passed)));
    let Iteration { disagreement, alice, bob, .. } = trace[back];
    assert_eq!((disagreement, alice.rounds, alice.block), (0, bob.rounds, bob.block));
    assert!(alice.block < trace[apart - 1].alice.block && alice.rounds <= trace[apart].alice.rounds);

    let first = Pattern::from_iter([trial.plan().rounds_for(0) + 10]);
    let trace =
        trial.run_with([trial.side(), trial.side()], Recipe::pattern(first).build(1).unwrap()).trace();
    let line = serde_json::to_value(trace[0]).unwrap();
    assert_eq!((&line["bob"]["event"], &line["agreement"]), (&json!("mended"), &json!(1)));
    assert!(matches!(line["bob"]["rounds"].as_u64(), Some(10 | 11)), "{line}");
}

#[test]
fn every_corruption_is_counted_once() {
    for &scheme in Scheme::ALL {
        let trial = Trial { lump: Some(5), ..Trial::new(scheme, Strategy::Random, 1) };
        let run = trial.run();
        let trace = run.trace();
        assert_eq!(trace.iter().map(|line| line.corruptions).sum::<u64>(), 5, "{trial:?}");
        assert_eq!(
            trace[trace.len() - 1].channel_rounds,
            run.reports[Role::Alice].channel_rounds,
            "{trial:?}"
        );
    }
}

#[test]
fn short_hashes_collide_and_long_ones_do_not() {
    let [short, long] = [2, 32].map(|hash_bits| {
        let trial = Trial { hash_bits: Some(hash_bits), ..Trial::new(Scheme::Keyed, Strategy::Random, 1) };
        trial.run().trace().iter().filter(|line| line.hash_collision).count()
    });
    assert!(short > 0 && long == 0, "{short} and {long} with seed 1");
}
