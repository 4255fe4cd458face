//! What real lines and real peers do.

use std::time::Duration;

use sayagain::{Avoid, Cause, Error, Key, Role, Session, Settings, Shape, Wire, Workload, run, run_until};
use sayagain_proxy::line::{Byte, Faults, Line, Medium, connect};
use tokio::io::duplex;
use tokio::time::{Instant, sleep};

use super::bench::{ROLES, Run, clean_line, damaged, in_virtual_time, ms, rewriting, turns};
use super::slips::chatter;

/// A line that turns each value into these, in the directions from `senders`.
fn mangling(senders: &[Role], mangle: fn(u8) -> Vec<u8>) -> Line {
    let mut line = clean_line();
    for &sender in senders {
        line[sender].add(rewriting(move |_, byte| {
            mangle(byte.value).into_iter().map(|value| Byte { value, ..byte }).collect()
        }));
    }
    line
}

#[test]
fn a_banner_before_the_session_is_passed_over() {
    let mut line = clean_line();
    for sender in ROLES {
        let banner = b"U-Boot 2024.01\r\n\xf6\xff login: ".repeat(30);
        line[sender].add(rewriting(move |at, byte| {
            banner.iter().filter(|_| at == 0).map(|&value| Byte { value, ..byte }).chain([byte]).collect()
        }));
    }
    assert_eq!(Run::verified(&turns(300, 1), line).rollbacks(), 0);
}

#[test]
fn a_line_that_mangles_certain_values_is_got_through_and_at_nearly_full_speed_if_they_are_avoided() {
    let terminal = || {
        mangling(&ROLES, |value| match value {
            0x0d => vec![0x0a],
            0xff => vec![0xff, 0xff],
            0x11 | 0x13 => vec![],
            _ => vec![value],
        })
    };
    assert!(Run::verified(&turns(3000, 1), terminal()).rollbacks() > 0);
    let avoid: Avoid = "0d,11,13,ff".parse().unwrap();
    let avoiding = Run::verified(&turns(3000, 1).with(|settings| settings.avoid(avoid)), terminal());
    assert!(avoiding.rate() > 0.97 * Run::verified(&turns(3000, 1), clean_line()).rate(), "{avoiding:?}");
}

#[test]
fn a_seven_bit_link_is_named_within_seconds_whichever_way_it_strips() {
    for senders in [&ROLES[..], &[Role::Alice], &[Role::Bob]] {
        let run = Run::case(&turns(300, 1), mangling(senders, |value| vec![value & 0x7f]));
        run.assert_both_say("7-bit");
        assert!(run.time < Duration::from_secs(3), "{run:?}");
    }
}

#[test]
fn a_dead_line_and_a_peer_at_another_baud_are_told_apart() {
    Run::case(&turns(300, 1), mangling(&ROLES, |_| vec![])).assert_both_say("nothing arrived");
    let run = Run::case(&turns(300, 1), mangling(&ROLES, |value| vec![value.rotate_left(3) | 1]));
    assert!(run.reports[Role::Bob].error.as_ref().unwrap().to_string().contains("same baud"), "{run:?}");
}

#[test]
fn a_peer_that_takes_a_second_to_answer_now_and_then_causes_no_rollback() {
    for shape in [Shape::alternating(3000), Shape::periodic(3000, 64, 8), Shape::adaptive(3000)] {
        let mut line = clean_line();
        // What a party is late to read and to answer is, to its peer, late to arrive.
        for sender in ROLES {
            let slow = |at, byte: Byte| {
                vec![Byte { at: byte.at + ms(if at % 150 == 149 { 1000 } else { 0 }), ..byte }]
            };
            line[sender].add(rewriting(slow));
        }
        let run = Run::of(chatter(&Settings::new().wire(Wire::Line).seed(1), shape), line);
        assert!(run.reports.iter().all(|report| report.verified) && run.rollbacks() == 0, "{run:?}");
        assert!(run.time > Duration::from_secs(15), "{run:?}");
    }
}

