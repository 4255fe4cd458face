//! The decoder of the `rounds` wire, on streams that are whole, cut up, damaged or foreign.

use proptest::collection::vec;
use proptest::prelude::any;
use sayagain::wire::{Frame, MAX_RUN};
use sayagain::{Alphabet, Error, Symbol, Wire};

use crate::checks::{Dice, wire};
use crate::properties::{for_all, for_all_dice};

/// A preamble and some runs, of up to 2^`bits` rounds each.
fn frames(dice: &mut Dice, bits: usize) -> Vec<Frame> {
    let alphabet = Alphabet::new(1 + dice.below(32) as u32).unwrap();
    let mut frames = vec![Frame::Preamble(alphabet)];
    for _ in 0..dice.below(8) {
        let (rounds, step) = (1 + dice.number(bits) as Symbol, Symbol::from_le_bytes(dice.bytes()));
        frames.push(match dice.below(2) {
            0 => Frame::Listen(rounds as usize),
            _ => Frame::Speak((1..=rounds).map(|round| round.wrapping_mul(step) & alphabet.mask()).collect()),
        });
    }
    frames
}

/// A stream with a few bytes changed, and perhaps its end lost.
fn damaged(dice: &mut Dice) -> Vec<u8> {
    let mut stream = wire::encode(frames(dice, 9));
    for _ in 0..dice.below(4) {
        let place = dice.number(10) as usize % stream.len();
        [stream[place]] = dice.bytes();
    }
    stream.truncate(stream.len().saturating_sub(dice.number(4) as usize));
    stream
}

#[test]
fn frames_come_back_as_they_were_sent_in_any_chunks() {
    for_all_dice(300, |dice| {
        let frames = frames(dice, MAX_RUN.ilog2() as usize);
        assert_eq!(wire::decode(&wire::encode(frames.clone()), &dice.bytes::<5>()), (frames, Ok(())));
    });
}

#[test]
fn chunking_changes_nothing_about_a_damaged_stream() {
    for_all_dice(1500, |dice| wire::decoding_ignores_chunking(&damaged(dice), &[0, dice.below(9) as u8]));
}

#[test]
fn chunking_changes_nothing_about_any_bytes_with_or_without_a_preamble() {
    for_all(1000, (vec(any::<u8>(), 0..200), vec(0..16_u8, 1..4), 0..=33_u8), |(bytes, cuts, bits)| {
        wire::decoding_ignores_chunking(&bytes, &cuts);
        wire::decoding_ignores_chunking(&[b"SAYAGAIN", &[1, bits][..], &bytes].concat(), &cuts);
    });
}

#[test]
fn a_party_that_is_sent_a_damaged_stream_fails_and_blames_the_peer() {
    for_all_dice(150, |dice| wire::a_party_fails_cleanly(&damaged(dice)));
}

#[test]
fn each_way_to_break_the_format_has_its_own_error() {
    let malformed = |reason: &str| Error::Malformed(reason.into());
    let bad_run = malformed("a run must have 1 to 65536 rounds");
    for (stream, error) in [
        (&b"GET / HTTP/1.1\r\n"[..], Error::Stranger),
        (b"hi\n", Error::Stranger),
        (b"sAy-opEn", Error::WrongWire(Wire::Rounds)),
        (b"SAYAGAIN", Error::WrongWire(Wire::Rounds)),
        (b"SAYA", Error::PeerGone),
        (b"SAYAGAIN\x01\x08\x04a", Error::PeerGone),
        (b"SAYAGAIN\x01\x21", malformed("symbols of 33 bits")),
        (b"SAYAGAIN\x01\x01\x02\x02", malformed("a symbol wider than 1 bits")),
        (b"SAYAGAIN\x01\x08\x01", bad_run.clone()),
        (b"SAYAGAIN\x01\x08\x82\x80\x08", bad_run.clone()),
        (b"SAYAGAIN\x01\x08\x80\x80\x80", bad_run),
    ] {
        assert_eq!(wire::decode(stream, &[0]).1, Err(error), "{}", stream.escape_ascii());
    }
    let newer = wire::decode(b"SAYAGAIN\x02\x08", &[]).1;
    assert!(matches!(newer, Err(Error::Refused(reason)) if reason.contains("version 2")));
}
