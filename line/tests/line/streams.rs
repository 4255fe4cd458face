//! The stream's machine on lines that are bad by accident.

use sayagain_line::{Endpoint, Error, Side, State};

use crate::bench::*;

const CLEAN: [f64; 3] = [0.0; 3];

fn failures(bench: &Bench) -> String {
    format!("{:?}", bench.parties.each_ref().map(Party::error))
}

fn outage(start: f64, length: f64) -> Fault {
    Box::new(move |at, bytes| bytes.retain(|_| !(seconds(start)..seconds(start + length)).contains(&at)))
}

fn idle(baud: u32, delay_ms: u64) -> Bench {
    let mut bench = Bench::sized(baud, delay_ms, [10, 10], 1);
    bench.parties.iter_mut().for_each(|party| party.finishes = false);
    bench
}

#[test]
fn a_file_gets_nearly_all_of_the_line_that_its_damage_leaves() {
    let goodput = |fault: &dyn Fn(u64) -> Fault| {
        Bench::sized(115_200, 50, [300_000, 0], 1).with(fault).complete().goodput()
    };
    for (chances, floor) in
        [(CLEAN, 0.97), ([0.0, 1e-4, 0.0], 0.95), ([3.3e-4; 3], 0.92), ([0.0, 0.0, 1e-2], 0.82)]
    {
        let goodput = goodput(&|side| edits(chances, side));
        assert!(goodput > floor, "{goodput} at {chances:?}");
    }
    assert!(goodput(&|side| bursts(100, 1e-3, side)) > 0.93);
}

#[test]
fn it_tunes_itself_to_any_rate_and_delay() {
    for (baud, delay_ms, size, floor) in [
        (300, 0, 5000, 0.75),
        (1200, 1000, 20_000, 0.8),
        (115_200, 1000, 400_000, 0.7),
        (10_000_000, 1, 1_000_000, 0.8),
    ] {
        let goodput = Bench::sized(baud, delay_ms, [size, 0], 2)
            .with(|side| edits([1e-4; 3], side))
            .complete()
            .goodput();
        assert!(goodput > floor, "{goodput} at {baud} baud and {delay_ms} ms");
    }
    Bench::sized(300, 1000, [2000, 2000], 3).with(|side| edits([1e-2, 0.0, 0.0], side)).complete();
}

#[test]
fn the_damaged_direction_is_not_starved_by_the_clean_one() {
    let mut bench = Bench::sized(115_200, 50, [150_000, 250_000], 1);
    bench.parties[0].faults.push(edits([1e-2, 0.0, 0.0], 1));
    bench.run_until(seconds(20.0));
    assert!(bench.parties[1].heard.len() > 90_000, "{}", bench.parties[1].heard.len());
}

#[test]
fn packets_shrink_at_once_when_damage_sets_in() {
    let late = |side| -> Fault {
        let mut edits = edits([1e-2, 0.0, 0.0], side);
        Box::new(move |at, bytes| {
            if at > seconds(20.0) {
                edits(at, bytes);
            }
        })
    };
    let bench = Bench::sized(115_200, 50, [300_000, 0], 1).with(late).complete();
    assert!(bench.now < seconds(34.0), "{:?}", bench.now);
}

#[test]
fn banners_and_echoes_are_passed_over() {
    let banner = |_| -> Fault {
        let mut banner = b"U-Boot 2024.01\r\n\xf6\xf5 login: ".repeat(40);
        Box::new(move |_, bytes| drop(bytes.splice(..0, banner.drain(..))))
    };
    let mut bench = Bench::sized(115_200, 5, [100_000, 100_000], 1).with(banner);
    bench.echoes = true;
    let goodput = bench.complete().goodput();
    assert!(goodput > 0.75, "{goodput}");
}

#[test]
fn a_terminal_s_meddling_costs_time_and_next_to_none_if_its_values_are_avoided() {
    let goodput = |avoid: &str| {
        let meddle = |byte| match byte {
            0x0d => vec![0x0a],
            0xff => vec![0xff; 2],
            0x11 | 0x13 => vec![],
            other => vec![other],
        };
        let mut settings = settings(1);
        settings.avoid = avoid.parse().unwrap();
        let bench =
            Bench::new(115_200, 1, [b"\r\xff\x11\x13".repeat(20_000), vec![]], [settings.clone(), settings]);
        bench
            .with(|_| Box::new(move |_, bytes| *bytes = bytes.drain(..).flat_map(meddle).collect()))
            .complete()
            .goodput()
    };
    assert!(
        goodput("") > 0.5 && goodput("0d,ff,11,13") > 0.95,
        "{} and {}",
        goodput(""),
        goodput("0d,ff,11,13")
    );
}

