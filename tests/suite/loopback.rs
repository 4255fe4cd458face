//! Alice, the relay and Bob over TCP on loopback.

use std::time::Duration;

use sayagain::{BuiltIn, Error, Report, Role, Scheme, Session, Settings, Stop, Wire, Workload, run};
use sayagain_proxy::{Channel, Recipe, Strategy, line, relay, simulate};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::net::{TcpListener, TcpStream};

use crate::common::{Case, SEALED, clean, random};

const TIMEOUT: Duration = Duration::from_secs(30);

async fn socket_pair() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (far, _) = listener.accept().await.unwrap();
    near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
    (near, far)
}

async fn through_relay(
    [alice, bob]: [Session<'_>; 2],
    wire: Wire,
    channel: &mut Channel<'_>,
) -> ([Report; 2], Result<(), Error>) {
    let ((at_alice, from_alice), (to_bob, at_bob)) = (socket_pair().await, socket_pair().await);
    let (alice, relayed, bob) = tokio::join!(
        run(at_alice, alice),
        relay(from_alice, to_bob, wire, channel, TIMEOUT),
        run(at_bob, bob)
    );
    ([alice, bob], relayed)
}

fn both(case: &Case) -> [Session<'static>; 2] {
    [Role::Alice, Role::Bob].map(|role| case.session(role))
}

async fn assert_matches_the_simulation(case: &Case, wire: Wire, noise: &Recipe) {
    let case = &case.clone().with(|settings| settings.wire(wire));
    let (mut real, mut simulated) = (case.channel(noise), case.channel(noise));
    let (mut reports, relayed) = through_relay(both(case), wire, &mut real).await;
    assert_eq!(relayed, Ok(()), "{case:?}\n{noise:?}");
    for report in &mut reports {
        assert_eq!(report.digest, Some(case.noise_free_digest()), "{report:?}\n{case:?}\n{noise:?}");
        assert!(std::mem::take(&mut report.wire_bytes) >= report.channel_rounds);
    }
    assert_eq!(
        reports,
        simulate(case.session(Role::Alice), case.session(Role::Bob), &mut simulated),
        "{case:?}\n{noise:?}"
    );
    assert_eq!(
        (real.rounds(), real.corruptions()),
        (simulated.rounds(), simulated.corruptions()),
        "{case:?}\n{noise:?}"
    );
    assert_eq!(reports.map(|report| report.channel_rounds), [real.rounds(); 2], "{case:?}\n{noise:?}");
}

#[tokio::test]
async fn every_scheme_runs_over_tcp_just_as_in_the_simulation() {
    for (seed, scheme) in (0..).zip(SEALED) {
        for (wire, bits) in [(Wire::Rounds, 1), (Wire::Rounds, 19), (Wire::Raw, 8)] {
            if (scheme, wire) != (Scheme::Mend, Wire::Raw) {
                assert_matches_the_simulation(&Case::new(scheme, bits, 2000, seed), wire, &random(1e-3))
                    .await;
            }
        }
    }
}

#[tokio::test]
async fn a_free_order_survives_every_noise_over_tcp() {
    for (seed, &strategy) in (0..).zip(Strategy::ALL) {
        let case = Case {
            kind: BuiltIn::FreeOrder,
            ..Case::new(
                [Scheme::Mend, Scheme::Lean, Scheme::Keyed, Scheme::Adversarial][seed as usize % 4],
                8,
                2500,
                seed,
            )
        };
        assert_matches_the_simulation(&case, Wire::Rounds, &Recipe::new(strategy, 1e-3).budget(5)).await;
    }
}

#[tokio::test]
async fn repetition_and_the_fixed_stop_run_over_tcp_too() {
    let repeated = Case::new(Scheme::Lean, 8, 500, 1).with(|settings| settings.epsilon(0.1));
    assert_matches_the_simulation(&repeated, Wire::Rounds, &random(0.1)).await;
    assert_matches_the_simulation(&repeated, Wire::Raw, &random(0.1)).await;
    let fixed =
        Case::new(Scheme::Oblivious, 8, 1000, 1).with(|settings| settings.stop(Stop::Fixed).opening(false));
    assert_matches_the_simulation(&fixed, Wire::Rounds, &random(1e-3)).await;
}

#[tokio::test]
async fn two_parties_need_no_proxy_and_bob_needs_no_settings() {
    let case = Case::new(Scheme::Oblivious, 5, 1000, 1);
    // A pipe this narrow blocks nearly every write.
    let (at_alice, at_bob) = duplex(3);
    let bob = Session::new(Role::Bob, &Settings::new().seed(1), Workload::default()).unwrap();
    let (alice, bob) = tokio::join!(run(at_alice, case.session(Role::Alice)), run(at_bob, bob));
    assert_eq!([alice.digest, bob.digest], [Some(case.noise_free_digest()); 2]);
    assert_eq!((alice.wire_bytes, bob.symbol_bits), (bob.wire_bytes, 5));
}

#[tokio::test]
async fn every_mix_of_wires_is_called_a_wrong_wire_by_all_three() {
    let wires = |mix: u8| [0, 1, 2].map(|place| Wire::ALL[usize::from(mix >> place & 1)]);
    for [alice, proxy, bob] in (1..7).map(wires) {
        let case = |wire| Case::new(Scheme::Lean, 8, 100, 1).with(|settings| settings.wire(wire));
        let sessions = [case(alice).session(Role::Alice), case(bob).session(Role::Bob)];
        let (reports, relayed) = through_relay(sessions, proxy, &mut case(proxy).channel(&clean())).await;
        let errors = [reports[0].error.clone(), relayed.err(), reports[1].error.clone()];
        assert_eq!(errors, [alice, proxy, bob].map(|wire| Some(Error::WrongWire(wire))));
    }
}

/// A client asks and half-closes. The server echoes only once it has heard the end.
async fn assert_answered_after_a_half_close(mut client: DuplexStream, mut server: DuplexStream) {
    let (question, mut answer) = (vec![7; 10_000], Vec::new());
    let ask = async {
        client.write_all(&question).await.and(client.shutdown().await).unwrap();
        client.read_to_end(&mut answer).await.unwrap();
    };
    let echo = async {
        let mut heard = Vec::new();
        server.read_to_end(&mut heard).await.unwrap();
        server.write_all(&heard).await.and(server.shutdown().await).unwrap();
    };
    tokio::join!(ask, echo);
    assert!(answer == question);
}

#[tokio::test]
async fn an_answer_that_follows_a_half_close_comes_back_through_the_raw_relay() {
    for asker in [Role::Alice, Role::Bob] {
        let ((client, near), (far, server)) = (duplex(64), duplex(64));
        let [alice, bob] = if asker == Role::Alice { [near, far] } else { [far, near] };
        let mut channel = clean().channel(1).unwrap();
        let work = relay(alice, bob, Wire::Raw, &mut channel, TIMEOUT);
        assert_eq!(tokio::join!(work, assert_answered_after_a_half_close(client, server)).0, Ok(()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_line_carries_anyones_bytes_at_its_speed_and_a_half_close_behind_them() {
    let ((client, near), (far, server)) = (duplex(64), duplex(64));
    let faults = line::Faults::new().baud(10_000).delay(Duration::from_millis(50));
    let (work, meter) = line::relay(near, far, faults.build(1).unwrap());
    assert_eq!(tokio::join!(work, assert_answered_after_a_half_close(client, server)).0, Ok(()));
    assert_eq!(meter.busy(), Duration::from_millis(20_100));
}

#[tokio::test]
async fn a_peer_that_is_not_sayagain_is_called_a_stranger() {
    for greeting in [&b"GET / HTTP/1.1\r\n\r\n"[..], b"hi\n"] {
        let (mut stranger, at_bob) = duplex(1024);
        stranger.write_all(greeting).await.and(stranger.shutdown().await).unwrap();
        let report = run(at_bob, Case::new(Scheme::Lean, 8, 100, 1).session(Role::Bob)).await;
        assert_eq!(report.error, Some(Error::Stranger));
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_is_silent_or_trickles_is_timed_out() {
    for (wire, pause) in [(Wire::Rounds, 1000), (Wire::Rounds, 1), (Wire::Raw, 1000), (Wire::Raw, 1)] {
        let case = Case::new(Scheme::Lean, 8, 100, 1).with(|settings| settings.wire(wire));
        let ((at_alice, mut from_alice), (mut to_bob, at_bob)) = (duplex(1024), duplex(1024));
        let trickle = async {
            // Bob's preamble, so that Alice goes on to her first slot.
            if wire == Wire::Rounds {
                from_alice.write_all(b"SAYAGAIN\x01\x08").await.unwrap();
            }
            loop {
                tokio::time::sleep(Duration::from_secs(pause)).await;
                to_bob.write_u8(from_alice.read_u8().await.unwrap()).await.unwrap();
            }
        };
        let patient_alice =
            case.clone().with(|settings| settings.timeout(100 * TIMEOUT)).session(Role::Alice);
        let start = tokio::time::Instant::now();
        tokio::select! {
            report = run(at_bob, case.session(Role::Bob)) => assert_eq!(report.error, Some(Error::Timeout(TIMEOUT))),
            _ = run(at_alice, patient_alice) => panic!("alice gave up first"),
            () = trickle => {}
        }
        assert!(start.elapsed() < TIMEOUT + Duration::from_secs(1));
    }
}

#[tokio::test]
async fn a_report_keeps_the_error_of_a_stream_that_failed() {
    let (mut near, mut far) = socket_pair().await;
    near.shutdown().await.and(far.shutdown().await).unwrap();
    let session =
        Case::new(Scheme::Lean, 8, 100, 1).with(|settings| settings.wire(Wire::Raw)).session(Role::Alice);
    let report = sayagain::run(near, session).await;
    assert_eq!(
        report.io_error().and_then(std::io::Error::raw_os_error),
        Some(rustix::io::Errno::PIPE.raw_os_error())
    );
}
