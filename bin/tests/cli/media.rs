//! The flags for buses, radios and echoes.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use serde_json::Value;

use crate::common::{Running, Scratch, command, finish, run};

/// Sends these bytes from Alice and Bob through a proxy. Returns what each heard, and the report.
fn through_proxy(flags: &str, said: [&[u8]; 2]) -> ([Vec<u8>; 2], Value) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let proxy =
        Running::listener(&format!("proxy --once --wire line --noise none --connect {address} {flags}"));
    let mut ends = [TcpStream::connect(&proxy.address).unwrap(), listener.accept().unwrap().0];
    for (end, bytes) in ends.iter_mut().zip(said) {
        end.write_all(bytes).and(end.shutdown(Shutdown::Write)).unwrap();
    }
    let heard = ends.map(|mut end| {
        let mut heard = Vec::new();
        end.read_to_end(&mut heard).unwrap();
        heard
    });
    (heard, proxy.wait().report(0))
}

/// The flags that send a file of this size, which does not compress.
fn sending(scratch: &Scratch, bytes: usize) -> String {
    let mut contents = vec![0; bytes];
    blake3::Hasher::new().finalize_xof().fill(&mut contents);
    format!(
        "--json --seed 1 --noise none --send {} --bob-receive {}",
        scratch.write("in", contents),
        scratch.path("out")
    )
}

#[test]
fn a_radio_in_the_proxy_delivers_a_frame_and_a_buffer_and_reports_the_rest_as_overflowed() {
    let radio = "--medium radio --baud 9600 --port-baud 1M --buffer 40 --frame 10 --preamble 20";
    let sent: Vec<u8> = (0..200).collect();
    let ([_, heard], report) = through_proxy(radio, [&sent, b""]);
    assert_eq!(heard, sent[..50]);
    assert_eq!([&report["overflowed"], &report["collisions"], &report["corruptions"]], [150, 0, 0]);
    assert!(report["line_seconds"].as_f64() > Some(0.15), "{report}");
}

#[test]
fn the_proxy_loses_frames_when_told() {
    let ([_, heard], report) = through_proxy("--medium radio --baud 1M --frame-loss 1", [b"hello", b""]);
    assert_eq!((heard.len(), &report["lost"]), (0, &5.into()));
}

#[test]
fn the_proxy_gives_a_party_its_echo_and_a_stray_byte() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags =
        format!("--wire line --noise none --echo --stray 2e --connect {}", listener.local_addr().unwrap());
    let proxy = Running::listener(&format!("proxy {flags}"));
    let (mut alice, mut heard) = (TcpStream::connect(&proxy.address).unwrap(), [0; 3]);
    alice.write_all(b"hi").and(alice.read_exact(&mut heard)).unwrap();
    assert_eq!(&heard, b"hi.");
}

#[test]
fn parties_that_do_not_take_turns_collide_on_a_bus_and_not_on_a_wire() {
    let scratch = Scratch::new();
    let files = format!(
        "{} --bob-send {} --receive {}",
        sending(&scratch, 5000),
        scratch.path("in"),
        scratch.path("back")
    );
    let collisions = |medium| {
        let mut sim = command(&format!("sayagain sim --wire line --baud 9600 {files}"));
        let report: Value = serde_json::from_str(&finish(sim.env("SAYAGAIN_MEDIUM", medium)).stdout).unwrap();
        report["channel"]["collisions"].as_u64().unwrap()
    };
    assert_eq!(["wire", "bus"].map(|medium| collisions(medium) > 0), [false, true]);
}

#[test]
fn goodput_is_a_share_of_the_speed_in_the_air_and_not_of_the_ports() {
    let scratch = Scratch::new();
    let line = format!(
        "sayagain sim --wire line --baud 9600 --port-baud 96000 --buffer 1M {}",
        sending(&scratch, 9600)
    );
    let report = run(&line).report(0);
    let [goodput, seconds] = ["goodput", "line_seconds"].map(|field| report[field].as_f64().unwrap());
    assert!(seconds > 10.0 && (goodput * seconds - 10.0).abs() < 1e-6, "{report}");
}

#[test]
fn demo_gives_the_medium_to_its_proxy_and_half_duplex_implies_a_line() {
    let scratch = Scratch::new();
    let medium = "--medium radio --baud 1M --frame 100 --preamble 20";
    let report = run(&format!("sayagain demo --half-duplex {medium} {}", sending(&scratch, 1000))).report(0);
    assert!(report["line_seconds"].as_f64() > Some(0.2), "{report}");
}

#[test]
fn flags_that_describe_no_possible_medium_are_refused_with_the_cause() {
    for (flags, cause) in [
        ("--medium bus", "--medium needs --wire line"),
        ("--echo", "--echo needs --wire line"),
        ("--wire line --medium radio", "--medium radio needs --baud"),
        ("--wire line --buffer 512", "--buffer needs --baud"),
        ("--wire line --baud 9600 --medium bus --preamble 5", "--preamble needs --medium radio"),
        ("--wire line --baud 9600 --medium radio --frame 0", "at least 1 byte"),
        ("--wire line --baud 9600 --medium radio --preamble 2min", "preamble must be at most"),
        ("--wire line --baud 9600 --buffer 1G", "at most 1048576 bytes"),
        ("--wire line --stray 100", "one byte in hex"),
    ] {
        for program in ["sayagain sim", "proxy --listen 127.0.0.1:0 --connect 127.0.0.1:0"] {
            run(&format!("{program} {flags}")).assert_complains(2, cause);
        }
    }
}