#[test]
fn a_seven_bit_link_is_named_quickly_even_if_only_one_direction_is_so() {
    for senders in [&[0, 1][..], &[0], &[1]] {
        let mut bench = Bench::sized(9600, 10, [10, 10], 1);
        for &sender in senders {
            bench.parties[sender]
                .faults
                .push(Box::new(|_, bytes| bytes.iter_mut().for_each(|byte| *byte &= 0x7f)));
        }
        let bench = bench.run();
        assert_eq!(failures(&bench), "[Some(SevenBit), Some(SevenBit)]");
        assert!(bench.now < seconds(6.0));
    }
}

#[test]
fn a_dead_line_and_a_wrong_baud_are_told_apart() {
    let dead = Bench::sized(9600, 10, [10, 10], 1).with(|_| outage(0.0, 1e6)).run();
    assert_eq!(failures(&dead), "[Some(Silent(30s)), Some(Silent(30s))]");
    let garbled = Bench::sized(9600, 10, [10, 10], 1).with(|side| edits([1.0, 0.0, 0.0], side)).run();
    assert!(garbled.parties.iter().all(|party| matches!(party.error(), Some(Error::Garbled(_)))));
}

#[test]
fn either_side_may_start_long_after_the_other() {
    let bench = Bench::sized(9600, 10, [1000, 1000], 1).with(|_| outage(0.0, 25.0)).complete();
    assert!(bench.now < seconds(30.0));
}

#[test]
fn an_outage_shorter_than_the_timeout_is_outlasted_and_a_longer_one_is_named() {
    for start in [1.0, 2.5, 3.7, 4.2] {
        Bench::sized(115_200, 50, [60_000, 0], 1).with(|_| outage(start, 29.9)).complete();
        let mut quiet = idle(9600, 200).with(|_| outage(start, 29.9));
        quiet.run_until(seconds(100.0));
        assert_eq!(failures(&quiet), "[None, None]");
    }
    let cut = Bench::sized(115_200, 50, [60_000, 0], 1).with(|_| outage(2.0, 1e6)).run();
    assert_eq!(failures(&cut), "[Some(TimedOut(30s)), Some(TimedOut(30s))]");
    assert!(cut.now < seconds(42.0) && !cut.parties[1].end.peer_has_ended());
}

#[test]
fn a_burst_on_the_last_words_is_outlasted_even_where_answers_are_rare() {
    let sent = Bench::sized(300, 1000, [0, 1000], 1).complete().parties[0].end.statistics().line_bytes_sent;
    let (mut bench, mut count) = (Bench::sized(300, 1000, [0, 1000], 1), 0);
    bench.parties[0].faults.push(Box::new(move |_, bytes| {
        bytes.retain(|_| {
            count += 1;
            !(sent - 10..sent + 140).contains(&count)
        });
    }));
    bench.complete();
}

#[test]
fn a_stalled_reader_holds_the_writer_back_for_as_long_as_it_likes() {
    let mut bench = Bench::sized(100_000_000, 1, [5_000_000, 0], 1);
    bench.parties[1].reads = false;
    bench.run_until(seconds(300.0));
    assert!(bench.parties[0].end.statistics().line_bytes_sent < 4_700_000);
    bench.parties[1].reads = true;
    assert!(bench.complete().now < seconds(301.0));
}

#[test]
fn a_reader_that_catches_up_during_an_outage_is_noticed_soon_under_any_timeout() {
    let mut patient = settings(1);
    patient.timeout = seconds(86_400.0);
    let mut bench = Bench::new(100_000_000, 1, [vec![0; 400_000], vec![]], [patient.clone(), patient])
        .with(|_| outage(9.0, 60.0));
    bench.parties[1].reads = false;
    bench.parties[1].finishes = false;
    bench.run_until(seconds(10.0));
    bench.parties[1].reads = true;
    bench.run_until(seconds(120.0));
    assert!(bench.parties[0].end.is_delivered());
}

#[test]
fn a_bob_who_hears_only_the_rest_of_his_own_echo_stays_at_rest() {
    let (mut echo, mut bob) = (Vec::new(), Endpoint::new(seconds(0.0), Side::Bob, settings(1)));
    sayagain_line::packet::Codec::new(Side::Bob, Default::default()).write_next(0, &[2, 0, 1], &mut echo);
    for piece in echo.chunks(4) {
        bob.receive(seconds(0.1), piece);
        bob.transmit(seconds(0.1), &mut Vec::new());
    }
    bob.transmit(seconds(5.0), &mut Vec::new());
    assert_eq!(bob.deadline(), Some(seconds(30.0)));
}

#[test]
fn a_restart_of_either_side_is_noticed_and_the_next_stream_opens() {
    for (restarted, side) in SIDES.into_iter().enumerate() {
        let mut bench = idle(115_200, 10);
        bench.run_until(seconds(5.0));
        bench.parties[restarted].replace(Endpoint::new(bench.now, side, settings(2)));
        while bench.parties[1 - restarted].error().is_none() {
            bench.run_until(bench.now + seconds(0.1));
        }
        let survivor = &mut bench.parties[1 - restarted];
        assert!(matches!(survivor.error(), Some(Error::Restarted)) && bench.now < seconds(10.0));
        let next = survivor.end.successor(bench.now);
        survivor.replace(next);
        bench.parties.iter_mut().for_each(|party| party.finishes = true);
        bench.complete();
    }
}

