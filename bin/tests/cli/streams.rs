//! Files, pipes and tunnels on `--wire line`.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::Stdio;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustix::fs::{Mode, OFlags};
use rustix::process::Signal;
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use serde_json::Value;

use crate::common::{Running, Scratch, command, finish, run};
use crate::links::pty;

fn text(length: usize, seed: u64) -> String {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..length).map(|_| char::from(rng.random_range(0..128u8))).collect()
}

fn number(report: &Value, field: &str) -> f64 {
    report.pointer(field).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {field} in {report}"))
}

fn key(scratch: &Scratch, digit: &str) -> String {
    format!("--key-file {}", scratch.write(digit, digit.repeat(64)))
}

/// Two ptys joined like a null-modem cable, which stays in place while parties come and go.
pub struct Cable {
    pub ends: [String; 2],
    _held_open: [OwnedFd; 2],
}

impl Cable {
    pub fn new() -> Cable {
        let [(near, alice), (far, bob)] = [pty(), pty()];
        let hold = |path: &String| {
            let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
            let port = rustix::fs::open(path, flags, Mode::empty()).unwrap();
            let mut settings = tcgetattr(&port).unwrap();
            settings.make_raw();
            tcsetattr(&port, OptionalActions::Now, &settings).map(|()| port).unwrap()
        };
        let cable = Cable { _held_open: [hold(&alice), hold(&bob)], ends: [alice, bob] };
        for masters in [[&near, &far], [&far, &near]] {
            let [mut from, mut to] = masters.map(|master| File::from(master.try_clone().unwrap()));
            std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        }
        cable
    }

    pub fn alice(&self, flags: &str) -> Running {
        Running::start(&format!("alice --json --serial {} {flags}", self.ends[0]))
    }

    pub fn bob(&self, flags: &str) -> Running {
        Running::start(&format!("bob --json --serial {} {flags}", self.ends[1]))
    }
}

#[test]
fn a_seed_replays_files_that_cross_a_bad_line_both_ways_at_once() {
    let (scratch, texts) = (Scratch::new(), [text(60_000, 1), text(50_000, 2)]);
    let line = format!(
        "sayagain sim --wire line --json --baud 115200 --delay 50 --epsilon 3e-4 --drop 3e-4 \
         --insert 3e-4 --avoid 11,13 --send {} --bob-send {} --receive {} --bob-receive {}",
        scratch.write("a", &texts[0]),
        scratch.write("b", &texts[1]),
        scratch.path("from-b"),
        scratch.path("from-a"),
    );
    let with_seed = |seed: u64| run(&format!("{line} --seed {seed}")).report(0);
    let report = with_seed(1);
    assert!([scratch.read("from-a"), scratch.read("from-b")] == texts);
    assert!(number(&report, "/bob/packets_repaired") > 50.0, "{report}");
    let goodputs = [1, 2, 3, 4, 5].map(|seed| number(&with_seed(seed), "/goodput"));
    assert!(goodputs.iter().sum::<f64>() / 5.0 > 0.8, "{goodputs:?}");
    assert!(report["alice"]["scheme"] == "stream" && report["alice"]["protocol_rounds"] == 110_000);
    assert_eq!(with_seed(1), report);
}

#[test]
fn a_small_file_costs_little_and_has_the_digest_that_it_has_on_any_wire() {
    let scratch = Scratch::new();
    let files = format!("--send {} --bob-receive /dev/null", scratch.write("file", text(100, 1)));
    let sim = |wire| {
        run(&format!("sayagain sim --json --seed 1 --noise none {files} {} {wire}", key(&scratch, "1")))
    };
    let (streamed, said) = (sim("--wire line --baud 300 --delay 1000").report(0), sim("").report(0));
    assert!(number(&streamed, "/channel/channel_rounds") <= 500.0, "{streamed}");
    assert_eq!(streamed["bob"]["digest"], said["bob"]["digest"]);
}

#[test]
fn a_cut_transfer_goes_on_from_what_arrived_unless_that_or_the_source_has_changed() {
    let (scratch, original) = (Scratch::new(), text(100_000, 1));
    let (source, copy) = (scratch.write("source", &original), scratch.path("copy"));
    let sim = |faults: &str| {
        let line =
            "sayagain sim --wire line --json --seed 1 --baud 115200 --noise none --resume --compress off";
        run(&format!("{line} --send {source} --bob-receive {copy} {faults}"))
    };
    sim("--outage 8.2:1000").report(1);
    let kept = scratch.read("copy.partial");
    assert!(!Path::new(&copy).exists() && kept.len() > 85_000 && original.starts_with(&kept));

    let (damaged, changed) = (format!("é{}", &kept[2..]), format!("é{}", &original[2..]));
    for (partial, sent, saved) in [
        (&kept, &original, kept.len()),
        (&original, &original, original.len()),
        (&damaged, &original, 0),
        (&kept, &changed, 0),
        (&original, &kept, 0),
    ] {
        scratch.write("copy.partial", partial);
        scratch.write("source", sent);
        let report = sim("").report(0);
        assert!(scratch.read("copy") == *sent && !Path::new(&scratch.path("copy.partial")).exists());
        assert_eq!(report["alice"]["bytes_resumed"], saved);
        assert!(number(&report, "/alice/channel_rounds") < (sent.len() - saved) as f64 * 1.1 + 600.0);
    }
}

