//! Parties that differ in the extensions that they know, and a line that alters their flags.

use sayagain::{Role, Settings, Shape, Wire};
use sayagain_line::packet::{Alphabet, Arrival, Avoid, Codec, Side};
use sayagain_proxy::line::{Byte, Fault, Medium};

use super::bench::{ROLES, Run, clean_line, damaged, rewriting};
use super::slips::{chatter, chatter_of, noise_free_chatter};

#[test]
fn a_party_with_the_extensions_converses_with_one_that_has_none() {
    for (old, half_duplex) in ROLES.into_iter().flat_map(|old| [(old, false), (old, true)]) {
        for shape in [Shape::alternating(2000), Shape::periodic(8000, 300, 64), Shape::adaptive(3000)] {
            let settings = Settings::new().wire(Wire::Line).seed(1);
            let settings = ROLES
                .map(|role| settings.clone().extensions(role != old).half_duplex(half_duplex && role != old));
            let run = Run::of(chatter_of(settings, shape), damaged(1e-3).build(1).unwrap());
            assert!(run.has_verified(noise_free_chatter(shape)), "{old} {shape:?}: {run:?}");
        }
    }
}

#[test]
fn an_echo_is_survived_with_a_peer_that_has_no_extensions() {
    let shape = Shape::alternating(1000);
    for old in ROLES {
        let settings = ROLES.map(|role| Settings::new().wire(Wire::Line).seed(1).extensions(role != old));
        let line = damaged(0.0).medium(Medium::Bus).echo(true).only_to(old.peer()).build(1).unwrap();
        let run = Run::of(chatter_of(settings, shape), line);
        assert!(run.has_verified(noise_free_chatter(shape)) && run.rollbacks() == 0, "{old}: {run:?}");
    }
}

/// Puts more zeros behind the first packet of Bob's, which is his answer in this session.
fn adding_flags(zeros: usize, session: u32) -> impl Fault {
    let flag = Alphabet::new(Avoid::default()).flag();
    let (mut reader, mut frame) = (Codec::new(Side::Alice, Avoid::default()), Some(Vec::new()));
    reader.listen_for([session]);
    rewriting(move |_, byte| {
        let Some(held) = &mut frame else { return vec![byte] };
        held.extend((byte.value != flag).then_some(byte.value));
        let arrivals = if byte.value == flag { reader.read(held) } else { Vec::new() };
        let [Arrival::Packet { packet, .. }] = &arrivals[..] else { return Vec::new() };
        let mut altered = Vec::new();
        Codec::new(Side::Bob, Avoid::default()).write(
            session,
            &[&packet.payload[..], &vec![0; zeros]].concat(),
            &mut altered,
        );
        frame = None;
        altered.into_iter().map(|value| Byte { value, ..byte }).collect()
    })
}

/// The number that follows from the first proposal of these sessions.
fn session_number(settings: &Settings, shape: Shape) -> u32 {
    let ([alice, _], mut said) = (chatter(settings, shape), Vec::new());
    let _ = super::bench::in_virtual_time(sayagain::run(tokio::io::join(&[][..], &mut said), alice));
    let frame = said[1..].split(|&byte| byte == said[0]).next().unwrap();
    let [Arrival::Packet { packet, .. }] = &Codec::new(Side::Bob, Avoid::default()).read(frame)[..] else {
        panic!("no proposal")
    };
    u32::from_le_bytes(
        *blake3::derive_key("sayagain 2 line session", &packet.payload[1..]).first_chunk().unwrap(),
    )
}

#[test]
fn parties_that_were_made_to_differ_on_the_flags_verify_nothing() {
    let (settings, shape) = (Settings::new().wire(Wire::Line).seed(1), Shape::alternating(100));
    // Two more zeros say half duplex, and four are a flag that nobody knows. Neither changes the format.
    for zeros in [0, 2, 4] {
        let mut line = clean_line();
        line[Role::Bob].add(adding_flags(zeros, session_number(&settings, shape)));
        let run = Run::of(chatter(&settings, shape), line);
        assert!(run.reports.iter().all(|report| report.verified == (zeros == 0)), "{zeros}: {run:?}");
    }
}
