//! Buses and radios, on which only one party can send at a time, and lines that echo.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sayagain::{Role, Settings, Shape, Wire};
use sayagain_proxy::line::{Faults, Medium};

use super::bench::{ROLES, Run, damaged, ms};
use super::slips::{chatter_of, noise_free_chatter};

fn bus(baud: u32) -> Faults {
    Faults::new().medium(Medium::Bus).baud(baud)
}

fn slow_radio() -> Faults {
    Faults::new().medium(Medium::Radio).baud(2400).port_baud(9600).frame(58).preamble(ms(50)).port_buffer(200)
}

/// A session that both parties have to verify. Those in `flagged` are told to take turns.
#[track_caller]
fn converse(shape: Shape, flagged: &[Role], faults: &Faults, seed: u64) -> Run {
    let settings = |role| Settings::new().wire(Wire::Line).seed(seed).half_duplex(flagged.contains(&role));
    let run = Run::of(chatter_of(ROLES.map(settings), shape), faults.build(seed).unwrap());
    assert!(run.has_verified(noise_free_chatter(shape)), "{shape:?} {flagged:?} {faults:?}: {run:?}");
    run
}

fn shapes() -> [Shape; 4] {
    [
        Shape::alternating(1000),
        Shape::periodic(2000, 64, 8),
        Shape::periodic(4000, 1000, 1000),
        Shape::adaptive(2000),
    ]
}

#[test]
fn nothing_collides_on_a_clean_bus_or_radio_whichever_party_has_the_flag() {
    for faults in [bus(9600), bus(1200), slow_radio().port_buffer(4096)] {
        for flagged in [&ROLES[..], &[Role::Alice], &[Role::Bob]] {
            for shape in shapes() {
                let run = converse(shape, flagged, &faults, 1);
                assert!(
                    run.collisions == 0 && run.rollbacks() == 0,
                    "{shape:?} {flagged:?} {faults:?}: {run:?}"
                );
            }
        }
    }
}

#[test]
fn long_messages_find_the_size_of_a_radios_buffer() {
    let run = converse(Shape::periodic(40_000, 4000, 4000), &ROLES, &slow_radio(), 1);
    assert!(run.overflowed < 300 && run.rate() > 0.8 && run.collisions == 0, "{run:?}");
}

#[test]
fn long_messages_get_through_a_small_buffer_without_the_flag() {
    let modem = Faults::new().baud(19_200).port_baud(57_600).port_buffer(200);
    let run = converse(Shape::periodic(100_000, 2000, 2000), &[], &modem, 1);
    assert!(run.rate() > 0.75, "{run:?}");
}

#[test]
fn an_echo_and_a_stray_byte_at_each_turn_round_cost_nothing_with_or_without_the_flag() {
    for line in [damaged(0.0), bus(9600)] {
        for faults in [line.clone().echo(true), line.clone().stray(0), line.clone().echo(true).stray(0xff)] {
            for (shape, flagged) in shapes().into_iter().flat_map(|shape| [(shape, &ROLES[..]), (shape, &[])])
            {
                let (run, plain) = (converse(shape, flagged, &faults, 1), converse(shape, flagged, &line, 1));
                assert!(
                    run.rollbacks() == 0 && run.rate() > 0.98 * plain.rate(),
                    "{shape:?} {faults:?}: {run:?} {plain:?}"
                );
                // A report does not count what its party heard of itself.
                assert!(
                    run.reports.iter().all(|report| report.rate() > 0.97 * plain.rate()),
                    "{:?}",
                    run.reports
                );
            }
        }
    }
}

#[test]
fn a_stray_byte_is_survived_whatever_its_value() {
    // The flag and the escape cannot be told from the start of a packet or of a symbol.
    for (stray, flagged) in [0xf5, 0xf6].into_iter().flat_map(|stray| [(stray, &ROLES[..]), (stray, &[])]) {
        for shape in shapes() {
            let run = converse(shape, flagged, &bus(9600).stray(stray), 1);
            assert!(run.time < Duration::from_secs(70), "{stray:x} {shape:?} {flagged:?}: {run:?}");
        }
    }
}

/// A bus or a radio from 300 to 115200 baud, with any mix of faults.
fn any_medium(dice: &mut StdRng) -> (Faults, u32) {
    let mut pick = |count: usize| dice.random_range(0..count);
    let baud = [300, 1200, 2400, 9600, 19_200, 115_200][pick(6)];
    let faults = damaged([0.0, 0.0, 1e-4, 1e-3][pick(4)]).baud(baud).delay(ms([0, 0, 2, 16][pick(4)]));
    let faults = faults.echo(pick(4) == 0).stray([None, None, None, Some(0), Some(0xff)][pick(5)]);
    if pick(3) == 0 {
        return (faults.medium(Medium::Bus), baud);
    }
    let radio = faults
        .medium(Medium::Radio)
        .port_baud(baud * [1, 3, 8][pick(3)])
        .port_buffer([200, 512, 2048][pick(3)]);
    let radio = radio.frame([32, 58, 128, 240][pick(4)]).preamble(ms([0, 5, 50, 300][pick(4)]));
    (radio.frame_loss([0.0, 0.01, 0.05][pick(3)]), baud)
}

fn soak(seeds: std::ops::Range<u64>) {
    let (mut failures, mut collisions, mut worst) = (Vec::new(), 0, 0);
    for seed in seeds.clone() {
        let mut dice = StdRng::seed_from_u64(seed);
        let (faults, baud) = any_medium(&mut dice);
        let mut pick = |count: usize| dice.random_range(0..count);
        let turns = [(); 2].map(|()| [1, 1, 8, 64, 500][pick(5)]);
        let rounds = [1, 20, 100][pick(3)] * u64::from(turns[0] + turns[1]).min(40);
        let shape =
            if pick(4) == 0 { Shape::adaptive(rounds) } else { Shape::periodic(rounds, turns[0], turns[1]) };
        let flagged = [[true, true], [true, true], [true, false], [false, true]][pick(4)];
        // One try at an opening can take 14 s at 300 baud.
        let timeout = Duration::from_secs(if baud == 300 { 240 } else { 30 });
        let settings = flagged
            .map(|flag| Settings::new().wire(Wire::Line).seed(seed).half_duplex(flag).timeout(timeout));
        let run = Run::of(chatter_of(settings, shape), faults.build(seed).unwrap());
        (collisions, worst) = (collisions + run.collisions, worst.max(run.collisions));
        // An Alice who is not told learns it from the answer, and her first tries are too quick for 300 baud.
        let most_collisions = if flagged[Role::Alice] { 30 } else { 60 };
        if !run.has_verified(noise_free_chatter(shape)) || run.collisions > most_collisions {
            let errors = run.reports.each_ref().map(|report| (&report.error, report.protocol_rounds));
            failures.push(format!(
                "seed {seed}, {flagged:?} {shape:?}: {} collisions, {:?} {errors:?} {faults:?}",
                run.collisions, run.time
            ));
        }
    }
    println!("{} sessions had {collisions} collisions, and the worst {worst}", seeds.count());
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn every_session_on_any_bus_or_radio_finishes_with_no_lasting_collisions() {
    soak(0..100);
}

#[test]
#[ignore = "takes minutes"]
fn the_long_soak_of_buses_and_radios_finds_no_failure_and_no_lasting_collisions() {
    soak(0..std::env::var("SESSIONS").map_or(5000, |sessions| sessions.parse().unwrap()));
}