#[test]
fn a_pipe_streams_from_stdin_to_stdout_with_the_reports_on_stderr() {
    let (scratch, sent) = (Scratch::new(), text(300_000, 1));
    let bob = Running::listener("bob --wire line --receive -");
    let mut alice = command(&format!("alice --wire line --json --send - --connect {}", bob.address));
    let alice = Running::spawn(alice.stdin(File::open(scratch.write("input", &sent)).unwrap()));
    let bob = bob.wait();
    assert!(bob.status == Some(0) && bob.stdout == sent);
    let heard: Value = serde_json::from_str(&bob.stderr).unwrap();
    assert_eq!(alice.wait().report(0)["digest"], heard["digest"]);
}

#[test]
fn a_pipe_that_is_cut_fails_at_its_reader() {
    let (input, mut feed) = std::io::pipe().unwrap();
    let mut bob = Running::listener("bob --wire line --receive -");
    let alice = Running::spawn(
        command(&format!("alice --wire line --send - --connect {}", bob.address)).stdin(input),
    );
    feed.write_all(b"7\n").unwrap();
    assert_eq!(bob.next_report(), 7);
    alice.signal(Signal::TERM);
    assert_eq!([alice.wait().status, bob.wait().status], [Some(1); 2]);
}

#[test]
fn a_bob_on_a_serial_port_serves_one_session_after_another_and_outlives_a_wrong_key() {
    let (scratch, cable) = (Scratch::new(), Cable::new());
    let mut bob = cable.bob(&format!("--receive {} {}", scratch.path("copy"), key(&scratch, "1")));
    for (seed, (digit, status)) in (0..).zip([("1", 0), ("2", 3), ("1", 0)]) {
        let sent = text(20_000, seed);
        let alice =
            cable.alice(&format!("--send {} {}", scratch.write("file", &sent), key(&scratch, digit))).wait();
        let (said, heard) = (alice.report(status), bob.next_report());
        assert_eq!([&said["digest"], &said["error"]], [&heard["digest"], &heard["error"]]);
        assert_eq!(scratch.read("copy") == sent, !alice.stderr.contains("wrong key"));
    }
}

#[test]
fn a_dead_line_and_an_unplugged_port_are_named() {
    let scratch = Scratch::new();
    let ((master, port), file) = (pty(), scratch.write("file", "x"));
    run(&format!("alice --serial {port} --send {file} --timeout 0.1"))
        .assert_complains(1, "the line is dead");
    drop(master);

    let (master, port) = pty();
    let alice = Running::start(&format!("alice --serial {port} --send {file}"));
    File::from(master).read_exact(&mut [0]).unwrap();
    alice.wait().assert_complains(1, "unplugged");
}

