//! The stream's machine against a line that means harm.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::BytesMut;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_line::State;
use sayagain_line::packet::{Arrival, Codec, Packet};
use tokio_util::codec::Decoder;

use crate::bench::*;

/// Every packet that has crossed, in this session or an earlier one.
type Seen = Rc<RefCell<Vec<Packet>>>;

/// Reads each packet of one side, and now and then adds one with a right check: a replay, a
/// reflection, or either with a byte changed or its end cut off. It may also hold the true one back.
fn forger(sender: u64, chance: f64, seen: &Seen, seed: u64) -> Fault {
    let (side, seen) = (SIDES[sender as usize], seen.clone());
    let (mut reader, mut writer) =
        (Codec::new(side.peer(), Default::default()), Codec::new(side, Default::default()));
    let (mut rng, mut line) = (ChaCha8Rng::seed_from_u64(seed + sender), BytesMut::new());
    Box::new(move |_, bytes| {
        let mut seen = seen.borrow_mut();
        let is_hello = |packet: &&Packet| packet.session == 0 && packet.payload.len() == 50;
        let number = |hello: &Packet| u32::from_be_bytes(hello.payload[2..6].try_into().unwrap());
        let session = seen.iter().rfind(is_hello).map_or(0, number);
        reader.listen_for([session]);
        line.extend(bytes.drain(..));
        while let Some(arrival) = reader.decode(&mut line).unwrap() {
            let Arrival::Packet { packet, .. } = arrival else { continue };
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
            packets.iter().for_each(|packet| writer.write(packet.session, &packet.payload, bytes));
        }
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
        let forgotten = seen.borrow().len().saturating_sub(60);
        seen.borrow_mut().drain(..forgotten);
        bench = match seed % 8 {
            0..3 => bench.with(scattered),
            3 => bench.with(|side| bursts(100, damage, 2 * seed + side)),
            4 => bench.with(|side| forger(side, damage.sqrt() * 3.0, &seen, seed)),
            5 => bench.with(|side| forger(side, 0.1, &seen, seed)).with(scattered),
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
    let mut forged = false;
    let (mut reader, mut writer) =
        (Codec::new(SIDES[1], Default::default()), Codec::new(SIDES[0], Default::default()));
    let mut line = BytesMut::new();
    let mut bench = Bench::sized(115_200, 5, [20_000, 0], 1);
    bench.parties[0].faults.push(Box::new(move |at, bytes| {
        line.extend(bytes.drain(..));
        while let Some(Arrival::Packet { mut packet, .. }) = reader.decode(&mut line).unwrap() {
            if packet.session == 0 {
                reader.listen_for([u32::from_be_bytes(packet.payload[2..6].try_into().unwrap())]);
            } else if at > seconds(0.5) && packet.payload.len() > 100 && !std::mem::replace(&mut forged, true)
            {
                packet.payload[50] ^= 1;
            }
            writer.write(packet.session, &packet.payload, bytes);
        }
    }));
    assert!(bench.complete().parties[0].end.statistics().line_bytes_sent > 22_000);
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
