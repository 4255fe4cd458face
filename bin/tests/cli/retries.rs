//! What parties outlive with `--retry`, and what still ends them.

use std::fs;
use std::io::{ErrorKind, Read};
use std::net::TcpStream;

use rustix::process::Signal;

use crate::common::{Scratch, run};
use crate::rig::{ALICE, BOB, Rig, Watched, assert_echoes, forward_to_echo, random_bytes};
use crate::terminals::eventually;

const ENTRANCE: &str = "--accept 127.0.0.1:0";

#[test]
fn a_tunnel_outlives_ports_that_are_missing_at_the_start_or_unplugged_later() {
    let rig = Rig::new();
    [ALICE, BOB].into_iter().for_each(|end| rig.unplug(end));
    let mut parties = [(ALICE, ENTRANCE.into()), (BOB, forward_to_echo())]
        .map(|(end, flags)| rig.start(end, &format!("{flags} --retry")));
    for end in [ALICE, BOB] {
        parties[end].await_log("no such device", 1);
        rig.plug(end);
    }
    assert_echoes(&parties[ALICE].connect());
    for end in [ALICE, BOB] {
        rig.unplug(end);
        parties[end].await_log("no such device", 2);
        let early_client = parties[ALICE].connect();
        rig.plug(end);
        assert_echoes(&early_client);
    }
    for party in &mut parties {
        party.signal(Signal::TERM);
        assert_eq!(party.status(), Some(0));
        assert_eq!(party.log().matches("no such device").count(), 2);
    }
}

#[test]
fn without_the_flag_an_unplugged_port_ends_a_party_with_status_1() {
    let rig = Rig::new();
    let mut parties = [rig.start(ALICE, ENTRANCE), rig.start(BOB, &forward_to_echo())];
    assert_echoes(&parties[ALICE].connect());
    for end in [ALICE, BOB] {
        rig.unplug(end);
        assert_eq!(parties[end].status(), Some(1));
    }
}

#[test]
fn a_client_that_comes_just_after_bob_restarted_is_served_and_an_older_one_is_reset() {
    let (rig, forward) = (Rig::new(), forward_to_echo());
    let (alice, mut bob) = (rig.start(ALICE, ENTRANCE), rig.start(BOB, &forward));
    let mut old_client = alice.connect();
    assert_echoes(&old_client);
    bob.kill();
    let bob = rig.start(BOB, &forward);
    bob.await_log("waiting for alice", 1);
    assert_echoes(&alice.connect());
    assert_eq!(old_client.read(&mut [0]).unwrap_err().kind(), ErrorKind::ConnectionReset);
}

#[test]
fn a_file_goes_on_from_where_it_was_after_unplugs_and_a_stopped_receiver() {
    let (rig, contents) = (Rig::new(), random_bytes(3_000_000, 1));
    let (sent, copy) = (rig.scratch.write("sent", &contents), rig.scratch.path("copy"));
    let start_bob = || rig.start(BOB, &format!("--once --retry --resume --receive {copy}"));
    let (mut alice, mut bob) = (rig.start(ALICE, &format!("--retry --send {sent}")), start_bob());
    let kept = || fs::metadata(format!("{copy}.partial")).map_or(0, |file| file.len());
    let await_progress = || {
        let before = kept();
        eventually("the file to grow", || (kept() > before + 20_000).then_some(()));
    };
    for (end, party) in [(ALICE, &alice), (BOB, &bob)] {
        await_progress();
        rig.unplug(end);
        party.await_log("no such device", 1);
        rig.plug(end);
    }
    await_progress();
    bob.signal(Signal::TERM);
    assert_eq!(bob.status(), Some(1));
    let (resumed, mut bob) = (kept(), start_bob());
    rig.speed_up();
    assert_eq!([alice.status(), bob.status()], [Some(0); 2]);
    assert!(fs::read(copy).unwrap() == contents);
    assert_eq!(alice.reports().last().unwrap()["bytes_resumed"], resumed);
    assert!(!bob.log().contains("may not know"));
}

