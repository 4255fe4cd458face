//! Each strategy against `mend` does what it sets out to, and none takes much of the rate.

use sayagain::{BuiltIn, Error, Role, Scheme, Workload};
use sayagain_proxy::Strategy;
use sayagain_proxy::trace::Event;

use crate::trial::{Run, Trial, WORKLOADS, every_adaptive};

/// The parties are left at their default ε, and the noise accrues at a tenth of it.
fn trial(strategy: Strategy, bits: u32, rounds: u64) -> Trial {
    Trial { noise: Some(1e-4), bits, rounds, ..Trial::new(Scheme::Mend, strategy, 1) }
}

/// Long enough for 30 corruptions.
fn on_bytes(strategy: Strategy) -> Run {
    trial(strategy, 8, 300_000).run_correctly()
}

/// Alice sends as many bytes as the trial has rounds.
fn on_a_file(trial: Trial) -> Run {
    let directory = tempfile::tempdir().unwrap();
    let [sent, received] = ["sent", "received"].map(|name| directory.path().join(name));
    std::fs::write(&sent, Vec::from_iter((0..trial.rounds).map(|byte| (byte * byte / 256) as u8))).unwrap();
    let sides = [Workload::files(Some(&sent), None), Workload::files(None, Some(&received))];
    trial.run_with(sides.map(|side| side.unwrap().discarding_output()), trial.noise())
}

fn count(run: &Run, role: Role, event: Event) -> u64 {
    run.progress[role].iter().filter(|at| at.status.event == Some(event)).count() as u64
}

fn regroups(run: &Run) -> u64 {
    count(run, Role::Alice, Event::Regrouped)
}

/// The rounds in each of Alice's mended iterations that her transcript has nothing to show for.
fn mean_cost_of_a_mend(run: &Run) -> f64 {
    let mended =
        run.progress[Role::Alice].windows(2).filter(|pair| pair[1].status.event == Some(Event::Mended));
    let lost = mended
        .map(|pair| (pair[1].channel_rounds - pair[1].rounds) - (pair[0].channel_rounds - pair[0].rounds));
    lost.sum::<u64>() as f64 / count(run, Role::Alice, Event::Mended) as f64
}

fn assert_floor(floor: f64, run: impl Fn(Strategy) -> Run) {
    for strategy in every_adaptive().chain([Strategy::Random, Strategy::Burst, Strategy::Periodic]) {
        let run = run(strategy);
        assert!(run.corruptions() >= 20, "{strategy} made only {} corruptions", run.corruptions());
        assert!(run.rate() >= floor, "{strategy} leaves {}", run.rate());
    }
}

#[test]
fn no_strategy_takes_much_of_the_rate_on_bytes() {
    assert_floor(0.97, |strategy| trial(strategy, 8, 700_000).run());
}

#[test]
fn no_strategy_takes_much_of_the_rate_on_bits() {
    assert_floor(0.905, |strategy| trial(strategy, 1, 700_000).run());
}

#[test]
fn no_strategy_takes_much_of_the_rate_on_a_file() {
    assert_floor(0.955, |strategy| on_a_file(trial(strategy, 8, 700_000)));
}

#[test]
fn at_one_corruption_in_a_hundred_every_strategy_leaves_most_of_the_rate_on_bytes() {
    let heavy = |strategy| Trial { epsilon: 1e-2, rounds: 100_000, ..Trial::new(Scheme::Mend, strategy, 1) };
    assert_floor(0.60, |strategy| heavy(strategy).run());
    assert_floor(0.60, |strategy| heavy(strategy).with_lump().run());
}

#[test]
fn an_ambush_stops_it_between_the_documented_levels_of_noise() {
    for (bits, survived, fatal) in [(8, 0.035, 0.036), (1, 0.007, 0.008)] {
        let trial = Trial { bits, rounds: 30_000, ..Trial::new(Scheme::Mend, Strategy::Ambush, 1) };
        Trial { epsilon: survived, ..trial }.run_correctly();
        let reports = Trial { epsilon: fatal, ..trial }.run().reports;
        assert!(reports.iter().all(|report| !report.verified), "{reports:?}");
        assert!(reports.iter().any(|report| matches!(report.error, Some(Error::TooNoisy(_)))), "{reports:?}");
    }
}

#[test]
fn every_strategy_is_survived_in_any_order_with_the_whole_budget() {
    for (strategy, seed) in every_adaptive().zip(0..) {
        for (bits, workload) in
            [1, 8, 32].into_iter().flat_map(|bits| WORKLOADS.map(|workload| (bits, workload)))
        {
            let trial = Trial { bits, workload, rounds: 10_000, ..Trial::new(Scheme::Mend, strategy, seed) };
            assert!(trial.with_lump().run_correctly().corruptions() > 0, "{trial:?}");
        }
    }
}

