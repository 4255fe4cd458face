//! Buses, radios, modems and echoes. At 10,000 baud a byte takes a millisecond.

use std::time::Duration;

use sayagain::Role::{self, Alice, Bob};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

use super::{carry, mixed, ms, to_bob};
use crate::line::{Counts, Faults, Medium, connect, relay};

fn bus() -> Faults {
    Faults::new().medium(Medium::Bus).baud(10_000)
}

/// A byte takes 1 ms at the port and 10 ms in the air.
fn radio() -> Faults {
    Faults::new().medium(Medium::Radio).baud(1000).port_baud(10_000).frame(4).preamble(ms(50))
}

/// What each party heard and in which millisecond, by its role, and the counts by the sender's.
struct Played {
    heard: [Vec<u8>; 2],
    times: [Vec<u64>; 2],
    counts: [Counts; 2],
}

/// Sends each piece of the script in its millisecond.
fn play(faults: &Faults, script: &[(u64, Role, &[u8])]) -> Played {
    let mut line = faults.build(1).unwrap();
    let (mut heard, mut times) = <([Vec<u8>; 2], [Vec<u64>; 2])>::default();
    for now in 0..2000 {
        for listener in [Alice, Bob] {
            line[listener.peer()].receive(ms(now), &mut heard[listener]);
            times[listener].resize(heard[listener].len(), now);
        }
        for &(_, sender, bytes) in script.iter().filter(|(time, ..)| *time == now) {
            assert_eq!(line[sender].send(ms(now), bytes), bytes.len());
        }
    }
    assert!(line.iter().all(|direction| direction.next_arrival().is_none()));
    Played { heard, times, counts: line.each_ref().map(|direction| direction.counts()) }
}

fn intact(heard: &[u8], sent: &[u8]) -> String {
    assert_eq!(heard.len(), sent.len());
    heard.iter().zip(sent).map(|(heard, sent)| if heard == sent { char::from(*sent) } else { '?' }).collect()
}

#[test]
fn on_a_bus_just_the_bytes_that_overlap_are_garbled_and_the_latecomer_is_charged_one_collision() {
    let Played { heard, counts, .. } =
        play(&bus().delay(ms(30)), &[(0, Alice, b"abcdef"), (3, Bob, b"vwxyz")]);
    assert_eq!([intact(&heard[Bob], b"abcdef"), intact(&heard[Alice], b"vwxyz")], ["abc???", "???yz"]);
    assert_eq!(counts.map(|counts| (counts.changed, counts.collisions)), [(3, 0), (3, 1)]);

    let together = play(&bus(), &[(0, Alice, b"abc"), (0, Bob, b"xyz")]);
    assert_eq!(together.counts.into_iter().sum::<Counts>().collisions, 1);
}

#[test]
fn a_byte_that_overlaps_two_others_in_part_garbles_both() {
    let mut line = bus().build(1).unwrap();
    line[Alice].send(ms(0), b"abcd");
    line[Bob].send(Duration::from_micros(1999), b"z");
    let mut heard = Vec::new();
    line[Alice].receive(ms(9), &mut heard);
    assert_eq!(intact(&heard, b"abcd"), "a??d");
}

#[test]
fn a_radio_sends_a_frame_when_it_is_full_or_the_port_is_idle_and_delivers_it_whole_at_the_ports_rate() {
    // The first frame is full at 4 ms and has arrived at 94. The second follows, and takes 70.
    let Played { heard, times, .. } = play(&radio(), &[(0, Alice, b"abcdef")]);
    assert_eq!((&heard[Bob][..], &times[Bob][..]), (&b"abcdef"[..], &[95, 96, 97, 98, 165, 166][..]));

    // A pause of one byte's time does not end a frame, and one of three does.
    assert_eq!(play(&radio(), &[(0, Alice, b"a"), (2, Alice, b"b")]).times[Bob], [77, 78]);
    assert_eq!(play(&radio(), &[(0, Alice, b"a"), (4, Alice, b"b")]).times[Bob], [65, 125]);
}

#[test]
fn frames_that_overlap_even_in_a_preamble_are_both_lost_and_the_others_arrive() {
    // Alice is in the air from 4 to 94 ms, and Bob from 4 ms after he writes.
    let answered_at = |time| play(&radio(), &[(0, Alice, b"abcd"), (time, Bob, b"stuvwxyz")]);
    let Played { heard, counts, .. } = answered_at(89);
    assert_eq!(heard, [&b"wxyz"[..], b""]);
    assert_eq!(counts.map(|counts| (counts.lost, counts.collisions)), [(4, 0), (4, 1)]);
    assert_eq!(answered_at(90).heard, [&b"stuvwxyz"[..], b"abcd"]);
}

#[test]
fn a_radio_holds_its_buffer_and_the_frame_in_the_air_and_drops_the_tail_of_a_longer_burst() {
    let Played { heard, counts, .. } = play(&radio().port_buffer(6), &[(0, Alice, b"abcdefghijklmnop")]);
    assert_eq!((&heard[Bob][..], counts[Alice].overflowed, counts[Alice].lost), (&b"abcdefghij"[..], 6, 0));

    let smaller_than_a_frame = play(&radio().port_buffer(2), &[(0, Alice, b"abcdefg")]);
    assert_eq!(smaller_than_a_frame.heard[Bob], b"abcd");
}

#[test]
fn preambles_of_50_ms_before_frames_of_58_bytes_leave_083_of_2400_baud() {
    let faults = radio().baud(2400).port_baud(9600).port_buffer(512).frame(58);
    let (heard, time) = carry(&mut to_bob(&faults, 1), &vec![0; 200_000], 1000);
    let share = heard.len() as f64 / 240.0 / time.as_secs_f64();
    assert!((0.826..0.829).contains(&share), "{share}");
}

