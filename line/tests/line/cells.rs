//! Cells, and the stream under heavy damage.

use bytes::BytesMut;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_core::packet::{Arrival, Avoid, Codec, Packet, Side};
use sayagain_line::State;

use crate::bench::*;
use crate::links::Link;
use crate::radios::noisy;

fn reader() -> Codec {
    let mut bob = Codec::new(Side::Bob, Avoid::default());
    bob.read_cells();
    bob
}

fn mixed(damage: f64, seed: u64) -> impl Fn(u64) -> Fault {
    move |side| edits([damage / 3.0; 3], 2 * seed + side)
}

#[test]
fn a_cell_survives_as_many_edits_as_its_writer_says_wherever_they_fall() {
    let (mut alice, mut rng) = (Codec::new(Side::Alice, Avoid::default()), ChaCha8Rng::seed_from_u64(1));
    let mut counts = [0; 4];
    for length in (1..=246).chain(1..=119).chain(1..=50) {
        let (payload, mut line) = (random_bytes(length, rng.random()), Vec::new());
        let most = alice.write_cell(0, &payload, &mut line);
        line.pop();
        // An edit that makes or breaks an escape counts twice, and one that makes a flag cuts the cell.
        if line.contains(&alice.alphabet().escape()) {
            continue;
        }
        counts[most] += 1;
        for _ in 0..most {
            let (at, value) = (rng.random_range(0..line.len()), rng.random_range(0..0xf5));
            match rng.random_range(0..4) {
                0 => line[at] = value,
                1 => drop(line.remove(at)),
                2 => line.insert(at, value),
                _ => line.push(value),
            }
        }
        line.push(alice.alphabet().flag());
        let arrivals = Vec::from_iter(reader().decode(&mut line[..].into()));
        assert!(
            matches!(&arrivals[..], [Arrival::Packet { packet, .. }] if packet.payload == payload),
            "{length}"
        );
    }
    assert!(counts[1] == 0 && counts[2] > 20 && counts[3] > 100, "{counts:?}");
}

#[test]
fn a_cell_survives_one_more_changed_byte_if_they_lie_side_by_side() {
    let mut alice = Codec::new(Side::Alice, Avoid::default());
    let cases: [(usize, &[usize]); 5] = [
        (40, &[0, 1, 2, 3]),
        (40, &[45, 46, 47, 48]),
        (100, &[7, 8, 90, 91]),
        (200, &[100, 101, 102]),
        (200, &[207, 208, 209]),
    ];
    for (length, places) in cases {
        let unstuffed = (0..).map(|seed| random_bytes(length, seed)).find_map(|payload| {
            let mut line = Vec::new();
            alice.write_cell(0, &payload, &mut line);
            (!line.contains(&alice.alphabet().escape())).then_some((payload, line))
        });
        let (payload, mut line) = unstuffed.unwrap();
        places.iter().for_each(|&place| line[place] = (line[place] & 0x7f) ^ 0x55);
        let expected = Arrival::Packet { packet: Packet::new(payload), repaired: true };
        assert_eq!(reader().decode(&mut line[..].into()), Some(expected), "{places:?}");
    }
}

#[test]
fn two_damaged_cells_are_found_when_the_flag_between_them_is_lost_or_changed() {
    for flag in [&[][..], &[0]] {
        let (mut alice, mut cells) =
            (Codec::new(Side::Alice, Avoid::default()), [1, 2, 3].map(|_| Vec::new()));
        let payloads = [1, 2, 3].map(|byte| [byte; 21]);
        for (cell, payload) in cells.iter_mut().zip(payloads) {
            alice.write_cell(0, &payload, cell);
            cell.drain(3..5);
        }
        let mut line =
            BytesMut::from(&[&cells[0], &cells[1][..cells[1].len() - 1], flag, &cells[2]].concat()[..]);
        let mut bob = reader();
        let expected =
            payloads.map(|payload| Arrival::Packet { packet: Packet::new(payload), repaired: true });
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| bob.decode(&mut line))), expected);
    }
}

#[test]
fn a_file_gets_through_heavy_damage_at_the_rate_that_cells_allow() {
    for (damage, size, floor) in
        [(1e-3, 500_000, 0.93), (1e-2, 200_000, 0.83), (5e-2, 100_000, 0.5), (0.1, 60_000, 0.3)]
    {
        let goodput = Bench::sized(115_200, 50, [size, 0], 1).with(mixed(damage, 1)).complete().goodput();
        assert!(goodput > floor, "{goodput} at {damage}");
    }
}

#[test]
fn short_bursts_are_repaired_too() {
    for length in 2..=4 {
        let bench = Bench::sized(115_200, 50, [200_000, 0], 1).with(|side| bursts(length, 1e-2, side));
        let goodput = bench.complete().goodput();
        assert!(goodput > 0.75, "{goodput} under bursts of {length}");
    }
}