#[test]
fn a_spoiled_block_is_mended_and_all_of_it_is_lost() {
    let run = on_bytes(Strategy::BlockSpoiler);
    assert_eq!((count(&run, Role::Alice, Event::Mended), regroups(&run)), (run.corruptions(), 0));
    let longest = run.progress[Role::Alice].iter().filter_map(|at| at.status.block).max().unwrap();
    assert!(mean_cost_of_a_mend(&run) > 0.9 * longest as f64, "r reached {longest}");
}

#[test]
fn a_muffled_alarm_and_a_forged_cut_each_force_a_regroup() {
    for (strategy, price) in [(Strategy::AlarmMuffler, 2), (Strategy::CutForger, 3)] {
        for run in [on_bytes(strategy), on_a_file(trial(strategy, 8, 300_000))] {
            let strikes = run.corruptions() / price;
            assert!(
                strikes >= 9 && 4 * regroups(&run) >= 3 * strikes,
                "{strategy}: {} in {strikes}",
                regroups(&run)
            );
        }
    }
    // The judge has made its cut by then, which it never does if its alarm goes unheard.
    let mends = |strategy| {
        let run = on_bytes(strategy);
        count(&run, Role::Alice, Event::Mended) + count(&run, Role::Bob, Event::Mended)
    };
    assert!(mends(Strategy::CutForger) >= 9 && mends(Strategy::AlarmMuffler) <= 3);
}

#[test]
fn spoiled_hints_make_a_mend_longer() {
    let [spoiled, whole] = [Strategy::HintSpoiler, Strategy::BlockSpoiler]
        .map(|strategy| mean_cost_of_a_mend(&on_a_file(trial(strategy, 8, 300_000))));
    assert!(spoiled > 1.5 * whole, "{spoiled} rounds against {whole}");
}

#[test]
fn on_bits_one_hit_after_a_check_forces_a_regroup() {
    let run = trial(Strategy::CheckFlipper, 1, 300_000).run_correctly();
    assert!(4 * regroups(&run) >= 3 * run.corruptions(), "{} for {}", regroups(&run), run.corruptions());
}

#[test]
fn the_jammer_keeps_both_parties_in_a_regroup_for_a_slot_with_each_corruption() {
    let trial = Trial { lump: Some(8), ..trial(Strategy::RegroupJammer, 8, 20_000) };
    let run = trial.run_correctly();
    assert_eq!((run.corruptions(), regroups(&run), count(&run, Role::Bob, Event::Regrouped)), (8, 1, 1));
    assert!(count(&run, Role::Bob, Event::Regrouping) > 6);
}

/// Each strike forges 2,000 packets. An Alice who doubles her step without limit goes back by tens of
/// thousands of rounds.
#[test]
fn forged_packets_draw_noes_but_buy_a_rollback_of_at_most_three_rounds_each() {
    for seed in 1..=3 {
        let trial = Trial::new(Scheme::Mend, Strategy::RegroupForger, seed);
        let run = Trial { epsilon: 1e-2, rounds: 1_000_000, ..trial }.with_lump().run_correctly();
        assert_eq!(run.corruptions(), 20_000);
        assert!((1500..6000).contains(&run.deepest_rollback()), "{} rounds", run.deepest_rollback());
        assert!(run.rate() >= 0.84, "seed {seed} leaves {}", run.rate());
    }
}

#[test]
fn an_ambush_sends_bob_on_alone_again_and_again_and_r_pays_for_it() {
    let run = Trial { lump: Some(4), ..trial(Strategy::Ambush, 8, 100_000) }.run_correctly();
    assert!(count(&run, Role::Bob, Event::Regrouped) > regroups(&run));
    let blocks = || run.trace().into_iter().filter_map(|line| line.alice.block);
    let (longest, after) = (blocks().max().unwrap(), blocks().skip(500).min().unwrap());
    assert!(longest > 150 && 2 * after < longest, "r went from {longest} to {after}");
}

#[test]
fn where_the_order_varies_blocks_are_spoiled_blindly() {
    let run =
        Trial { workload: BuiltIn::FreeOrder, ..trial(Strategy::CutForger, 8, 100_000) }.run_correctly();
    assert!(run.corruptions() >= 5 && 2 * count(&run, Role::Alice, Event::Mended) > run.corruptions());
}
