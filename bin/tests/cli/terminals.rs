//! How a party leaves the terminal or the port that it has talked over.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{InputModes, LocalModes, OptionalActions, OutputModes, Termios, tcgetattr, tcsetattr};

use crate::common::{Scratch, command, piped};
use crate::links::pty;

/// Far more than any of these endings takes, so that only a hang fails a test.
const PATIENCE: Duration = Duration::from_secs(60);
const TICK: Duration = Duration::from_millis(10);

/// Waits for something that no descriptor signals.
#[track_caller]
pub fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match look() {
            Some(found) => return found,
            None => assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}"),
        }
        sleep(TICK);
    }
}

/// A process whose standard streams the test has chosen. It is killed if the test ends first.
pub struct Party(Child);

impl Party {
    /// The command is dropped, and with it the test's copies of those streams.
    pub fn start(mut command: Command) -> Party {
        Party(command.spawn().unwrap())
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    #[track_caller]
    pub fn status(&mut self) -> Option<i32> {
        eventually("a party to exit", || self.0.try_wait().unwrap()).code()
    }
}

impl Drop for Party {
    fn drop(&mut self) {
        let _ = self.0.kill().and(self.0.wait());
    }
}

/// `command` with `link` for stdin and stdout.
pub fn on(link: impl Into<OwnedFd>, mut command: Command) -> Command {
    let link = link.into();
    command.stdin(link.try_clone().unwrap()).stdout(link);
    command
}

/// A pty that is set up for a login shell, which holds it open.
struct Console {
    master: File,
    shell: File,
    path: String,
    original: String,
}

impl Console {
    fn new() -> Console {
        let (master, path) = pty();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let shell = File::from(rustix::fs::open(&path, flags, Mode::empty()).unwrap());
        let mut settings = tcgetattr(&shell).unwrap();
        settings.input_modes |= InputModes::IXOFF;
        tcsetattr(&shell, OptionalActions::Now, &settings).unwrap();
        let original = format!("{:?}", tcgetattr(&shell).unwrap());
        Console { master: master.into(), shell, path, original }
    }

    fn settings(&self) -> Termios {
        tcgetattr(&self.shell).unwrap()
    }

    /// Runs a command as the shell would, with all three streams on the console.
    fn run(&self, command: Command) -> Party {
        let mut command = on(self.shell.try_clone().unwrap(), command);
        command.stderr(self.shell.try_clone().unwrap());
        self.await_raw(Party::start(command))
    }

    fn await_raw(&self, party: Party) -> Party {
        eventually("a raw terminal", || {
            (!self.settings().local_modes.contains(LocalModes::ICANON)).then_some(())
        });
        party
    }

    /// Starts an Alice whose bytes arrive at 115200 baud. `watch` is told how many have. It returns
    /// once she has exited and the last has arrived.
    fn hear_alice(&self, flags: &str, mut watch: impl FnMut(usize)) -> Option<i32> {
        let (mut near, far) = UnixStream::pair().unwrap();
        let mut alice = Party::start(on(far, command(&format!("alice --stdio {flags}"))));
        let (mut from, mut to) = (self.master.try_clone().unwrap(), near.try_clone().unwrap());
        spawn(move || std::io::copy(&mut from, &mut to));
        let (mut bytes, mut total) = ([0; 115], 0);
        while let Ok(count @ 1..) = near.read(&mut bytes) {
            (&self.master).write_all(&bytes[..count]).unwrap();
            total += count;
            watch(total);
            sleep(TICK);
        }
        alice.status()
    }

    #[track_caller]
    fn assert_restored(&self) {
        assert_eq!(format!("{:?}", self.settings()), self.original);
    }

    #[track_caller]
    fn assert_given_back(&self) {
        self.assert_restored();
        // Only a raw terminal counts an unfinished line.
        let mut raw = self.settings();
        raw.make_raw();
        tcsetattr(&self.shell, OptionalActions::Now, &raw).unwrap();
        assert_eq!(rustix::io::ioctl_fionread(&self.shell), Ok(0), "bytes are left for the shell");
    }

