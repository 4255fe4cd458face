//! The packet layer on its own.

use bytes::BytesMut;
use sayagain_line::packet::*;
use tokio_util::codec::{Decoder, Encoder};

fn codec(side: Side) -> Codec {
    Codec::new(side, Avoid::default())
}

fn written(codec: &mut Codec, payload: &[u8]) -> Vec<u8> {
    let mut line = Vec::new();
    codec.write(0, payload, &mut line);
    line
}

fn arrivals(mut codec: Codec, line: &[u8]) -> Vec<Arrival> {
    let mut line = BytesMut::from(line);
    std::iter::from_fn(|| codec.decode_eof(&mut line).unwrap()).collect()
}

fn payloads(codec: Codec, line: &[u8]) -> Vec<Vec<u8>> {
    let payload = |arrival| match arrival {
        Arrival::Packet { packet, .. } => Some(packet.payload),
        Arrival::Echo | Arrival::Junk(_) => None,
    };
    arrivals(codec, line).into_iter().filter_map(payload).collect()
}

#[test]
fn any_one_edit_is_repaired_even_of_a_shared_flag() {
    let sent = [vec![], (0..200).collect::<Vec<u8>>(), b"last".to_vec()];
    let (mut alice, mut line) = (codec(Side::Alice), Vec::new());
    for payload in &sent {
        line.pop();
        alice.write(0, payload, &mut line);
    }
    for at in 0..line.len() {
        let edited = |with: &[u8], to: usize| [&line[..at], with, &line[to..]].concat();
        assert_eq!(payloads(codec(Side::Bob), &edited(&[], at + 1)), sent, "byte {at} lost");
        for value in (0..=u8::MAX).filter(|&value| value != alice.alphabet().flag()) {
            assert_eq!(payloads(codec(Side::Bob), &edited(&[value], at + 1)), sent, "byte {at} changed");
            assert_eq!(payloads(codec(Side::Bob), &edited(&[value], at)), sent, "added before {at}");
        }
    }
}

#[test]
fn two_edits_give_junk_and_the_next_packet_is_found() {
    let mut alice = codec(Side::Alice);
    let mut line = written(&mut alice, &[7; 100]);
    let length = line.len() - 2;
    (line[10], line[50]) = (line[10] ^ 1, line[50] ^ 1);
    line.extend(written(&mut alice, b"next"));
    let next = Arrival::Packet { packet: Packet::new(b"next"), repaired: false };
    assert_eq!(arrivals(codec(Side::Bob), &line), [Arrival::Junk(length), next]);
}

#[test]
fn a_side_knows_its_own_echo() {
    let line = written(&mut codec(Side::Alice), b"hello");
    assert_eq!(arrivals(codec(Side::Alice), &line), [Arrival::Echo]);
}

#[test]
fn a_packet_survives_echoes_that_land_inside_it() {
    let (sent, echo) = (written(&mut codec(Side::Alice), &[7; 60]), written(&mut codec(Side::Bob), b"ack"));
    for echo in [&echo[..], &echo[1..]] {
        for at in 1..sent.len() - 20 {
            let line = [&sent[..at], echo, &sent[at..at + 20], echo, echo, &sent[at + 20..]].concat();
            assert_eq!(payloads(codec(Side::Bob), &line), [[7; 60]], "echoes from byte {at} on");
        }
    }
}

#[test]
fn only_the_sessions_listened_for_are_read() {
    let (mut alice, mut bob, mut line) = (codec(Side::Alice), codec(Side::Bob), Vec::new());
    (0..4).for_each(|session| alice.write(session, &[session as u8], &mut line));
    bob.listen_for([2]);
    assert_eq!(payloads(bob, &line), [[0], [2]]);
}

#[test]
fn a_resent_packet_looks_different() {
    let mut alice = codec(Side::Alice);
    let [first, second] = [(); 2].map(|()| written(&mut alice, &[0x0d; 400]));
    assert!(first.iter().zip(&second).filter(|(one, other)| one == other).count() < 12);
}