#[test]
fn it_finds_the_pace_of_any_line_and_wastes_few_bytes_on_asking() {
    for (baud, delay) in [(300, 0), (300, 1000), (1_000_000, 0), (1_000_000, 1000)] {
        let line = || damaged(0.0).baud(baud).delay(ms(delay)).build(1).unwrap();
        let run = Run::verified(&turns(1000, 1), line());
        assert!(run.rollbacks() == 0 && run.rate() > 0.55, "{baud} baud, {delay} ms: {run:?}");
        // At 300 baud each of these messages takes longer than the timeout.
        let run = Run::of(
            chatter(
                &Settings::new().wire(Wire::Line).epsilon(0.0).seed(1),
                Shape::periodic(6000, 3000, 3000),
            ),
            line(),
        );
        assert!(
            run.reports[0].verified && run.rollbacks() == 0 && run.rate() > 0.75,
            "{baud} baud, {delay} ms: {run:?}"
        );
    }
}

#[test]
fn an_outage_is_outlasted_if_it_is_well_shorter_than_the_timeout() {
    let outage = |seconds| damaged(0.0).outage(ms(1000), Duration::from_secs(seconds)).build(1).unwrap();
    Run::verified(&turns(1000, 1), outage(25));
    Run::case(&turns(1000, 1), outage(35)).assert_both_say("timed out");
}

#[test]
fn a_conversation_opens_and_finishes_at_five_percent_damage() {
    for seed in 0..40 {
        Run::verified(&turns(300, seed), damaged(0.05).baud(115_200).delay(ms(50)).build(seed).unwrap());
    }
}

#[test]
fn a_refusal_reaches_alice_even_if_its_first_copies_are_lost() {
    let session =
        |role| turns(100, 1).with(|settings| settings.key(Key::from([role as u8; 32]))).session(role);
    let line = damaged(0.0).outage(ms(0), ms(2500)).only_to(Role::Alice).build(1).unwrap();
    Run::of(ROLES.map(session), line).assert_both_say("different keys");
}

#[test]
fn a_party_that_is_stopped_tells_its_peer_though_the_line_never_hangs_up() {
    let case = turns(100_000, 1);
    let (alice, bob) = in_virtual_time(async {
        let ([near, far], _) = connect(clean_line());
        tokio::join!(
            run_until(near, case.session(Role::Alice), sleep(ms(1000))),
            run(far, case.session(Role::Bob))
        )
    });
    assert_eq!([alice.error, bob.error], [Some(Error::Stopped), Some(Error::PeerGone)]);
}

#[test]
fn a_bob_who_stands_by_waits_for_any_time_and_soon_serves_an_alice_who_has_restarted() {
    let bob = || {
        Session::new(Role::Bob, &Settings::new().wire(Wire::Line).standby(true), Workload::default()).unwrap()
    };
    let (again, [first, second]) = in_virtual_time(async {
        let ([mut near, mut far], _) = connect(clean_line());
        let alices = async {
            sleep(Duration::from_secs(100_000)).await;
            let _ =
                tokio::time::timeout(ms(1000), run(&mut near, turns(100_000, 1).session(Role::Alice))).await;
            run_until(near, turns(100, 2).session(Role::Alice), sleep(ms(8000))).await
        };
        tokio::join!(alices, async { [run(&mut far, bob()).await, run(&mut far, bob()).await] })
    });
    assert!(first.error == Some(Error::PeerGone) && second.verified && again.verified, "{first:?} {again:?}");
    assert!(matches!(first.cause(), Some(Cause::Line(sayagain_line::Error::Restarted))), "{first:?}");
}

#[test]
fn alice_soon_learns_that_bob_has_restarted() {
    for half_duplex in [false, true] {
        let case = turns(100_000, 1).with(|settings| settings.half_duplex(half_duplex));
        let (alice, time) = in_virtual_time(async {
            let medium = if half_duplex { Medium::Bus } else { Medium::Wire };
            let (start, ([near, mut far], _)) =
                (Instant::now(), connect(damaged(0.0).medium(medium).build(1).unwrap()));
            let bobs = async {
                let _ = tokio::time::timeout(ms(1000), run(&mut far, case.session(Role::Bob))).await;
                run(&mut far, case.session(Role::Bob)).await
            };
            tokio::select! {
                report = run(near, case.session(Role::Alice)) => (report, start.elapsed()),
                report = bobs => panic!("{report:?}"),
            }
        });
        assert!(matches!(alice.cause(), Some(Cause::Line(sayagain_line::Error::Restarted))), "{alice:?}");
        assert!(alice.error.unwrap().to_string().contains("restarted") && time < ms(2500), "{time:?}");
    }
}

