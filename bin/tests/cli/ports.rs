//! A port's framing, and sharing a port with other programs.

use std::os::fd::OwnedFd;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};

use crate::common::run;
use crate::rig::{ALICE, BOB, Rig};

fn open(path: &str) -> OwnedFd {
    rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap()
}

#[test]
fn the_framing_is_set_for_the_time_and_what_becomes_of_dtr_is_left_as_found() {
    let (rig, framing) = (Rig::new(), ControlModes::CRTSCTS | ControlModes::CSTOPB);
    let port = open(&rig.port(BOB));
    let modes = || tcgetattr(&port).unwrap().control_modes & (framing | ControlModes::HUPCL);
    for (found, flags, expected) in [
        (ControlModes::empty(), "--flow rtscts --stop-bits 2", framing),
        (framing | ControlModes::HUPCL, "--flow none --parity none --stop-bits 1", ControlModes::HUPCL),
    ] {
        let mut settings = tcgetattr(&port).unwrap();
        settings.control_modes = (settings.control_modes - framing - ControlModes::HUPCL) | found;
        tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
        let mut bob = rig.start(BOB, &format!("--once {flags}"));
        bob.await_log("waiting for alice", 1);
        assert_eq!(modes(), expected);
        let mut alice = rig.start(ALICE, &format!("--rounds 10 {flags}"));
        assert_eq!([alice.status(), bob.status()], [Some(0); 2]);
        assert_eq!(modes(), found);
    }
}

#[test]
fn a_setting_that_the_driver_lacks_or_that_needs_a_port_is_named() {
    let rig = Rig::new();
    for (flags, complaint) in [
        ("--parity even", "does not support even parity"),
        ("--parity odd --stop-bits 2", "does not support odd parity"),
        ("--rs485", "does not support RS-485"),
        ("--rs485 --flow rtscts", "both drive RTS"),
        ("--stop-bits 3", "possible values: 1, 2"),
    ] {
        run(&rig.command_line(ALICE, flags)).assert_complains(2, complaint);
    }
    for flag in ["--flow rtscts", "--parity odd", "--stop-bits 2", "--rs485"] {
        run(&format!("alice --stdio {flag}")).assert_complains(2, "needs --serial");
    }
}

#[test]
fn a_port_is_busy_while_a_party_has_it_and_free_once_that_is_killed() {
    let rig = Rig::new();
    let mut bob = rig.start(BOB, "");
    bob.await_log("waiting for alice", 1);
    run(&rig.command_line(BOB, "")).assert_complains(2, "busy");
    let successor = rig.start(BOB, "--retry");
    successor.await_log("busy", 1);
    bob.kill();
    successor.await_log("opened", 1);
}
