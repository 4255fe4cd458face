//! What each party says, and how it exits, when a session ends badly or a peer leaves.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;

use rustix::process::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::common::{Running, Scratch, command, finish, piped, run};
use crate::streams::Cable;
use crate::terminals::eventually;

#[test]
fn a_file_or_a_pipe_past_the_limit_is_refused_and_both_parties_name_the_limit() {
    let scratch = Scratch::new();
    let copy = scratch.path("copy");
    let [small, large] = [11, 3_000_000].map(|size| scratch.write(&size.to_string(), vec![0; size]));
    for send in [&small, &large, "-"] {
        let bob = Running::listener(&format!("bob --once --wire line --max-rounds 10 --receive {copy}"));
        let mut alice = command(&format!("alice --json --wire line --send {send} --connect {}", bob.address));
        for party in [finish(alice.stdin(File::open(&large).unwrap())), bob.wait()] {
            party.assert_complains(3, "the 10 bytes");
            party.assert_complains(3, "raise --max-rounds");
            assert_eq!(party.report(3)["error_kind"], "refused");
        }
        assert!(!Path::new(&copy).exists());
    }
}

/// A Bob who can write only a few kB to any file, as if the disk were full.
fn bob_with_a_full_disk(flags: &str) -> Running {
    let bob = env!("CARGO_BIN_EXE_bob");
    let script = format!("trap '' XFSZ; ulimit -f 8; exec \"$0\" --once --json --listen 127.0.0.1:0 {flags}");
    Running::spawn(piped(Command::new("sh").args(["-c", &script, bob]))).listening()
}

#[test]
fn a_full_disk_has_one_status_on_every_wire_and_the_sender_does_not_blame_the_link() {
    let scratch = Scratch::new();
    // The stream's sender is still writing when the receiver leaves, which is a race. So it runs often.
    for (wire, size, runs) in [("line", 5_000_000, 12), ("rounds", 20_000, 1)] {
        let file = scratch.write("file", vec![0; size]);
        for _ in 0..runs {
            let bob = bob_with_a_full_disk(&format!("--wire {wire} --receive {}", scratch.path("copy")));
            let alice = run(&format!("alice --json --wire {wire} --send {file} --connect {}", bob.address));
            assert_eq!(alice.report(1)["error_kind"], "peer_failed", "{alice:?}");
            bob.wait().assert_complains(2, "copy: cannot be written");
        }
    }
}

#[test]
fn a_listening_bob_logs_no_error_after_a_good_transfer() {
    let scratch = Scratch::new();
    let mut bob = Running::spawn(
        command("bob --wire line --receive /dev/null --listen 127.0.0.1:0").env("RUST_LOG", "debug"),
    )
    .listening();
    let alice =
        run(&format!("alice --wire line --send {} --connect {}", scratch.write("a", "a"), bob.address));
    assert_eq!(alice.status, Some(0));
    let mut log = vec![];
    while !log.last().is_some_and(|line: &String| line.contains("disconnected") || line.contains("ERROR")) {
        log.push(bob.await_log(""));
    }
    let count = |text| log.iter().filter(|line| line.contains(text)).count();
    assert_eq!([count("ERROR"), count("done")], [0, 1], "{log:?}");
}

/// Starts an Alice who sends the start of a pipe, and kills her once `has_arrived`.
fn kill_in_mid_transfer(cable: &Cable, start: &[u8], has_arrived: impl FnOnce()) {
    let (input, mut feed) = std::io::pipe().unwrap();
    let alice = Running::spawn(command(&format!("alice --send - --serial {}", cable.ends[0])).stdin(input));
    feed.write_all(start).unwrap();
    has_arrived();
    alice.signal(Signal::KILL);
    alice.wait();
}

#[test]
fn a_bob_with_one_session_lets_a_restarted_alice_finish_her_file() {
    let (scratch, cable, sent) = (Scratch::new(), Cable::new(), "again ".repeat(1000));
    let bob = cable.bob(&format!("--once --resume --receive {}", scratch.path("copy")));
    kill_in_mid_transfer(&cable, &sent.as_bytes()[..4000], || {
        let partial = || std::fs::metadata(scratch.path("copy.partial")).ok();
        eventually("the start of the file", || partial().filter(|partial| partial.len() >= 4000));
    });
    let alice = cable.alice(&format!("--send {}", scratch.write("file", &sent))).wait();
    assert_eq!([&alice.report(0)["bytes_resumed"], &bob.wait().report(0)["bytes_resumed"]], [4000; 2]);
    assert_eq!(scratch.read("copy"), sent);
}

#[test]
fn a_bob_who_writes_to_a_pipe_tells_a_restarted_alice_that_he_cannot_start_again() {
    let (scratch, cable) = (Scratch::new(), Cable::new());
    let mut bob = cable.bob("--receive -");
    kill_in_mid_transfer(&cable, b"7\n", || assert_eq!(bob.next_report(), 7));
    let alice = cable.alice(&format!("--send {}", scratch.write("file", "again"))).wait();
    assert_eq!(alice.report(1)["error_kind"], "peer_failed");
    let bob = bob.wait();
    assert!(bob.status == Some(1) && bob.stdout.is_empty() && bob.stderr.contains("restarted"), "{bob:?}");
}