#[test]
fn the_strength_follows_the_damage_up_and_down_in_each_direction_by_itself() {
    let (mut bench, mut damage) = (Bench::sized(19_200, 10, [400_000; 2], 1), mixed(5e-2, 1)(0));
    bench.parties[0].faults.push(Box::new(move |at, bytes| {
        if (seconds(10.0)..seconds(110.0)).contains(&at) {
            damage(at, bytes);
        }
    }));
    let mut shares = |from: f64, to: f64| {
        let [before, after] = [from, to].map(|time| {
            bench.run_until(seconds(time));
            [1, 0].map(|side| bench.parties[side].heard.len() as f64)
        });
        [0, 1].map(|side| (after[side] - before[side]) / (to - from) / 1920.0)
    };
    let (during, after) = (shares(50.0, 110.0), shares(160.0, 200.0));
    assert!(during[0] > 0.4 && during[1] > 0.8 && after[0] > 0.85, "{during:?}, then {after:?}");
}

#[test]
fn damage_that_sets_in_behind_long_queues_both_ways_is_met_within_a_few_round_trips() {
    for seed in 1..=3 {
        let (mut bench, mut damage) = (Bench::sized(19_200, 10, [115_200; 2], seed), mixed(5e-2, seed)(0));
        bench.parties[0].faults.push(Box::new(move |at, bytes| {
            if at > seconds(20.0) {
                damage(at, bytes);
            }
        }));
        bench.run_until(seconds(60.0));
        let repaired = bench.parties[1].end.statistics().repaired_here;
        assert!(repaired > 200, "seed {seed}: {repaired} cells in 40 s, with 10 s for a round trip");
    }
}

#[test]
fn an_opening_under_damage_of_a_tenth_takes_seconds_and_the_farewell_no_longer() {
    let time = |seed| Bench::sized(9600, 50, [20, 0], seed).with(mixed(0.1, seed)).complete().now;
    let mut times = Vec::from_iter((0..40).map(time));
    times.sort();
    assert!(times[20] < seconds(10.0) && times[39] < seconds(30.0), "{times:?}");
}

#[test]
fn cells_work_on_a_bus_on_a_radio_and_with_avoided_values() {
    for (link, floor) in [(Link::bus(9600), 0.5), (Link::fast_radio(), 0.33), (Link::slow_radio(), 0.4)] {
        let goodput = noisy(link, 3e-2).goodput([10_000, 0]);
        assert!(goodput > floor, "{goodput}");
    }
    let (mut settings, avoid) = (settings(1), "00,0d,11,13,f6,ff".parse::<Avoid>().unwrap());
    settings.avoid = avoid;
    let swallow = |_| -> Fault { Box::new(move |_, bytes| bytes.retain(|&byte| !avoid.contains(byte))) };
    let bench = Bench::new(115_200, 5, [random_bytes(100_000, 1), vec![]], [settings.clone(), settings]);
    let goodput = bench.with(swallow).with(mixed(3e-2, 1)).complete().goodput();
    assert!(goodput > 0.6, "{goodput}");
}

/// Runs one small session under damage of up to 10%, and says why it did not finish. It must deliver nothing wrong.
pub fn soak_session(seed: u64) -> Result<(), String> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    // The heavier the damage, the longer a session takes to decode, and the fewer there are.
    let levels = [(1e-4, 4), (1e-3, 5), (1e-2, 5), (3e-2, 3), (5e-2, 2), (0.1, 1)];
    let damage = levels.choose_weighted(&mut rng, |&(_, weight)| weight).unwrap().0;
    let chances = [[damage, 0.0, 0.0], [0.0, damage, 0.0], [0.0, 0.0, damage], [damage / 3.0; 3]]
        [rng.random_range(0..4)];
    let (baud, delay_ms) = ([9600, 115_200][rng.random_range(0..2)], [1, 50][rng.random_range(0..2)]);
    let sizes = [(); 2].map(|()| [0, 20, 300, 1000][rng.random_range(0..4)]);
    let bench = Bench::sized(baud, delay_ms, sizes, seed).with(|side| edits(chances, 2 * seed + side)).run();
    for (party, peer) in bench.parties.iter().zip(bench.parties.iter().rev()) {
        assert!(peer.says.starts_with(&party.heard), "seed {seed}: a wrong byte was handed over");
        assert!(
            !party.end.peer_has_ended() || party.heard == peer.says,
            "seed {seed}: a cut looked like an end"
        );
    }
    let states = bench.parties.each_ref().map(|party| party.end.state());
    let is_closed = states.iter().all(|state| matches!(state, State::Closed));
    is_closed
        .then_some(())
        .ok_or_else(|| format!("seed {seed}: {states:?} at {:?}, {chances:?}, {baud} baud", bench.now))
}

#[test]
fn every_session_finishes_under_damage_of_up_to_a_tenth() {
    (0..100).try_for_each(soak_session).unwrap();
}

#[test]
#[ignore = "takes minutes"]
fn and_so_do_a_hundred_thousand() {
    let unfinished = Vec::from_iter((0..100_000).filter_map(|seed| soak_session(seed).err()));
    assert!(unfinished.is_empty(), "{unfinished:#?}");
}