#[test]
fn a_tunnel_carries_connections_and_comes_back_after_either_party_restarts() {
    let (scratch, cable, server) = (Scratch::new(), Cable::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let start_bob =
        || cable.bob(&format!("--forward {} {}", server.local_addr().unwrap(), key(&scratch, "1")));
    let start_alice = || cable.alice(&format!("--accept 127.0.0.1:0 {}", key(&scratch, "1"))).listening();
    let connect = |alice: &Running| {
        let (mut client, mut greeting) = (TcpStream::connect(&alice.address).unwrap(), [0; 5]);
        let (mut served, _) = server.accept().unwrap();
        served.write_all(b"hello").and(client.read_exact(&mut greeting)).unwrap();
        assert_eq!(&greeting, b"hello");
        (client, served)
    };
    let was_reset =
        |mut socket: TcpStream| socket.read(&mut [0]).unwrap_err().kind() == ErrorKind::ConnectionReset;

    let (bob, alice) = (start_bob(), start_alice());
    let (_client, served) = connect(&alice);
    drop(alice);
    let alice = start_alice();
    let (client, _served) = connect(&alice);
    assert!(was_reset(served));

    bob.signal(Signal::TERM);
    assert!(bob.wait().status == Some(0) && was_reset(client));
    let _bob = start_bob();
    let (client, mut served) = connect(&alice);
    client.shutdown(Shutdown::Write).unwrap();
    assert_eq!(served.read(&mut [0]).unwrap(), 0);
    alice.signal(Signal::TERM);
    assert_eq!(alice.wait().status, Some(0));
}

#[test]
fn parties_that_do_not_fit_are_both_told_why() {
    let scratch = Scratch::new();
    let (one, two, file) = (key(&scratch, "1"), key(&scratch, "2"), scratch.write("file", "x"));
    let (entrance, exit) = ("--accept 127.0.0.1:0", "--forward 127.0.0.1:0");
    for (alice, bob, complaint) in [
        (format!("{entrance} {two}"), format!("{exit} {one}"), "wrong key"),
        (format!("{entrance} {one}"), format!("--send {file} {one}"), "tunnel"),
        (format!("--send {file} {one}"), format!("{exit} {one}"), "tunnel"),
        (format!("--send {file}"), format!("--send {file}"), "expects none"),
    ] {
        let bob = Running::listener(&format!("bob --once --wire line {bob}"));
        for party in [run(&format!("alice --wire line {alice} --connect {}", bob.address)), bob.wait()] {
            assert!(party.status == Some(3) && party.stderr.contains(complaint), "{party:?}");
        }
    }
}

#[test]
fn a_bob_with_no_room_says_so() {
    let bob = Running::listener("bob --wire line --receive /dev/null --max-sessions 1");
    let _first = TcpStream::connect(&bob.address).unwrap();
    run(&format!("alice --wire line --send - --connect {}", bob.address)).assert_complains(3, "busy");
}

#[test]
fn flags_for_a_stream_that_cannot_work_are_refused_by_name() {
    for (line, complaint) in [
        ("bob --forward localhost:0", "--forward needs --key-file"),
        ("alice --accept 127.0.0.1:0 --wire raw", "--accept needs --wire line"),
        ("alice --accept 127.0.0.1:0 --send file", "excludes files"),
        ("alice --stdio --send -", "--stdio takes stdin and stdout"),
        ("alice --wire line --receive - --resume", "--resume needs a file"),
        ("alice --receive file --resume", "--resume needs --wire line"),
        ("alice --avoid 11", "--avoid needs --wire line"),
        ("alice --wire line --avoid 1g", "not a byte"),
        ("sayagain sim --wire line --send - --bob-receive /dev/null", "only alice and bob"),
    ] {
        run(line).assert_complains(2, complaint);
    }
}

#[test]
fn a_sender_is_told_that_resuming_is_up_to_the_receiver_but_not_by_the_demo() {
    let scratch = Scratch::new();
    let file = scratch.write("file", "again");
    let sender = finish(command(&format!("alice --stdio --resume --send {file}")).stdout(Stdio::null()));
    assert!(sender.stderr.contains("give it to the receiver"), "{sender:?}");
    let copy = scratch.path("copy");
    let demo =
        run(&format!("sayagain demo --seed 1 --wire line --resume --send {file} --bob-receive {copy}"));
    assert!(demo.status == Some(0) && !demo.stderr.contains("--resume"), "{demo:?}");
}

#[test]
fn the_demo_sends_a_file_through_a_line_that_loses_bytes() {
    let (scratch, sent) = (Scratch::new(), text(30_000, 1));
    let files = format!("--send {} --bob-receive {}", scratch.write("file", &sent), scratch.path("copy"));
    let report =
        run(&format!("sayagain demo --json --seed 1 --wire line --drop 1e-3 --baud 4000000 {files}"))
            .report(0);
    assert!(scratch.read("copy") == sent && number(&report, "/channel/lost") > 10.0);
    assert!((0.0..1.0).contains(&number(&report, "/goodput")));
}

#[test]
fn the_summary_quotes_text_as_text() {
    let mut sim = command("sayagain sim --lines --bob-exec cat --exec");
    let summary = finish(sim.arg("echo hällo; read answer")).stdout;
    assert!(summary.contains(r#"alice "hällo", bob "hällo""#), "{summary}");
}

#[test]
fn a_tunnel_whose_stdin_ends_fails() {
    let ended = finish(command("alice --stdio --accept 127.0.0.1:0").stdout(Stdio::null()));
    assert!(ended.status == Some(1) && ended.stderr.contains("hung up"), "{ended:?}");
}

#[test]
fn an_interrupted_demo_says_so_in_one_line() {
    let scratch = Scratch::new();
    let [ran, signal] = ["ran", "signal"].map(|name| scratch.path(name));
    rustix::fs::mkfifoat(rustix::fs::CWD, &signal, Mode::RWXU).unwrap();
    // The first run is the noise-free one, before there are any processes.
    let program = format!("test -e {ran} && echo > {signal} && read never; touch {ran}");
    let demo = Running::spawn(command("sayagain demo --lines --bob-exec cat --exec").arg(program));
    scratch.read("signal");
    demo.signal(Signal::INT);
    demo.wait().assert_complains(1, "stopped");
}

#[test]
fn a_small_file_is_compressed_unless_its_receiver_may_resume_it() {
    let scratch = Scratch::new();
    let (sent, received) = (scratch.write("in", "pump 1 holds 990 hPa\n".repeat(48)), scratch.path("out"));
    let line_bytes = |flags: &str| {
        let line = "sayagain sim --wire line --json --seed 1 --baud 9600 --noise none";
        run(&format!("{line} {flags}")).report(0)["alice"]["channel_rounds"].as_u64().unwrap()
    };
    for (send, receive) in [("--send", "--bob-receive"), ("--bob-send", "--receive")] {
        let files = format!("{send} {sent} {receive} {received}");
        let (compressed, plain) = (line_bytes(&files), line_bytes(&format!("{files} --resume")));
        assert!(compressed < 400 && plain > 1200, "{compressed} and {plain} bytes");
    }
}
