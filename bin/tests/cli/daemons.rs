//! `bob` and `proxy` left running, among clients that misbehave and processes that die.

use rustix::process::Signal;

use crate::common::{Running, Scratch, run};

/// Bob and a proxy in front of him. Bob logs when a session's opening is over.
fn daemons(flags: &str) -> (Running, Running) {
    let bob = Running::listener(&format!("bob -v {flags}"));
    let proxy = Running::listener(&format!("proxy {flags} --connect {}", bob.address));
    (bob, proxy)
}

/// An Alice whose session has got past its opening, and has days to go.
fn alice_midway(bob: &mut Running, address: &str) -> Running {
    let alice = Running::start(&format!("alice --json --rounds 10000000000 --connect {address}"));
    bob.await_log("agreed");
    alice
}

#[test]
fn killing_any_one_process_fails_the_other_two_with_the_cause() {
    for victim in 0..3 {
        let (mut bob, proxy) = daemons("--once");
        let mut processes = vec![alice_midway(&mut bob, &proxy.address), proxy, bob];
        drop(processes.remove(victim));
        for survivor in processes {
            let report = survivor.wait().report(1);
            assert!(report["error"].to_string().contains("hung up"), "{report}");
        }
    }
}

#[test]
fn the_daemons_serve_the_next_session_after_a_client_dies() {
    let (mut bob, mut proxy) = daemons("");
    drop(alice_midway(&mut bob, &proxy.address));
    assert_eq!([&bob.next_report()["ok"], &proxy.next_report()["ok"]], [false; 2]);
    let alice = run(&format!("alice --json --rounds 500 --connect {}", proxy.address));
    assert_eq!(alice.report(0)["digest"], bob.next_report()["digest"]);
}

#[test]
fn a_signal_stops_a_daemon_with_status_0_and_the_report_of_its_session() {
    for (signal, stop_bob) in
        [(Signal::TERM, true), (Signal::INT, false), (Signal::HUP, true), (Signal::HUP, false)]
    {
        let (mut bob, proxy) = daemons("");
        let alice = alice_midway(&mut bob, &proxy.address);
        let (daemon, _other) = if stop_bob { (bob, proxy) } else { (proxy, bob) };
        daemon.signal(signal);
        assert!(daemon.wait().report(0)["error"].to_string().contains("stopped"));
        assert_eq!(alice.wait().report(1)["verified"], false);
    }
}

#[test]
fn a_party_whose_terminal_hangs_up_reports_and_fails() {
    let mut bob = Running::listener("bob -v --once");
    let address = bob.address.clone();
    let alice = alice_midway(&mut bob, &address);
    alice.signal(Signal::HUP);
    assert!(alice.wait().report(1)["error"].to_string().contains("stopped"));
}

#[test]
fn a_daemon_under_nohup_outlives_its_terminal() {
    let mut nohup = std::process::Command::new("nohup");
    nohup.args([env!("CARGO_BIN_EXE_bob"), "--listen", "127.0.0.1:0"]);
    let bob = Running::spawn(crate::common::piped(&mut nohup)).listening();
    bob.signal(Signal::HUP);
    run(&format!("alice --json --timeout 2 --rounds 500 --connect {}", bob.address)).report(0);
}

#[test]
fn a_signal_does_not_wait_for_a_program_that_hangs() {
    let scratch = Scratch::new();
    let messages = "--message-bytes 1 --turns 2 --exec-timeout 1000";
    let hang = scratch.write("hang", "sleep 1000");
    let mut bob = Running::listener(&format!("bob -v --once {messages} --exec sh<{hang}"));
    let _alice = Running::start(&format!("alice {messages} --exec yes --connect {}", bob.address));
    bob.await_log("starting the program");
    bob.signal(Signal::TERM);
    let error = bob.wait().report(1)["error"].to_string();
    assert!(error.contains("stopped") && !error.contains("program"), "{error}");
}