/// Leaves a receiver with `first` in place and its sender unaware of that, and then sends him `second`.
/// Returns the status of that sender. The receiver has to succeed, and to keep `first`.
fn send_again(first: &[u8], second: &[u8]) -> Option<i32> {
    let scratch = Scratch::new();
    let (sent, copy) = (scratch.write("sent", first), scratch.path("copy"));
    let flags = "--json --wire line --retry";
    let mut bob = Watched::start(&format!("bob {flags} --once --listen 127.0.0.1:0 --receive {copy}"));
    let address = bob.await_log("listening on ", 1);
    // The confirmation spends two seconds on this line, which is cut as soon as the file is in place.
    let slow = "--wire line --noise none --delay 2000";
    let mut proxy = Watched::start(&format!("proxy {slow} --listen 127.0.0.1:0 --connect {address}"));
    let alice = format!("alice --json --wire line --send {sent} --connect");
    let mut unaware = Watched::start(&format!("{alice} {} --retry", proxy.await_log("listening on ", 1)));
    eventually("the file", || fs::metadata(&copy).ok());
    proxy.kill();
    bob.await_log("may not know that the file is in place", 1);
    unaware.await_log("trying again", 1);
    unaware.kill();
    scratch.write("sent", second);
    let status = Watched::start(&format!("{alice} {address}")).status();
    assert_eq!(bob.status(), Some(0));
    assert!(fs::read(copy).unwrap() == first);
    status
}

#[test]
fn a_receiver_stays_for_a_sender_that_has_not_heard_that_the_file_is_in_place() {
    let contents = random_bytes(1000, 1);
    assert_eq!(send_again(&contents, &contents), Some(0));
}

#[test]
fn a_receiver_that_stays_lets_no_other_file_replace_the_one_that_has_arrived() {
    assert_eq!(send_again(b"first", b"other"), Some(1));
}

#[test]
fn a_receiver_that_stays_does_not_take_the_start_of_its_file_for_the_whole() {
    assert_eq!(send_again(b"first", b"fir"), Some(1));
}

#[test]
fn a_swap_in_place_is_not_tried_again_since_that_could_undo_it() {
    let scratch = Scratch::new();
    let file = scratch.write("file", "text");
    run(&format!("alice --stdio --retry --send {file} --receive {file}")).assert_complains(2, "send it back");
}

#[test]
fn a_bob_who_listens_for_one_session_waits_for_one_that_succeeds() {
    let mut bob = Watched::start("bob --json --once --retry --listen 127.0.0.1:0");
    let address = bob.await_log("listening on ", 1);
    drop(TcpStream::connect(&address).unwrap());
    bob.await_log("trying again", 1);
    let report = run(&format!("alice --json --rounds 100 --connect {address}")).report(0);
    assert!(bob.status() == Some(0) && bob.reports()[1]["digest"] == report["digest"]);
}

#[test]
fn a_wrong_key_or_a_bad_flag_ends_a_party_that_retries() {
    let rig = Rig::new();
    let (file, other_key) = (rig.scratch.write("file", "text"), rig.scratch.write("other", "2".repeat(64)));
    let _bob = Watched::start(&format!(
        "bob --serial {} --key-file {other_key} {}",
        rig.port(BOB),
        forward_to_echo()
    ));
    for flags in [ENTRANCE.into(), format!("--send {file}"), "--accept -".into()] {
        assert_eq!(rig.start(ALICE, &format!("--retry {flags}")).status(), Some(3), "{flags}");
    }
    run(&format!("alice --retry --serial {file}")).assert_complains(2, "not a serial port");
    run(&rig.command_line(ALICE, "--retry --rs485")).assert_complains(2, "RS-485");
}

#[test]
fn a_pipe_that_has_carried_data_is_not_tried_again() {
    let rig = Rig::new();
    let sent = rig.scratch.write("sent", random_bytes(3_000_000, 1));
    let (_alice, mut bob) =
        (rig.start(ALICE, &format!("--send {sent}")), rig.start(BOB, "--retry --receive -"));
    eventually("some data", || (bob.stdout_length() > 0).then_some(()));
    rig.unplug(BOB);
    assert_eq!(bob.status(), Some(1));
}

#[test]
fn a_conversation_that_meets_an_outage_is_tried_again() {
    let rig = Rig::new();
    rig.set_outage(true);
    let mut bob = rig.start(BOB, "--once --retry");
    let mut alice = rig.start(ALICE, "--retry --timeout 2 --rounds 10");
    alice.await_log("trying again", 1);
    rig.set_outage(false);
    assert_eq!([alice.status(), bob.status()], [Some(0); 2]);
}
