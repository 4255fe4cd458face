//! Recordings that pin version 2 of the format, and the worked example in its description.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use sayagain_core::packet::{Arrival, Codec};
use sayagain_line::{Endpoint, Settings, State};

use crate::bench::*;

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn hexadecimal(bytes: &[u8]) -> String {
    Vec::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))).join(" ")
}

fn bytes_of(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// Runs a session, and returns what arrived of each side's bytes.
fn tapped(mut bench: Bench) -> [Vec<u8>; 2] {
    let tapes = [(); 2].map(|()| Rc::new(RefCell::new(Vec::new())));
    for (party, tape) in bench.parties.iter_mut().zip(tapes.clone()) {
        party.faults.push(Box::new(move |_, bytes| tape.borrow_mut().extend_from_slice(bytes)));
    }
    bench.complete();
    tapes.map(|tape| tape.take())
}

/// Each side, hearing the other's recording, must read all of it and close. How it cuts its own
/// packets is tuning, and is not pinned. Under `RECORD`, a recording that is missing is made first.
fn assert_understood(name: &str, settings: Settings, damage: f64) {
    let says = [400, 30].map(|length| random_bytes(length, 7));
    for (sender, side) in ["alice", "bob"].into_iter().enumerate() {
        let path = in_project(&format!("tests/recordings/{name}.{side}.hex"));
        if std::env::var_os("RECORD").is_some() && !path.exists() {
            let bench = Bench::new(9600, 1, says.clone(), [settings.clone(), settings.clone()]);
            let tape = &tapped(bench.with(|side| edits([damage / 3.0; 3], side)))[sender];
            std::fs::write(&path, String::from_iter(tape.chunks(32).map(|line| hexadecimal(line) + "\n")))
                .unwrap();
        }
        let (mut end, mut heard) =
            (Endpoint::new(seconds(0.0), SIDES[1 - sender], settings.clone()), Vec::new());
        for byte in bytes_of(&std::fs::read_to_string(path).unwrap()) {
            end.finish();
            end.transmit(seconds(0.0), &mut Vec::new());
            end.receive(seconds(0.0), &[byte]);
            heard.extend_from_slice(end.unread());
            end.consume(end.unread().len());
        }
        assert!(heard == says[sender] && matches!(end.state(), State::Closed), "{side}: {:?}", end.state());
        assert_eq!(end.statistics().half_duplex, settings.half_duplex);
    }
}

#[test]
fn each_side_still_understands_a_recorded_stream_of_version_2() {
    assert_understood("stream-2", settings(7), 0.0);
}

#[test]
fn and_one_in_turns_with_limits() {
    let mut settings = settings(7);
    (settings.half_duplex, settings.limits.record) = (true, 128);
    assert_understood("stream-2-turns", settings, 0.0);
}

#[test]
fn and_one_in_damaged_cells() {
    assert_understood("stream-2-cells", settings(7), 0.08);
}

/// The example has pairs of lines: a packet as it travels, and its payload.
#[test]
fn the_worked_example_reads_as_it_says() {
    let text = std::fs::read_to_string(in_project("docs/line-format.md")).unwrap();
    let (mut pairs, mut lines) = (0, text.lines());
    while let Some(line) = lines.next() {
        let Some(sender) = ["alice> ", "bob>   "].iter().position(|prompt| line.starts_with(prompt)) else {
            continue;
        };
        let mut reader = Codec::new(SIDES[1 - sender], Default::default());
        reader.listen_for([u32::from_str_radix(
            text.split_once("the session is `").unwrap().1.get(..8).unwrap(),
            16,
        )
        .unwrap()]);
        reader.read_short(true);
        reader.read_cells();
        let payload = bytes_of(lines.next().unwrap().strip_prefix("holds  ").unwrap());
        let arrival = reader.decode(&mut bytes_of(&line[7..])[..].into());
        assert!(
            matches!(&arrival, Some(Arrival::Packet { packet, .. }) if packet.payload == payload),
            "{line}"
        );
        pairs += 1;
    }
    assert!(pairs >= 6);
}
