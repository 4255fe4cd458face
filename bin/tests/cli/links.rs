//! The line's faults in the proxy, and the parties on serial ports, stdio and bridges.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::OwnedFd;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::common::{Running, Scratch, run};

/// A pty's master, and the path that a party opens.
pub fn pty() -> (OwnedFd, String) {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&master).and(unlockpt(&master)).unwrap();
    let path = ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    (master, path)
}

#[test]
fn the_proxy_damages_anyones_bytes_in_the_direction_named_and_counts_what_it_did() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let faults = "--wire line --noise none --drop 10% --only to-alice --baud 1000000 --delay 20 --seed 1";
    let proxy =
        Running::listener(&format!("proxy --once {faults} --connect {}", server.local_addr().unwrap()));
    let mut client = TcpStream::connect(&proxy.address).unwrap();
    client.write_all(&[7; 2000]).and(client.shutdown(Shutdown::Write)).unwrap();

    let (mut question, mut answer) = (Vec::new(), Vec::new());
    let (mut served, _) = server.accept().unwrap();
    served.read_to_end(&mut question).unwrap();
    served.write_all(&question).and(served.shutdown(Shutdown::Write)).unwrap();
    client.read_to_end(&mut answer).unwrap();

    let report = proxy.wait().report(0);
    assert!(question == [7; 2000] && (1700..1900).contains(&answer.len()));
    assert_eq!([&report["channel_rounds"], &report["lost"]], [4000, 2000 - answer.len()]);
    assert!(report["line_seconds"].as_f64().unwrap() >= 0.07, "{report}");
}

#[test]
fn flags_for_a_line_that_cannot_work_are_refused_by_name() {
    for (line, complaint) in [
        ("proxy --drop 0.1", "--drop needs --wire line"),
        ("sayagain sim --wire raw --outage 1:2", "--outage needs --wire line"),
        ("proxy --wire line --outage 5", "START:LENGTH"),
        ("proxy --wire line --delay soon", "from 0 to an hour"),
        ("proxy --wire line --noise adaptive", "adaptive noise reads rounds"),
        ("alice --stdio --wire raw", "--stdio needs --wire line"),
        ("alice --stdio --connect localhost:1", "exclude each other"),
        ("bob --dial localhost:1 --listen localhost:0", "exclude each other"),
        ("bob --baud 9600", "--baud needs --serial"),
    ] {
        run(line).assert_complains(2, complaint);
    }
}

#[test]
fn a_device_that_is_missing_busy_or_no_port_is_called_so() {
    let (scratch, (_master, busy)) = (Scratch::new(), pty());
    let holder = rustix::fs::open(&busy, rustix::fs::OFlags::NOCTTY, rustix::fs::Mode::empty()).unwrap();
    rustix::fs::flock(&holder, rustix::fs::FlockOperation::LockExclusive).unwrap();
    for (path, complaint) in [
        (scratch.path("ttyUSB9"), "plugged in"),
        (scratch.write("file", ""), "not a serial port"),
        (busy, "busy"),
    ] {
        run(&format!("alice --serial {path}")).assert_complains(2, complaint);
    }
}

#[test]
fn a_bob_who_dials_serves_one_session_after_another() {
    let bridge = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = bridge.local_addr().unwrap();
    let mut bob = Running::start(&format!("bob --json --dial {address}"));
    for _ in 0..2 {
        let (to_bob, _) = bridge.accept().unwrap();
        let door = TcpListener::bind("127.0.0.1:0").unwrap();
        let alice =
            Running::start(&format!("alice --json --rounds 100 --connect {}", door.local_addr().unwrap()));
        let (to_alice, _) = door.accept().unwrap();
        std::thread::scope(|scope| {
            for (mut from, mut to) in [(&to_alice, &to_bob), (&to_bob, &to_alice)] {
                to.set_nodelay(true).unwrap();
                scope.spawn(move || std::io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Write)));
            }
        });
        assert_eq!(alice.wait().report(0)["digest"], bob.next_report()["digest"]);
    }
}
