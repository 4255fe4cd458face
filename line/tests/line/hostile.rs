//! The stream's machine against a line that means harm.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use bytes::BytesMut;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_core::packet::{Arrival, Codec, Packet};
use sayagain_line::State;

use crate::bench::*;

/// Every packet that has crossed, in this session or an earlier one.
type Seen = Rc<RefCell<Vec<Packet>>>;

/// Reads each packet of one side, and sends what `rewrite` makes of it and the session's number in its
/// place, with a right check. Without `keeps_mark`, Bob takes Alice for a release that knows only version 1.
fn rewriter(
    sender: u64,
    keeps_mark: bool,
    session: &Rc<Cell<u32>>,
    mut rewrite: impl FnMut(Duration, Packet, u32) -> Vec<Packet> + 'static,
) -> Fault {
    let (side, session, mut line) = (SIDES[sender as usize], session.clone(), BytesMut::new());
    let [mut reader, mut writer] = [side.peer(), side].map(|side| Codec::new(side, Default::default()));
    reader.read_short(true);
    reader.read_cells();
    Box::new(move |at, bytes| {
        line.extend(bytes.drain(..));
        reader.listen_for([session.get()]);
        while let Some((arrival, is_marked)) = reader.decode_marked(&mut line) {
            let Arrival::Packet { packet, .. } = arrival else { continue };
            let is_marked = is_marked && packet.session == 0 && packet.payload[0] == 0;
            if is_marked {
                session.set(u32::from_be_bytes(packet.payload[2..6].try_into().unwrap()));
            }
            for packet in rewrite(at, packet, session.get()) {
                let write = if is_marked && keeps_mark { Codec::write_marked } else { Codec::write };
                write(&mut writer, packet.session, &packet.payload, bytes);
            }
        }
    })
}

/// Now and then adds a packet: a replay, a reflection, or either with a byte changed or its end cut
/// off. It may also hold the true one back.
fn forger(sender: u64, chance: f64, seen: &Seen, session: &Rc<Cell<u32>>, seed: u64) -> Fault {
    let (mut rng, seen) = (ChaCha8Rng::seed_from_u64(seed + sender), seen.clone());
    rewriter(sender, !seed.is_multiple_of(3), session, move |_, packet, session| {
        let mut seen = seen.borrow_mut();
        seen.push(packet.clone());
        let mut packets = vec![packet];
        if rng.random_bool(chance) {
            let mut forged =
                seen[seen.len() - 1 - rng.random_range(0..seen.len()) * rng.random_range(0..2)].clone();
            let at = rng.random_range(0..forged.payload.len());
            match rng.random_range(0..5) {
                0 => forged.payload[at] = rng.random(),
                1 => forged.payload[at.min(6) * rng.random_range(0..2)] ^= 1 << rng.random_range(0..8),
                2 => forged.payload.truncate(at),
                3 => forged.session = session,
                _ => {}
            }
            packets.insert(rng.random_range(0..2), forged);
            packets.truncate(rng.random_range(1..6));
        }
        packets
    })
}

/// Repeats earlier bytes, and holds some back so that later ones overtake them.
fn shuffler(chance: f64, seed: u64) -> Fault {
    let (mut rng, mut past, mut held) = (ChaCha8Rng::seed_from_u64(seed), Vec::new(), Vec::new());
    Box::new(move |_, bytes| {
        past.extend_from_slice(bytes);
        if !past.is_empty() && rng.random_bool(chance) {
            match rng.random_range(0..3) {
                0 => bytes.extend(past[rng.random_range(0..past.len())..].iter().take(400)),
                1 => held.append(bytes),
                _ => bytes.append(&mut held),
            }
        }
    })
}

fn assert_nothing_wrong(bench: &Bench, seed: u64) {
    for (party, peer) in bench.parties.iter().zip(bench.parties.iter().rev()) {
        assert!(peer.says.starts_with(&party.heard), "seed {seed}: a wrong byte was handed over");
        let seems_whole = party.end.peer_has_ended() || matches!(party.end.state(), State::Closed);
        assert!(!seems_whole || party.heard == peer.says, "seed {seed}: a cut looked like an end");
        let is_closed = matches!(party.end.state(), State::Closed);
        assert!(!is_closed || peer.end.peer_has_ended(), "seed {seed}: a close was forged");
    }
}

/// Half the sessions suffer only damage of up to 10⁻², and must finish. Returns how many of the others did.
fn soak(seeds: std::ops::Range<u64>) -> usize {
    let (seen, mut survivors) = (Seen::default(), 0);
    for seed in seeds {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let baud = [1200, 9600, 115_200, 3_000_000][rng.random_range(0..4)];
        let sizes = [(); 2].map(|()| rng.random_range(0..[2, 200, 2500][rng.clone().random_range(0..3)]));
        let mut bench = Bench::sized(baud, [0, 5, 50, 1000][rng.random_range(0..4)], sizes, seed);
        let damage = [1e-4, 1e-3, 1e-2, 1e-2][rng.random_range(0..4)];
        let chances = [[damage, 0.0, 0.0], [0.0, damage, 0.0], [0.0, 0.0, damage], [damage / 3.0; 3]]
            [rng.random_range(0..4)];
        let scattered = |side| edits(chances, 2 * seed + side);
        let cut_at = seconds(rng.random_range(0.0..30_000.0) / f64::from(baud));
        let session = Rc::default();
        let forgotten = seen.borrow().len().saturating_sub(60);
        seen.borrow_mut().drain(..forgotten);
        bench = match seed % 8 {
            0..3 => bench.with(scattered),
            3 => bench.with(|side| bursts(100, damage, 2 * seed + side)),
            4 => bench.with(|side| forger(side, damage.sqrt() * 3.0, &seen, &session, seed)),
            5 => bench.with(|side| forger(side, 0.1, &seen, &session, seed)).with(scattered),
            6 => bench
                .with(|side| shuffler(damage * 5.0, 2 * seed + side))
                .with(|side| edits([damage * 2.0; 3], seed + side)),
            _ => bench.with(scattered).with(|_| Box::new(move |at, bytes| bytes.retain(|_| at < cut_at))),
        };
        let bench = bench.run();
        assert_nothing_wrong(&bench, seed);
        let errors = bench.parties.each_ref().map(Party::error);
        let finished = errors.iter().all(Option::is_none);
        assert!(finished || seed % 8 >= 4, "seed {seed}: {errors:?} at {:?}", bench.now);
        survivors += usize::from(finished && seed % 8 >= 4);
    }
    survivors
}

