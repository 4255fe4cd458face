//! Whatever packets follow the opening of a conversation on a line, a party fails cleanly.

use sayagain::{Role, Session, Settings, Wire, Workload};
use sayagain_line::packet::{Alphabet, Avoid, Codec, Side};

use super::Dice;

/// The most that a party sends for each packet: a burst of segments and a status or two.
const MOST_BYTES_PER_PACKET: usize = 5000;
const PACKETS: usize = 24;

/// What a party sends when these bytes are all that it ever reads, and whether it verified anything.
fn hear(role: Role, settings: &Settings, bytes: &[u8]) -> (Vec<u8>, bool) {
    let (session, mut said) = (Session::new(role, settings, Workload::default()).unwrap(), Vec::new());
    let report = super::block_on(sayagain::run(tokio::io::join(bytes, &mut said), session));
    (said, report.verified)
}

fn first_packet(mut bytes: Vec<u8>) -> Vec<u8> {
    let flag = Alphabet::new(Avoid::default()).flag();
    bytes.truncate(2 + bytes[1..].iter().position(|&byte| byte == flag).unwrap());
    bytes
}

/// A payload of any kind. Its numbers are mostly small, so that it is often near the party's own round.
fn payload(dice: &mut Dice) -> Vec<u8> {
    let status = |dice: &mut Dice| {
        let [mark, said, heard] = [2, 8, 8].map(|limit| dice.below(limit) as u8 * dice.pick(&[0, 1, 15]));
        vec![0x14 + dice.below(4) as u8, 0, mark, said, heard, dice.below(64) as u8]
    };
    match dice.below(8) {
        0..3 => status(dice),
        3..6 => {
            let header = [dice.pick(&[0x80, 0xa0, 0xc0, 0xe0, 0xff]), dice.below(32) as u8];
            [&header[..], &vec![7; dice.number(7) as usize]].concat()
        }
        6 => [&[dice.pick(&[0x18, 0x19]), 0, 0, 0, 0][..], &status(dice)].concat(),
        _ => (0..dice.below(12)).map(|_| dice.bytes::<1>()[0]).collect(),
    }
}

/// After a true opening, packets of any kind and bare bytes verify nothing, and draw a bounded answer.
/// Returns how many bytes the party sent after its part of the opening.
pub fn no_packet_verifies_anything(dice: &mut Dice) -> usize {
    let settings = Settings::new().wire(Wire::Line).seed(1);
    let settings = settings.half_duplex(dice.below(2) == 0).extensions(dice.below(8) != 0);
    let proposal = first_packet(hear(Role::Alice, &settings, &[]).0);
    let (role, side, mut bytes) = match dice.below(2) {
        0 => (Role::Alice, Side::Bob, first_packet(hear(Role::Bob, &settings, &proposal).0)),
        _ => (Role::Bob, Side::Alice, proposal),
    };
    // A party reads the packets of session 0 as it does those of its own, and hears its own side's as an echo.
    let mut forgers = [side, side, side, side.peer()].map(|side| Codec::new(side, Avoid::default()));
    for _ in 0..PACKETS {
        forgers[dice.below(4)].write(0, &payload(dice), &mut bytes);
        bytes.extend((0..dice.pick(&[0, 0, 1, 3])).map(|index| index as u8));
    }
    let (said, verified) = hear(role, &settings, &bytes);
    assert!(!verified && said.len() < PACKETS * MOST_BYTES_PER_PACKET, "{} bytes", said.len());
    said.len() - first_packet(said).len()
}