#[test]
fn each_way_that_keys_can_differ_is_named_at_both_ends() {
    for (keys, expected) in [
        ([Some(KEY), Some([8; 32])], "[Some(WrongKey), Some(WrongKey)]"),
        ([Some(KEY), None], "[Some(NoKeyThere), Some(NoKeyHere)]"),
        ([None, Some(KEY)], "[Some(NoKeyHere), Some(NoKeyThere)]"),
        ([None, None], "[None, None]"),
    ] {
        let settings = keys.map(|key| {
            let mut settings = settings(1);
            settings.key = key;
            settings
        });
        assert_eq!(failures(&Bench::new(9600, 1, [vec![1], vec![2]], settings).run()), expected);
    }
}

#[test]
fn a_peer_that_wants_a_conversation_is_named() {
    let (mut line, mut bob) = (Vec::new(), Endpoint::new(seconds(0.0), Side::Bob, settings(1)));
    sayagain_line::packet::Codec::new(Side::Alice, Default::default()).write(0, &[0x10], &mut line);
    bob.receive(seconds(0.1), &line);
    assert!(matches!(bob.state(), State::Failed(Error::Conversation)));
}

#[test]
fn statistics_count_the_line_and_its_damage() {
    let bench =
        Bench::sized(115_200, 1, [100_000, 7], 1).with(|side| edits([1e-3, 0.0, 0.0], side)).complete();
    let [alice, bob] = bench.parties.each_ref().map(|party| party.end.statistics());
    assert_eq!(
        [alice.bytes_sent, bob.bytes_received, bob.bytes_sent, alice.bytes_received],
        [100_000, 100_000, 7, 7]
    );
    assert_eq!(alice.line_bytes_sent, bob.line_bytes_received);
    assert!((60..120).contains(&bob.repaired_here) && alice.repaired_there + 8 > bob.repaired_here);
    assert!(bob.lost_here > 0 && alice.lost_there.abs_diff(bob.lost_here) <= 1);
}

#[test]
fn a_line_that_falls_to_a_trickle_is_not_called_dead() {
    for baud in [4800.0, 2400.0] {
        let mut bench = Bench::sized(10_000_000, 1, [1_200_000, 0], 1);
        bench.run_until(seconds(0.7));
        bench.baud = baud;
        bench.complete();
    }
}

#[test]
fn a_sender_keeps_to_the_limits_that_its_peer_announced() {
    for small in 0..2 {
        let mut settings = [settings(1), settings(1)];
        let limits = &mut settings[small].limits;
        (limits.window, limits.record, limits.packet) = (1024, 128, 64);
        let says = [0, 1].map(|side| random_bytes(if side == small { 0 } else { 20_000 }, 1));
        let mut bench = Bench::new(115_200, 5, says, settings);
        let mut run = 0;
        bench.parties[1 - small].faults.push(Box::new(move |_, bytes| {
            for &byte in bytes.iter() {
                run = if byte == 0xf6 { 0 } else { run + 1 };
                assert!(run <= 64 + 14, "a packet is too large");
            }
        }));
        bench.parties[small].reads = false;
        bench.run_until(seconds(20.0));
        let (unread, sent) =
            (bench.parties[small].end.unread().len(), bench.parties[1 - small].end.statistics());
        assert!((1..=128).contains(&unread) && sent.line_bytes_sent < 2000, "{unread}, {sent:?}");
        assert_eq!(sent.lost_there, 0);
        bench.parties[small].reads = true;
        bench.complete();
    }
}

#[test]
fn a_link_that_swallows_the_flag_is_called_garbled_and_works_once_that_value_is_avoided() {
    let run = |avoid: &str| {
        let mut settings = settings(1);
        settings.avoid = avoid.parse().unwrap();
        let bench = Bench::new(9600, 1, [vec![1; 100], vec![]], [settings.clone(), settings]);
        bench.with(|_| Box::new(|_, bytes| bytes.retain(|&byte| byte != 0xf6))).run()
    };
    assert!(run("").parties.iter().all(|party| matches!(party.error(), Some(Error::Garbled(_)))));
    assert_eq!(failures(&run("f6")), "[None, None]");
}

#[test]
fn bytes_that_a_small_end_never_read_do_not_leave_a_clean_end_behind() {
    let mut small = settings(1);
    small.limits = sayagain_line::Limits::with_window(1024);
    let mut bench = Bench::new(9600, 1, [vec![1; 20], vec![]], [settings(1), small]);
    bench.parties[1].reads = false;
    let mut bench = bench.run();
    let bob = &mut bench.parties[1].end;
    assert!(matches!(bob.state(), State::Closed) && bob.unread().len() == 20);
    bob.successor(bench.now);
    assert!(!bob.peer_has_ended() && matches!(bob.state(), State::Failed(Error::Stopped)));
}