#[test]
fn parties_that_differ_on_avoiding_the_flag_are_both_told_to_check_that() {
    for avoiding in ROLES {
        let avoid = |role| (role == avoiding).then(|| Avoid::new([0xf6]).unwrap());
        let session = |role| turns(100, 1).with(|settings| settings.avoid(avoid(role))).session(role);
        Run::of(ROLES.map(session), clean_line()).assert_both_say("`avoid`");
    }
}

#[test]
fn a_line_on_which_bytes_still_arrive_is_not_called_silent() {
    let one_way = damaged(0.0).outage(ms(1000), ms(100_000)).only_to(Role::Bob).build(1).unwrap();
    let timeouts = [ms(30_000), ms(40_000)];
    let session = |role| turns(3000, 1).with(|settings| settings.timeout(timeouts[role])).session(role);
    let run = Run::of(ROLES.map(session), one_way);
    assert!(run.reports[Role::Alice].error.as_ref().unwrap().to_string().contains("do not reach"), "{run:?}");
    assert_eq!(run.reports[Role::Bob].error, Some(Error::Timeout(timeouts[Role::Bob])));

    let mut garbling = clean_line();
    for sender in ROLES {
        garbling[sender].add(rewriting(|at, byte| {
            vec![Byte { value: if at < 500 { byte.value } else { 0xf6 }, ..byte }]
        }));
    }
    Run::case(&turns(3000, 1), garbling).assert_both_say("bytes still arrive");
}

#[test]
fn a_conversation_goes_on_however_slow_its_line_becomes() {
    // Only three turns fit in a timeout.
    Run::verified(&turns(100, 1), damaged(0.0).delay(ms(9000)).build(1).unwrap());
    // Lost bytes have brought on segments, and bursts have grown, when the line falls to 300 baud.
    let mut line = damaged(1e-3).baud(115_200).build(1).unwrap();
    for sender in ROLES {
        let mut free_at = Duration::ZERO;
        line[sender].add(rewriting(move |at, byte| {
            free_at = byte.at.max(free_at + ms(if at < 30_000 { 0 } else { 33 }));
            vec![Byte { at: free_at, ..byte }]
        }));
    }
    let run = Run::of(
        chatter(&Settings::new().wire(Wire::Line).seed(1), Shape::periodic(60_000, 3000, 3000)),
        line,
    );
    assert!(run.reports.iter().all(|report| report.verified), "{run:?}");
}

#[test]
fn a_peer_on_another_wire_is_called_so() {
    for wires in [[Wire::Line, Wire::Rounds], [Wire::Rounds, Wire::Line], [Wire::Raw, Wire::Line]] {
        let [alice, bob] =
            ROLES.map(|role| turns(100, 1).with(|settings| settings.wire(wires[role])).session(role));
        let (near, far) = duplex(4096);
        let (alice, bob) = in_virtual_time(async { tokio::join!(run(near, alice), run(far, bob)) });
        assert_eq!([alice.error, bob.error], wires.map(|wire| Some(Error::WrongWire(wire))));
    }
}

#[test]
fn a_peer_that_opens_a_stream_is_refused_as_such() {
    for (role, side) in [(Role::Alice, sayagain_line::Side::Bob), (Role::Bob, sayagain_line::Side::Alice)] {
        let (report, stream) = in_virtual_time(async {
            let ([near, far], _) = connect(clean_line());
            tokio::join!(
                run(near, turns(100, 1).session(role)),
                sayagain_line::open(far, side, Default::default())
            )
        });
        assert!(
            matches!(&report.error, Some(Error::Refused(reason)) if reason.contains("stream")),
            "{report:?}"
        );
        assert!(stream.is_err_and(|error| error.to_string().contains("conversation")));
    }
}

#[test]
fn on_the_other_wires_too_a_files_receiver_soon_leaves_a_line_that_never_hangs_up() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    std::io::Write::write_all(&mut file, b"say again").unwrap();
    for wire in [Wire::Raw, Wire::Rounds] {
        let session = |role, send, receive| {
            Session::new(role, &Settings::new().wire(wire), Workload::files(send, receive).unwrap()).unwrap()
        };
        let sessions = [
            session(Role::Alice, Some(file.path()), None),
            session(Role::Bob, None, Some("/dev/null".as_ref())),
        ];
        let run = Run::of(sessions, Faults::new().delay(ms(1)).build(0).unwrap());
        assert!(run.reports.iter().all(|report| report.verified) && run.time < ms(5000), "{run:?}");
    }
}