#[test]
fn frames_are_lost_whole_at_their_rate_and_only_in_the_direction_named() {
    let sent: Vec<u8> = (0..40_000).map(|index| (index % 4) as u8).collect();
    let faults = radio().port_buffer(sent.len()).frame_loss(0.05).only_to(Bob);
    let heard = |sender: Role| carry(&mut faults.build(1).unwrap()[sender], &sent, 1000).0;
    let to_bob = heard(Alice);
    assert!((37_700..38_300).contains(&to_bob.len()) && sent.starts_with(&to_bob), "{}", to_bob.len());
    assert!(heard(Bob) == sent);
}

#[test]
fn a_modem_on_a_wire_or_a_bus_drops_what_its_fast_port_brings_beyond_the_buffer() {
    for medium in [Medium::Wire, Medium::Bus] {
        let faults = Faults::new().medium(medium).baud(19_200).port_buffer(512);
        let overflowed = |faults: &Faults, length| {
            let mut line = to_bob(faults, 1);
            let (heard, _) = carry(&mut line, &vec![0; length], 100);
            assert_eq!(heard.len() as u64 + line.counts().overflowed, length as u64);
            line.counts().overflowed
        };
        // A third of a burst has left by the time that its last byte enters.
        let ported = faults.clone().port_baud(57_600);
        assert_eq!([760, 3000].map(|length| overflowed(&ported, length)), [0, 1489]);
        assert_eq!(overflowed(&faults, 3000), 3000 - 512);
    }
}

#[test]
fn modems_on_a_wire_leave_it_full_duplex() {
    let faults = Faults::new().baud(1000).port_baud(10_000);
    let Played { heard, times, .. } = play(&faults, &[(0, Alice, b"ab"), (0, Bob, b"yz")]);
    assert_eq!((heard, times), ([b"yz".into(), b"ab".into()], [vec![12, 22], vec![12, 22]]));
}

#[test]
fn a_seed_does_the_same_damage_on_every_medium() {
    let heard = |faults: Faults| carry(&mut to_bob(&faults.baud(9600), 3), &[0; 3000], 7).0;
    let on_wire = heard(mixed(0.05));
    for &medium in Medium::ALL {
        assert!(heard(mixed(0.05).medium(medium).port_baud(19_200)) == on_wire, "{medium:?}");
    }
}

#[test]
fn a_party_hears_its_echo_and_one_stray_byte_after_each_burst_on_every_medium() {
    let script: [(_, _, &[u8]); 4] =
        [(0, Alice, b"ab"), (2, Alice, b"c"), (500, Bob, b"z"), (900, Alice, b"d")];
    for faults in [Faults::new().baud(10_000).delay(ms(20)), bus(), radio()] {
        let heard =
            |faults: Faults| play(&faults, &script).heard.map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(heard(faults.clone().echo(true)), ["abczd", "abczd"]);
        assert_eq!(heard(faults.clone().stray(b'.')), [".z.", "abc.d"]);
        assert_eq!(heard(faults.echo(true).stray(b'.').only_to(Alice)), ["abc.zd.", "abcd"]);
    }
}

#[test]
fn an_echo_on_a_bus_shows_a_collision() {
    let Played { heard, .. } = play(&bus().echo(true), &[(0, Alice, b"aaaa"), (1, Bob, b"z")]);
    assert_eq!(intact(&heard[Alice], b"aazaa"), "a??aa");
}

#[test]
fn a_medium_that_cannot_exist_is_refused() {
    for faults in [
        bus().baud(None),
        radio().baud(None),
        Faults::new().port_baud(9600),
        bus().frame(10),
        bus().preamble(ms(1)),
        radio().frame(0),
        radio().frame_loss(2.0),
        radio().port_baud(0),
        radio().port_buffer(0),
        radio().port_buffer(usize::MAX),
        radio().preamble(Duration::MAX),
    ] {
        assert!(faults.build(1).is_err(), "{faults:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn parties_that_answer_at_once_never_collide_and_lose_no_time() {
    let ([mut alice, mut bob], meter) = connect(bus().baud(100_000).build(1).unwrap());
    for _ in 0..500 {
        assert_eq!(alice.write_u16(1).await.and(bob.read_u16().await).unwrap(), 1);
        assert_eq!(bob.write_u8(2).await.and(alice.read_u8().await).unwrap(), 2);
    }
    assert_eq!((meter.busy(), meter.counts().into_iter().sum::<Counts>().collisions), (ms(150), 0));
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_waits_for_the_peer_is_woken_by_its_own_echo() {
    let faults = Faults::new().baud(10_000).delay(ms(5000)).echo(true).only_to(Alice);
    let ([alice, mut bob], _) = connect(faults.build(1).unwrap());
    let (mut hearing, mut saying) = tokio::io::split(alice);
    bob.write_u8(1).await.unwrap();
    let reader = tokio::spawn(async move { hearing.read_u8().await.unwrap() });
    tokio::time::sleep(ms(10)).await;
    saying.write_u8(2).await.unwrap();
    assert_eq!(tokio::time::timeout(ms(5), reader).await.unwrap().unwrap(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_relay_passes_a_half_close_on_behind_the_bytes_still_in_a_radio() {
    let [(mut alice, near), (mut bob, far)] = [duplex(64), duplex(64)];
    let (work, _) = relay(near, far, radio().build(1).unwrap());
    let parties = async {
        let mut heard = Vec::new();
        alice.write_all(b"hello").await.and(alice.shutdown().await).unwrap();
        bob.read_to_end(&mut heard).await.and(bob.shutdown().await).unwrap();
        heard
    };
    let (result, heard) = tokio::join!(work, parties);
    assert_eq!((result.is_ok(), &heard[..]), (true, &b"hello"[..]));
}
