//! `alice --accept -`, as ssh uses it.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use sayagain_line::tunnel::Socket;

use crate::common::{command, run};
use crate::rig::{ALICE, BOB, Rig, Watched, forward_to_echo, random_bytes};

fn bob_with_server(rig: &Rig, flags: &str) -> (Watched, TcpListener) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    (rig.start(BOB, &format!("--forward {} {flags}", server.local_addr().unwrap())), server)
}

#[test]
fn one_connection_crosses_on_stdin_and_stdout_and_both_parties_succeed() {
    let (rig, bytes) = (Rig::new(), random_bytes(600_000, 1));
    rig.speed_up();
    let mut bob = rig.start(BOB, &format!("--once {}", forward_to_echo()));
    let input = File::open(rig.scratch.write("input", &bytes)).unwrap();
    let alice = command(&rig.command_line(ALICE, "--accept -")).stdin(input).output().unwrap();
    assert_eq!([alice.status.code(), bob.status()], [Some(0); 2]);
    assert!(alice.stdout == bytes);
}

#[test]
fn a_logout_reaches_the_server_whole_though_ssh_hangs_up_and_the_next_login_waits_for_the_port() {
    let rig = Rig::new();
    let (bob, server) = bob_with_server(&rig, "");
    let line = rig.command_line(ALICE, "-q --accept -").replace("--json", "");
    let logins = [(); 2].map(|()| {
        let mut alice = command(&line).stdin(Stdio::piped()).spawn().unwrap();
        let (mut served, mut heard) = (server.accept().unwrap().0, String::new());
        alice.stdin.take().unwrap().write_all(b"disconnect").unwrap();
        drop(alice.stdout.take());
        kill_process(Pid::from_child(&alice), Signal::HUP).unwrap();
        served.read_to_string(&mut heard).unwrap();
        assert_eq!(heard, "disconnect");
        alice
    });
    for alice in logins.map(|alice| alice.wait_with_output().unwrap()) {
        assert!(alice.status.success() && alice.stderr.is_empty(), "{alice:?}");
    }
    bob.await_log("done", 2);
    assert!(bob.reports().iter().all(|report| report["ok"] == true) && !bob.log().contains("ERROR"));
}

#[test]
fn stdout_is_closed_when_the_server_ends_and_stdin_is_still_carried() {
    let (rig, bytes) = (Rig::new(), random_bytes(200_000, 1));
    rig.speed_up();
    let (mut bob, server) = bob_with_server(&rig, "--once");
    let input = File::open(rig.scratch.write("input", &bytes)).unwrap();
    let mut alice = command(&rig.command_line(ALICE, "--accept -")).stdin(input).spawn().unwrap();
    let (mut served, mut heard) = (server.accept().unwrap().0, Vec::new());
    served.shutdown(Shutdown::Write).unwrap();
    assert_eq!(alice.stdout.take().unwrap().read(&mut [0]).unwrap(), 0);
    served.read_to_end(&mut heard).unwrap();
    assert!(heard == bytes && alice.wait().unwrap().success() && bob.status() == Some(0));
}

#[tokio::test]
async fn a_connection_that_the_server_cuts_is_a_failure() {
    let rig = Rig::new();
    let (_bob, server) = bob_with_server(&rig, "");
    let alice = command(&rig.command_line(ALICE, "--accept -")).spawn().unwrap();
    let served = server.accept().unwrap().0;
    served.set_nonblocking(true).unwrap();
    tokio::net::TcpStream::from_std(served).unwrap().set_cut_on_drop(true);
    let alice = alice.wait_with_output().unwrap();
    assert!(alice.status.code() == Some(1) && String::from_utf8_lossy(&alice.stderr).contains("was reset"));
}

#[test]
fn a_connection_that_a_stop_cuts_is_a_failure() {
    let rig = Rig::new();
    let (_bob, server) = bob_with_server(&rig, "");
    let mut alice = command(&rig.command_line(ALICE, "--accept -")).spawn().unwrap();
    let _served = server.accept().unwrap();
    kill_process(Pid::from_child(&alice), Signal::TERM).unwrap();
    assert_eq!(alice.wait().unwrap().code(), Some(1));
}

#[test]
fn stdin_and_stdout_cannot_be_both_the_client_and_the_link() {
    run("alice --stdio --accept -").assert_complains(2, "--stdio takes stdin and stdout");
}