/// Joins one client to `server`, and hangs up on both after `most` bytes of the server's. Gives their number.
fn relay(listener: TcpListener, server: &str, most: u64) -> u64 {
    let (client, server) = (listener.accept().unwrap().0, TcpStream::connect(server).unwrap());
    let mut passed = 0;
    std::thread::scope(|scope| {
        scope.spawn(|| std::io::copy(&mut &client, &mut &server).and(server.shutdown(Shutdown::Write)));
        client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
        for byte in BufReader::new((&server).take(most)).bytes().map_while(Result::ok) {
            passed += u64::from((&client).write_all(&[byte]).is_ok());
        }
        let _ = client.shutdown(Shutdown::Both);
    });
    passed
}

#[test]
fn a_party_says_so_if_its_peer_may_have_missed_the_end_of_a_conversation() {
    let converse = |most| {
        let flags = "--seed 1 --message-bytes 1 --turns 20";
        let bob = Running::listener(&format!("bob --once {flags} --exec cat"));
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut alice = command(&format!("alice {flags} --connect {}", listener.local_addr().unwrap()));
        let alice = Running::spawn(alice.args(["--exec", "printf x; cat"]));
        (relay(listener, &bob.address, most), alice.wait(), bob.wait())
    };
    let (whole, alice, bob) = converse(u64::MAX);
    assert!([alice, bob].iter().all(|party| party.status == Some(0) && party.stderr.is_empty()));
    let mut cuts = (1..=24).map(|step| converse(whole - 4 * step));
    let (_, _, bob) = cuts
        .find(|(_, alice, bob)| [alice.status, bob.status] == [Some(1), Some(0)])
        .expect("no cut left Bob alone with the outcome");
    bob.assert_complains(0, "alice may or may not have the outcome");
}

#[test]
fn a_refusal_that_the_key_does_not_vouch_for_is_marked() {
    let scratch = Scratch::new();
    let bob = Running::listener("bob --once");
    let key = scratch.write("key", "0123456789abcdef".repeat(4));
    let alice = run(&format!("alice --key-file {key} --connect {}", bob.address));
    assert!(alice.status == Some(3) && alice.stderr.contains("unauthenticated"), "{alice:?}");
    assert!(
        alice.stderr.contains("pass --key-file to bob") && !bob.wait().stderr.contains("unauthenticated")
    );
}

#[test]
fn a_programs_stderr_is_shown_as_text_and_its_words_stay_as_they_are() {
    let noise = r#"printf 'no `key`\n"é" \342\200\256 \033[2J' >&2"#;
    for (status, shown) in
        [(3, r#"no `key`\n"é" \u{202e} \u{1b}[2J"#), (0, r#"stderr: "é" \u{202e} \u{1b}[2J"#)]
    {
        let bob = Running::listener("bob --once --lines --exec cat");
        let mut alice = command(&format!("alice --lines --connect {} --exec", bob.address));
        let alice = finish(alice.arg(format!("{noise}; exit {status}")));
        assert!(alice.stderr.contains(shown) && !alice.stderr.contains(['\u{202e}', '\u{1b}']), "{alice:?}");
    }
}

#[test]
fn a_path_in_an_error_stays_as_it_is() {
    run(&format!("alice --stdio --send {}", Scratch::new().path("`key`"))).assert_complains(2, "/`key`: ");
}

#[test]
fn a_client_that_the_tunnel_turns_away_is_logged() {
    let cable = Cable::new();
    let mut alice = cable.alice("--accept 127.0.0.1:0 --timeout 0.2").listening();
    let mut client = TcpStream::connect(&alice.address).unwrap();
    assert_eq!(client.read(&mut [0]).unwrap_err().kind(), ErrorKind::ConnectionReset);
    assert!(alice.await_log("refused 1 client").contains("the tunnel is down"));
}

#[tokio::test]
async fn a_connection_that_the_exit_has_no_place_for_is_reset_and_logged() {
    let (scratch, server) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let key = scratch.write("key", "0123456789abcdef".repeat(4));
    let mut bob =
        Running::listener(&format!("bob --key-file {key} --forward {}", server.local_addr().unwrap()));
    let settings = sayagain_line::Settings::with_key(sayagain::Key::read(key).unwrap().for_streams());
    let link = tokio::net::TcpStream::connect(&bob.address).await.unwrap();
    let mut stream = sayagain_line::open(link, sayagain_line::Side::Alice, settings).await.unwrap();
    let opens = (0..=160).flat_map(|id| [0, 0, 0, 0, id]);
    stream.write_all(&[b'T'].into_iter().chain(opens).collect::<Vec<_>>()).await.unwrap();
    let mut answer = [0; 6];
    stream.read_exact(&mut answer).await.unwrap();
    assert_eq!(answer, [b'T', 4, 0, 0, 0, 160]);
    assert!(bob.await_log("refused a connection").contains("WARN"));
}