#[test]
fn a_proxy_that_is_told_the_settings_notices_an_early_end_without_an_opening() {
    let terms = "--no-opening --scheme simple";
    let bob = Running::listener(&format!("bob --once {terms} --rounds 100"));
    let proxy = Running::listener(&format!("proxy --once {terms} --rounds 900000 --connect {}", bob.address));
    run(&format!("alice --json {terms} --rounds 100 --connect {}", proxy.address)).report(0);
    assert_eq!(proxy.wait().report(1)["ok"], false);
}

#[test]
fn a_client_past_the_session_limit_is_told_so() {
    let mut bob = Running::listener("bob -v --max-sessions 1");
    let address = bob.address.clone();
    let _first = alice_midway(&mut bob, &address);
    run(&format!("alice --connect {address}")).assert_complains(3, "--max-sessions 1");
}

#[cfg(target_os = "linux")]
mod crowd {
    use std::io::Write;
    use std::net::TcpStream;
    use std::time::{Duration, Instant};

    use sayagain::{Role, Session, Settings, Workload};

    use super::Running;

    const GOOD: usize = 200;
    /// What the other clients send before they vanish: nothing, garbage, and half a frame.
    const BAD: [&[u8]; 3] = [b"", b"GET / HTTP/1.1\r\n\r\n", b"SAYAGAIN\x01\x08\x20half a run"];

    fn open_files(process: &Running) -> usize {
        std::fs::read_dir(format!("/proc/{}/fd", process.id())).unwrap().count()
    }

    /// Plays Alice on every connection at once, and returns the verified digests.
    fn talk(connections: Vec<TcpStream>) -> Vec<String> {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let sessions = connections.into_iter().zip(0..).map(|(stream, seed)| async move {
                stream.set_nodelay(true).and(stream.set_nonblocking(true)).unwrap();
                let session =
                    Session::new(Role::Alice, &Settings::new().seed(seed), Workload::built_in(None, 300))
                        .unwrap();
                let report = sayagain::run(tokio::net::TcpStream::from_std(stream).unwrap(), session).await;
                report
                    .into_result()
                    .unwrap()
                    .digest
                    .unwrap()
                    .iter()
                    .map(|byte| format!("{byte:02x}"))
                    .collect()
            });
            sessions.collect::<tokio::task::JoinSet<String>>().join_all().await
        })
    }

    #[test]
    fn two_hundred_sessions_run_at_once_among_bad_clients_and_leave_no_file_open() {
        let mut bob = Running::listener("bob -q");
        let mut proxy = Running::listener(&format!("proxy -q --seed 1 --connect {}", bob.address));
        let before = [&bob, &proxy].map(open_files);

        // All are connected before any says a word, so all of them are served at once.
        let connect = |_| TcpStream::connect(&proxy.address).unwrap();
        let (good, mut bad): (Vec<_>, Vec<_>) =
            ((0..GOOD).map(connect).collect(), (0..30).map(connect).collect());
        for (client, words) in bad.iter_mut().zip(BAD.into_iter().cycle()) {
            client.write_all(words).unwrap();
        }
        let sessions = GOOD + bad.len();
        let (mut at_alice, [at_bob, _]) = std::thread::scope(|scope| {
            let readers = [&mut bob, &mut proxy].map(|daemon| {
                scope.spawn(move || (0..sessions).map(|_| daemon.next_report()).collect::<Vec<_>>())
            });
            let digests = talk(good);
            drop(bad);
            (digests, readers.map(|reader| reader.join().unwrap()))
        });

        let mut at_bob: Vec<&str> = at_bob.iter().filter_map(|report| report["digest"].as_str()).collect();
        at_alice.sort();
        at_bob.sort();
        assert_eq!(at_alice, at_bob);
        // A session's thread closes its files just after it prints its report.
        let deadline = Instant::now() + Duration::from_secs(30);
        while [&bob, &proxy].map(open_files) != before {
            assert!(Instant::now() < deadline, "files were left open");
            std::thread::yield_now();
        }
    }
}