#[test]
fn no_hostile_line_gets_a_wrong_byte_handed_over() {
    assert!(soak(0..240) > 60);
}

#[test]
#[ignore = "takes minutes"]
fn nor_in_a_hundred_thousand_sessions() {
    println!("{} of the 50,000 that were attacked or cut finished", soak(0..100_000));
}

#[test]
fn a_forged_packet_is_disowned_and_the_true_bytes_follow() {
    for keeps_mark in [true, false] {
        let (mut bench, mut has_forged) = (Bench::sized(115_200, 5, [20_000, 0], 1), false);
        bench.parties[0].faults.push(rewriter(0, keeps_mark, &Rc::default(), move |at, mut packet, _| {
            if at > seconds(0.5) && packet.payload.len() > 100 && !std::mem::replace(&mut has_forged, true) {
                packet.payload[50] ^= 1;
            }
            vec![packet]
        }));
        assert!(bench.complete().parties[0].end.statistics().line_bytes_sent > 22_000);
    }
}

#[test]
fn data_that_was_repaired_into_a_hello_of_another_version_is_not_refused() {
    let (mut bench, mut is_first) = (Bench::sized(115_200, 5, [1000, 0], 1), true);
    bench.parties[0].faults.push(rewriter(0, true, &Rc::default(), move |_, mut packet, _| {
        if packet.session != 0 && std::mem::take(&mut is_first) {
            packet.payload[..2].copy_from_slice(&[0, 9]);
        }
        vec![packet]
    }));
    bench.complete();
}

#[test]
fn forged_acks_and_closes_make_no_clean_close_even_if_the_offer_of_version_2_is_stripped() {
    for keeps_mark in [true, false] {
        // Alice's packets vanish after her first few. Each of her polls gets a forged ack and a close.
        let (mut bench, session) = (Bench::sized(115_200, 5, [10_000, 10], 1), Rc::default());
        let (swallowed, start) = (Rc::new(RefCell::new(Vec::new())), seconds(0.8));
        let forgeries = swallowed.clone();
        bench.parties[0].faults.push(rewriter(0, keeps_mark, &session, move |at, packet, _| {
            if at < start {
                return vec![packet];
            } else if let [0x08 | 0x09, high, low, first, second, third] = packet.payload[..] {
                // The first ack moves her window on. The second is believed once her offset ends a record.
                let pending = vec![0x0e, high, low, 0, 0, 0, 0, 0, first, second, third];
                let authenticated = vec![0x0c, high, low, first, second, third, 0, 0];
                swallowed.borrow_mut().extend([pending, authenticated, vec![0x05]]);
            }
            vec![]
        }));
        let mut forger = Codec::new(SIDES[1], Default::default());
        while bench.parties[0].end.deadline().is_some() && bench.now < seconds(100.0) {
            bench.run_until(bench.now + seconds(0.1));
            let mut line = Vec::new();
            forgeries.take().iter().for_each(|payload| forger.write(session.get(), payload, &mut line));
            bench.parties[0].end.receive(bench.now, &line);
        }
        let [alice, bob] = bench.parties;
        assert!(
            alice.end.statistics().bytes_sent == 10_000 && alice.end.peer_has_ended(),
            "the acks were ignored"
        );
        assert!(
            !bob.end.peer_has_ended()
                && !alice.end.is_delivered()
                && !matches!(alice.end.state(), State::Closed)
        );
    }
}

#[test]
fn a_record_whose_length_arrives_too_large_is_asked_for_again() {
    let (mut bench, mut has_forged) = (Bench::sized(115_200, 5, [20, 0], 1), false);
    bench.parties[0].faults.push(rewriter(0, true, &Rc::default(), move |_, mut packet, _| {
        if packet.session != 0 && !std::mem::replace(&mut has_forged, true) {
            packet.payload[2] = 0xbf;
        }
        vec![packet]
    }));
    bench.complete();
}

#[test]
fn a_whole_replayed_session_delivers_nothing_and_displaces_no_live_one() {
    let recording = Rc::new(RefCell::new(Vec::new()));
    let (mut first, tape) = (Bench::sized(115_200, 1, [300, 0], 1), recording.clone());
    first.parties[0].faults.push(Box::new(move |_, bytes| tape.borrow_mut().extend_from_slice(bytes)));
    first.complete();

    let mut bob = sayagain_line::Endpoint::new(seconds(0.0), SIDES[1], settings(2));
    bob.receive(seconds(0.1), &recording.borrow());
    assert!(!bob.has_opened() && bob.unread().is_empty());

    let mut live = Bench::sized(115_200, 1, [30_000, 0], 3);
    live.parties[0].faults.push(Box::new(move |at, bytes| {
        if at > seconds(1.0) {
            bytes.append(&mut recording.borrow_mut());
        }
    }));
    live.complete();
}
