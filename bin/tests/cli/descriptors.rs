//! Stdin and stdout of every kind, as the link and as the data.

use std::fs::File;
use std::io::{Read, Write, pipe};
use std::net::TcpListener;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Command;

use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use crate::common::{Running, Scratch, command, finish};
use crate::terminals::{Party, on};

/// Many times what a pipe holds.
fn lines() -> String {
    (0..100_000).map(|number| format!("{number:06}\n")).collect()
}

fn non_blocking<Fd: AsFd>(descriptor: Fd) -> Fd {
    fcntl_setfl(&descriptor, OFlags::NONBLOCK).map(|()| descriptor).unwrap()
}

/// Has Alice send `sent` through a filter behind Bob, and returns what comes back.
fn filtered(filter: Command, input: impl Into<OwnedFd>, output: impl Into<OwnedFd>, sent: &str) -> String {
    let (scratch, bridge) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = bridge.local_addr().unwrap();
    let mut bob = command(&format!("bob --wire line --send - --receive - --dial {address}"));
    bob.stdin(input.into()).stdout(output.into());
    let (bob, filter) = (Party::start(bob), Party::start(filter));
    let files = format!("--send {} --receive {}", scratch.write("sent", sent), scratch.path("answer"));
    let alice = Party::start(on(bridge.accept().unwrap().0, command(&format!("alice --stdio {files}"))));
    assert_eq!([alice, bob, filter].map(|mut party| party.status()), [Some(0); 3]);
    scratch.read("answer")
}

#[test]
fn a_filter_that_reads_to_the_end_gets_that_end_through_pipes_or_one_socket() {
    let ((from_bob, to_sort), (from_sort, to_bob)) = (pipe().unwrap(), pipe().unwrap());
    let mut sort = Command::new("sort");
    sort.stdin(from_bob).stdout(to_bob);
    assert_eq!(filtered(sort, from_sort, to_sort, "b\nc\na\n"), "a\nb\nc\n");

    let (near, far) = UnixStream::pair().unwrap();
    assert_eq!(filtered(on(far, Command::new("sort")), near.try_clone().unwrap(), near, "b\na\n"), "a\nb\n");
}

#[test]
fn the_data_may_come_and_go_on_non_blocking_pipes() {
    let ((from_bob, to_cat), (from_cat, to_bob)) = (pipe().unwrap(), pipe().unwrap());
    let mut cat = Command::new("cat");
    cat.stdin(from_bob).stdout(to_bob);
    assert!(filtered(cat, non_blocking(from_cat), non_blocking(to_cat), &lines()) == lines());
}

#[test]
fn the_answer_may_end_while_the_question_goes_on() {
    let scratch = Scratch::new();
    let bob = Running::listener(&format!(
        "bob --once --wire line --send {} --receive {}",
        scratch.write("answer", "early"),
        scratch.path("question")
    ));
    let ((input, mut feed), (mut answer, output)) = (pipe().unwrap(), pipe().unwrap());
    let mut alice = command(&format!("alice --wire line --send - --receive - --connect {}", bob.address));
    alice.stdin(input).stdout(output);
    let mut alice = Party::start(alice);
    let reader = std::thread::spawn(move || {
        let mut heard = Vec::new();
        answer.read_to_end(&mut heard).and_then(|_| feed.write_all(&heard))
    });
    assert_eq!([alice.status(), bob.wait().status], [Some(0); 2]);
    reader.join().unwrap().unwrap();
    assert_eq!(scratch.read("question"), "early");
}

#[test]
fn the_link_may_be_non_blocking_and_stays_so() {
    let (scratch, (near, far)) = (Scratch::new(), UnixStream::pair().unwrap());
    let start = |link: &UnixStream, line: String| {
        Party::start(on(non_blocking(link.try_clone().unwrap()), command(&line)))
    };
    let mut bob = start(&far, format!("bob --stdio --once --receive {}", scratch.path("copy")));
    let mut alice = start(&near, format!("alice --stdio --send {}", scratch.write("file", lines())));
    assert_eq!([alice.status(), bob.status()], [Some(0); 2]);
    assert!(scratch.read("copy") == lines() && fcntl_getfl(&far).unwrap().contains(OFlags::NONBLOCK));
}

#[test]
fn a_stdin_that_cannot_be_read_is_not_taken_for_one_that_has_ended() {
    let ended = finish(command("bob --stdio").stdin(File::open("/").unwrap()));
    assert!(ended.status == Some(1) && ended.stderr.contains("cannot read stdin"), "{ended:?}");
}

#[test]
fn a_log_behind_stdout_is_never_replaced() {
    let scratch = Scratch::new();
    let (log, file) = (scratch.write("log", "earlier\n"), scratch.write("file", "x"));
    std::os::unix::fs::symlink("/dev/stdout", scratch.path("link")).unwrap();
    let logged = |line: &str| finish(command(line).stdout(File::options().append(true).open(&log).unwrap()));
    for path in ["/dev/stdout", "/dev/fd/1", &scratch.path("link")] {
        for line in [
            format!("alice --stdio --receive {path}"),
            format!("sayagain sim --send {file} --bob-receive {path}"),
            format!("sayagain sim --lines --exec echo --bob-exec cat --receive {path}"),
        ] {
            logged(&line).assert_complains(2, "give - for stdout");
        }
    }
    assert_eq!(scratch.read("log"), "earlier\n");

    assert_eq!(logged("sayagain sim --seed 1 --rounds 100 --json --trace /dev/stdout").status, Some(0));
    let log = scratch.read("log");
    assert!(log.starts_with("earlier\n{") && log.lines().count() > 2, "{log}");
}