#[test]
fn avoided_values_stay_off_the_line() {
    let one_chain_of_escapes = (0..48u8).map(|step| 0xf6u8.wrapping_sub(step.wrapping_mul(0x45)));
    for avoid in
        [Avoid::new(0..48), Avoid::new(0xe0..=0xff), Avoid::new(one_chain_of_escapes), "11, 0x13".parse()]
    {
        let avoid = avoid.unwrap();
        let payload: Vec<u8> = (0..MAX_PAYLOAD).map(|index| index as u8).collect();
        let line = written(&mut Codec::new(Side::Bob, avoid), &payload);
        assert!(!line.iter().any(|&byte| avoid.contains(byte)), "{avoid}");
        assert_eq!(payloads(Codec::new(Side::Alice, avoid), &line), [payload]);
    }
}

#[test]
fn a_bad_list_to_avoid_is_refused() {
    assert_eq!("11,1g".parse::<Avoid>(), Err(AvoidError::NotAByte("1g".into())));
    assert_eq!("100".parse::<Avoid>(), Err(AvoidError::NotAByte("100".into())));
    assert_eq!(Avoid::new(0..49), Err(AvoidError::TooMany));
}

#[test]
fn endless_junk_is_not_kept() {
    let (mut bob, mut line) = (codec(Side::Bob), BytesMut::new());
    for _ in 0..100 {
        line.extend_from_slice(&[b'x'; 1000]);
        while bob.decode(&mut line).unwrap().is_some() {}
        assert!(line.len() <= MAX_FRAME);
    }
    assert!(bob.encode(Packet::new(vec![0; MAX_PAYLOAD + 1]), &mut line).is_err());
}

#[test]
fn a_probe_is_heard_only_without_its_top_bits() {
    let mut probe = SevenBitProbe::new(Avoid::default());
    let question: Vec<u8> = probe.question().collect();
    assert!(!probe.hear(b"U-Boot 2024.01, login: q") && !probe.hear(&question));
    assert!(probe.hear(&question.iter().map(|byte| byte & 0x7f).collect::<Vec<_>>()));
}

#[test]
fn more_tries_save_escapes() {
    let length = |tries| {
        let mut alice = codec(Side::Alice);
        alice.set_tries(tries);
        (0..20).map(|_| written(&mut alice, &[0; 200]).len() - 200 - OVERHEAD).sum::<usize>()
    };
    assert!(length(1) > 15 && length(32) < 3, "{} and {}", length(1), length(32));
}

#[test]
fn a_short_packet_survives_any_one_edit_and_is_read_only_where_that_is_agreed() {
    use sayagain_core::packet::{Codec, SHORT_OVERHEAD, SHORT_PAYLOAD};
    let [mut alice, mut bob] = [Side::Alice, Side::Bob].map(|side| Codec::new(side, Avoid::default()));
    let (payload, mut line) = (vec![7; SHORT_PAYLOAD], Vec::new());
    alice.set_tries(16);
    alice.write_short(9, &payload, &mut line);
    assert_eq!(line.len(), SHORT_PAYLOAD + SHORT_OVERHEAD);
    let frame = &line[..line.len() - 1];
    bob.listen_for([9]);
    assert_eq!(bob.read(frame), [Arrival::Junk(frame.len())]);
    bob.read_short(true);
    let expected = [Arrival::Packet { packet: Packet { session: 9, payload }, repaired: true }];
    for at in 0..frame.len() {
        for (with, to) in [(&[!frame[at]][..], at + 1), (&[], at + 1), (&[0x55], at)] {
            assert_eq!(bob.read(&[&frame[..at], with, &frame[to..]].concat()), expected, "at {at}");
        }
    }
}

#[test]
fn a_reader_that_knows_no_mark_gets_a_marked_packet_unchanged() {
    let mut line = Vec::new();
    sayagain_core::packet::Codec::new(Side::Alice, Avoid::default()).write_marked(0, b"hello", &mut line);
    assert_eq!(payloads(codec(Side::Bob), &line), [b"hello"]);
    let mut bob = sayagain_core::packet::Codec::new(Side::Bob, Avoid::default());
    assert!(bob.decode_marked(&mut &line[..]).unwrap().1);
    assert!(!bob.decode_marked(&mut &written(&mut codec(Side::Alice), b"hello")[..]).unwrap().1);
}
