//! What a running process shows of its link: metrics, the log and SIGUSR1.

use std::io::Write;
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;

use crate::common::{Scratch, run};
use crate::rig::{ALICE, BOB, Rig, Watched, assert_echoes, forward_to_echo, random_bytes};

const METRICS: &str = "--metrics 127.0.0.1:0";

/// Starts `bob` or `proxy`, and returns where it listens.
fn listener(line: &str) -> (Watched, String) {
    let process = Watched::start(&format!("{line} --json --listen 127.0.0.1:0 {METRICS}"));
    let address = process.await_log("listening on ", 1);
    (process, address)
}

fn tunnel(rig: &Rig) -> [Watched; 2] {
    [(ALICE, "--accept 127.0.0.1:0".into()), (BOB, forward_to_echo())]
        .map(|(end, flags)| rig.start(end, &format!("{flags} {METRICS}")))
}

#[test]
fn an_outage_shows_in_the_metrics_and_the_status_and_is_logged_once_each_way() {
    let rig = Rig::new();
    let parties = tunnel(&rig);
    let (alice, mut client) = (&parties[ALICE], parties[ALICE].connect());
    assert_echoes(&client);
    alice.signal(Signal::USR1);
    assert!(alice.await_log("alice: link up, round trip ", 1).ends_with("1 session open, 0 done, 0 failed"));
    let metrics = alice.metrics();
    assert!(metrics.sum("link_up") == 1.0 && metrics.sum("round_trip_seconds") > 0.0, "{}", metrics.0);
    assert!(metrics.sum("line_rate_bytes_per_second") > 0.0 && metrics.sum("user_bytes_total") >= 10.0);
    assert_eq!(metrics.sum(r#"sessions_total{outcome="scheme"}"#), 0.0);

    rig.set_outage(true);
    client.write_all(b"hello").unwrap();
    parties.iter().for_each(|party| party.await_metric("link_up", |up| up == 0.0));
    assert!(alice.metrics().sum("backlog_bytes") >= 5.0);
    alice.signal(Signal::USR1);
    alice.await_log("alice: link quiet", 1);
    rig.set_outage(false);
    for party in &parties {
        party.await_log("the link is back", 1);
        assert_eq!(party.metrics().sum("link_up"), 1.0);
        assert_eq!(["gone quiet", "is back"].map(|text| party.log().matches(text).count()), [1, 1]);
    }
    assert_echoes(&client);
}

#[test]
fn a_conversation_shows_its_progress_and_an_outage_while_it_runs() {
    let rig = Rig::new();
    let (bob, _alice) = (rig.start(BOB, METRICS), rig.start(ALICE, "--rounds 1e9"));
    bob.await_metric("link_up", |up| up == 1.0);
    for name in ["transcript_rounds", "round_trip_seconds", "line_rate_bytes_per_second", "line_bytes_total"]
    {
        bob.await_metric(name, |value| value > 0.0);
    }
    rig.set_outage(true);
    bob.await_log("the link has gone quiet", 1);
    assert_eq!(bob.metrics().sum("link_up"), 0.0);
    rig.set_outage(false);
    bob.await_log("the link is back", 1);
}

#[test]
fn the_counters_of_bob_and_the_proxy_are_the_sums_over_their_reports() {
    let scratch = Scratch::new();
    let (sent, copy) = (scratch.write("sent", random_bytes(50_000, 1)), scratch.path("copy"));
    for (wire, of_bob, of_alice, busy) in [
        ("rounds", String::new(), "--rounds 5000 --scheme lean".into(), "rollbacks_total"),
        ("line", format!("--receive {copy}"), format!("--send {sent}"), "packets_repaired_total"),
    ] {
        let (bob, address) = listener(&format!("bob --wire {wire} {of_bob}"));
        let (proxy, address) = listener(&format!("proxy --wire {wire} --seed 1 --connect {address}"));
        let alice = format!("alice --json --wire {wire} --connect {address} {of_alice}");
        let said: f64 = (0..2).map(|_| run(&alice).report(0)["protocol_rounds"].as_f64().unwrap()).sum();
        let key = scratch.write("key", "1".repeat(64));
        run(&format!("{alice} --key-file {key}")).report(3);

        [&bob, &proxy]
            .iter()
            .for_each(|process| process.await_metric("sessions_total", |ended| ended == 3.0));
        bob.assert_metrics_agree_with_reports();
        let metrics = bob.metrics();
        assert!(metrics.sum("user_bytes_total") == said && metrics.sum(busy) > 0.0, "{}", metrics.0);
        let reports =
            crate::terminals::eventually("reports", || Some(proxy.reports()).filter(|all| all.len() == 3));
        let corruptions: f64 = reports.iter().map(|report| report["corruptions"].as_f64().unwrap()).sum();
        assert!(corruptions > 0.0 && proxy.metrics().sum("corruptions_total") == corruptions);
        proxy.signal(Signal::USR1);
        proxy.await_log("proxy: link down", 1);
    }
}

#[test]
fn idle_and_odd_clients_of_the_metrics_hold_up_neither_a_session_nor_a_scrape() {
    let rig = Rig::new();
    let [alice, _bob] = tunnel(&rig);
    assert_echoes(&alice.connect());
    let (before, _) = alice.footprint();
    let connect = |_| TcpStream::connect(alice.await_log("metrics on ", 1)).unwrap();
    let mut idle: Vec<_> = (0..100).map(connect).collect();
    idle[99].write_all(b"GET /met").unwrap();
    let endless = format!("GET /metrics HTTP/1.1\r\nCookie: {}", "x".repeat(20_000));
    for (request, status) in [
        (&b"\x16\x03\x01\x00"[..], 400),
        (endless.as_bytes(), 400),
        (b"GET / HTTP/1.0\r\n\r\n", 404),
        (b"POST /metrics HTTP/1.1\r\n\r\n", 405),
        (b"GET /metrics?x=1 HTTP/1.0\r\n\r\n", 200),
    ] {
        assert!(alice.ask(request).starts_with(&format!("HTTP/1.1 {status} ")), "{status}");
    }
    assert!(alice.ask(b"HEAD /metrics HTTP/1.1\r\n\r\n").ends_with("\r\n\r\n"));
    assert!(alice.footprint().0 <= before + 33);
    assert_echoes(&alice.connect());
}

#[test]
fn an_address_for_metrics_that_is_in_use_is_a_bad_flag() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("bob --listen 127.0.0.1:0 --metrics {}", taken.local_addr().unwrap());
    run(&line).assert_complains(2, "pass another --metrics");
}

#[test]
fn a_bus_without_half_duplex_draws_one_hint_and_other_links_draw_none() {
    let scratch = Scratch::new();
    let sent = scratch.write("sent", random_bytes(20_000, 1));
    let hints = |flags: &str| {
        let files = format!("--send {sent} --bob-receive {}", scratch.path("copy"));
        let ended = run(&format!("sayagain sim --wire line --seed 1 --runs 2 --baud 9600 {files} {flags}"));
        ended.stderr.lines().filter(|line| line.contains("WARN") && line.contains("--half-duplex")).count()
    };
    assert_eq!(["--medium bus", "--medium bus --half-duplex", "--medium wire"].map(hints), [1, 0, 0]);
}

#[test]
fn a_stream_that_times_out_lists_half_duplex_among_the_causes_unless_it_was_given() {
    let scratch = Scratch::new();
    let files = format!("--send {} --bob-receive /dev/null", scratch.write("sent", random_bytes(20_000, 1)));
    for (flag, is_listed) in [("", true), ("--half-duplex", false)] {
        let report = run(&format!(
            "sayagain sim --json --wire line --seed 1 --baud 9600 --outage 5:500 {files} {flag}"
        ))
        .report(1);
        assert_eq!(
            report["alice"]["error"].as_str().unwrap().contains("needs --half-duplex"),
            is_listed,
            "{report}"
        );
    }
}