    /// Has another process fill the terminal and then wait in its write, since nobody reads the master.
    fn jam(&self) -> Party {
        let mut writer = Command::new("cat");
        writer.arg("/dev/zero").stdout(self.shell.try_clone().unwrap());
        let writer = Party::start(writer);
        eventually("a full terminal", || {
            (rustix::io::ioctl_fionread(&self.master).unwrap() > 4000).then_some(())
        });
        writer
    }
}

/// Alice's flag for a file of this size that does not compress.
fn send(scratch: &Scratch, size: usize) -> String {
    let mut bytes = vec![0; size];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    format!("--send {}", scratch.write("file", bytes))
}

#[test]
fn a_bob_who_is_stopped_in_mid_file_leaves_no_packet_for_the_shell() {
    let (scratch, console) = (Scratch::new(), Console::new());
    let mut bob = console.run(command("bob --stdio --once --receive /dev/null"));
    let mut signal = Some(Signal::TERM);
    let alice = console.hear_alice(&send(&scratch, 500_000), |arrived| {
        signal.take_if(|_| arrived > 10_000).into_iter().for_each(|signal| bob.signal(signal));
    });
    assert_eq!([alice, bob.status()], [Some(1); 2]);
    console.assert_given_back();
}

#[test]
fn a_bob_who_refuses_a_file_leaves_no_packet_for_the_shell() {
    let (scratch, console) = (Scratch::new(), Console::new());
    let mut bob = console.run(command("bob --stdio --once --max-rounds 10 --receive /dev/null"));
    assert_ne!(console.hear_alice(&send(&scratch, 500_000), drop), Some(0));
    assert_eq!(bob.status(), Some(3));
    console.assert_given_back();
}

#[test]
fn a_bob_who_cannot_write_leaves_no_packet_on_a_console_or_a_port() {
    for on_port in [false, true] {
        let (scratch, console) = (Scratch::new(), Console::new());
        let link = if on_port { format!("--serial {}", console.path) } else { "--stdio".into() };
        let script = format!("ulimit -f 16; exec \"$0\" {link} --once --receive {}", scratch.path("copy"));
        let mut shell = Command::new("sh");
        piped(shell.args(["-c", &script, env!("CARGO_BIN_EXE_bob")]));
        let mut bob = if on_port { console.await_raw(Party::start(shell)) } else { console.run(shell) };
        assert_ne!(console.hear_alice(&send(&scratch, 500_000), drop), Some(0));
        assert_ne!(bob.status(), Some(0));
        console.assert_given_back();
    }
}

#[test]
fn a_file_that_arrives_whole_leaves_no_packet_for_the_shell() {
    let (scratch, console) = (Scratch::new(), Console::new());
    let mut bob = console.run(command("bob --stdio --once --receive /dev/null"));
    assert_eq!([console.hear_alice(&send(&scratch, 3000), drop), bob.status()], [Some(0); 2]);
    console.assert_given_back();
}

#[test]
fn a_line_that_never_falls_quiet_is_given_back_all_the_same() {
    let console = Console::new();
    let mut bob = console.run(command("bob --stdio --once --timeout 0.2 --receive /dev/null"));
    eventually("bob to exit", || (&console.master).write_all(b"x").and(bob.0.try_wait()).unwrap());
    console.assert_restored();
}

#[test]
fn a_console_that_takes_nothing_more_does_not_keep_bob_from_exiting() {
    let (scratch, console) = (Scratch::new(), Console::new());
    let _writer = console.jam();
    let mut bob =
        console.run(command(&format!("bob --stdio --once --timeout 0.5 {}", send(&scratch, 500_000))));
    assert_eq!(bob.status(), Some(1));
    console.assert_restored();
}

#[test]
fn a_port_that_takes_nothing_more_does_not_keep_bob_from_stopping() {
    let console = Console::new();
    let bob = command(&format!("bob --serial {} --receive /dev/null", console.path));
    let mut bob = console.await_raw(Party::start(bob));
    let _writer = console.jam();
    bob.signal(Signal::TERM);
    assert_eq!(bob.status(), Some(0));
    console.assert_restored();
}

#[test]
fn a_party_that_is_stuck_on_its_report_still_gives_the_port_back() {
    let (console, stuck) = (Console::new(), Console::new());
    let _writer = stuck.jam();
    let mut alice = command(&format!("alice --serial {}", console.path));
    alice.stdout(stuck.shell.try_clone().unwrap());
    let mut alice = console.await_raw(Party::start(alice));
    alice.signal(Signal::TERM);
    assert_eq!(alice.status(), Some(1));
    console.assert_restored();
}

#[test]
fn every_signal_that_would_end_a_party_has_the_port_restored() {
    let parties = [Signal::INT, Signal::QUIT, Signal::USR2, Signal::ALARM].map(|signal| {
        let console = Console::new();
        let bob = console.await_raw(Party::start(command(&format!("bob --serial {}", console.path))));
        bob.signal(signal);
        (console, bob)
    });
    for (console, mut bob) in parties {
        assert_eq!(bob.status(), Some(0));
        console.assert_restored();
    }
}

#[test]
fn flow_control_and_output_processing_are_off_for_the_time_even_on_two_terminals() {
    let (input, output) = (Console::new(), Console::new());
    let mut bob = command("bob --stdio");
    bob.stdin(input.shell.try_clone().unwrap()).stdout(output.shell.try_clone().unwrap());
    let mut bob = input.await_raw(Party::start(bob));
    assert!(!input.settings().input_modes.intersects(InputModes::IXON | InputModes::IXOFF));
    assert!(!output.settings().output_modes.contains(OutputModes::OPOST));
    bob.signal(Signal::TERM);
    assert_eq!(bob.status(), Some(0));
    [input, output].iter().for_each(Console::assert_restored);
}
