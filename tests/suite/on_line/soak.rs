//! Many seeded sessions on lines that also delay and replay bytes.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sayagain::{Scheme, Settings, Shape, Wire};
use sayagain_line::packet::{Avoid, Codec, Side};
use sayagain_proxy::line::{Byte, Fault};

use super::bench::{ROLES, Run, clean_line, damaged, ms, rewriting};
use super::slips::{chatter, noise_free_chatter};
use crate::checks::conversation;
use crate::common::SEALED;
use crate::properties::for_all_dice;

/// Now and then it holds the bytes up, loses a run, adds a byte well ahead of the next, or says an
/// earlier run again, packets included.
fn fickle(chance: f64, seed: u64) -> impl Fault {
    let (mut dice, mut past, mut losing) = (StdRng::seed_from_u64(seed), Vec::new(), 0_u32);
    rewriting(move |_, mut byte| {
        past.push(byte.value);
        let mut replayed: &[u8] = &[];
        match dice.random_bool(chance).then(|| dice.random_range(0..4)) {
            Some(0) => byte.at += ms(dice.random_range(0..2000)),
            Some(1) => losing = dice.random_range(0..30),
            Some(2) => {
                return vec![Byte { value: dice.random(), ..byte }, Byte { at: byte.at + ms(20), ..byte }];
            }
            Some(_) => replayed = &past[dice.random_range(0..past.len())..],
            None => {}
        }
        losing = losing.saturating_sub(1);
        let replayed = replayed.iter().take(150).map(|&value| Byte { value, ..byte });
        replayed.chain((losing == 0).then_some(byte)).collect()
    })
}

fn soak(seeds: std::ops::Range<u64>) {
    let (mut finished, mut failures) = (0, Vec::new());
    for seed in seeds.clone() {
        let mut dice = StdRng::seed_from_u64(seed);
        let mut pick = |count: usize| dice.random_range(0..count);
        let scheme = SEALED.get(pick(2 * SEALED.len())).copied().unwrap_or(Scheme::Mend);
        let rounds = [0, 1, 30, 300, 1500][pick(5)];
        let turn = |index: usize| [1, 1, 2, 8, 64, 500][index];
        let shape = if pick(3) == 0 {
            Shape::adaptive(rounds)
        } else {
            Shape::periodic(rounds, turn(pick(6)), turn(pick(6)))
        };
        let damage = [1e-4, 1e-3, 1e-3, 1e-3, 1e-2, 1e-1][pick(6)];
        let faults =
            damaged(0.75 * damage).baud([1200, 9600, 115_200][pick(3)]).delay(ms([0, 1, 50, 300][pick(4)]));
        let mut line = faults.build(seed).unwrap();
        for sender in ROLES {
            line[sender].add(fickle(0.25 * damage, 2 * seed + sender as u64));
        }

        let run = Run::of(chatter(&Settings::new().wire(Wire::Line).scheme(scheme).seed(seed), shape), line);
        let (digest, case) =
            (noise_free_chatter(shape), format!("seed {seed}, {scheme}, {shape:?}, {damage}: {run:?}"));
        assert!(
            run.reports.iter().all(|report| !report.verified || report.digest == Some(digest)),
            "WRONG: {case}"
        );
        finished += u64::from(run.has_verified(digest));
        failures.extend((damage <= 1e-2 && !run.has_verified(digest)).then_some(case));
    }
    println!("{finished} of {} sessions were verified by both parties", seeds.count());
    assert!(failures.is_empty(), "{} did not finish:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn no_session_hangs_or_verifies_a_wrong_outcome_and_those_with_little_damage_finish() {
    soak(0..60);
}

#[test]
fn well_formed_packets_of_nonsense_cause_no_panic_no_hang_and_no_wrong_outcome() {
    let (shape, mut verified) = (Shape::periodic(300, 8, 2), 0);
    for seed in 0..40 {
        let (mut line, sender) = (clean_line(), seed as usize % 2);
        let mut forger = Codec::new([Side::Alice, Side::Bob][sender], Avoid::default());
        let mut dice = StdRng::seed_from_u64(seed);
        line[sender].add(rewriting(move |_, byte| {
            let mut bytes = vec![byte.value];
            if dice.random_ratio(1, 100) {
                let mut payload =
                    vec![if dice.random() { dice.random_range(0x10..0x1a) } else { dice.random() }];
                payload.extend(
                    (0..dice.random_range(0..12)).map(|_| dice.random::<u8>() >> dice.random_range(0..3)),
                );
                forger.write(0, &payload, &mut bytes);
            }
            bytes.into_iter().map(|value| Byte { value, ..byte }).collect()
        }));
        let run = Run::of(chatter(&Settings::new().wire(Wire::Line).seed(seed), shape), line);
        for report in run.reports.iter().filter(|report| report.verified) {
            assert_eq!(report.digest, Some(noise_free_chatter(shape)), "seed {seed}");
            verified += 1;
        }
    }
    // A forged goodbye ends the others.
    assert!(verified >= 40, "only {verified} parties got through");
}

#[test]
fn no_packet_after_a_true_opening_verifies_anything() {
    let mut answered = 0;
    for_all_dice(500, |dice| answered += u32::from(conversation::no_packet_verifies_anything(dice) > 40));
    assert!(answered >= 350, "only {answered} parties answered any of the packets");
}

#[test]
#[ignore = "takes minutes"]
fn the_long_soak_finds_no_hang_no_wrong_outcome_and_no_needless_failure() {
    soak(0..std::env::var("SESSIONS").map_or(20_000, |sessions| sessions.parse().unwrap()));
}
