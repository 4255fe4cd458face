//! Opening messages that pass the checksum and hold what no honest party would send.
//!
//! Most fields are in range most of the time. Otherwise the first check would stop every message,
//! and the arithmetic behind it would never be reached.

use sayagain::fuzzing::message::{Acceptance, Answer, Proposal, wrap};
use sayagain::fuzzing::slot::Message;
use sayagain::fuzzing::{Form, Terms, Topic, Version};
use sayagain::observer::Order;
use sayagain::{Alphabet, Scheme, Stop, Wire};

use super::Dice;

pub fn terms(dice: &mut Dice) -> Terms {
    let bits = 1 + dice.below(32) as u32;
    Terms {
        version: Version::One,
        scheme: dice.pick(Scheme::ALL),
        custom: None,
        epsilon: epsilon(dice),
        alphabet: Alphabet::new(dice.pick(&[8, 8, 1, bits])).unwrap(),
        block: sometimes(dice, 3, |dice| {
            let bits = dice.pick(&[8, 17, 17, 32]);
            dice.number(bits) as u32
        }),
        hash_bits: sometimes(dice, 5, |dice| dice.number(6) as u32),
        stop: dice.pick(&[Stop::Sealed, Stop::Sealed, Stop::Fixed]),
        wire: if dice.below(8) == 7 { Wire::Raw } else { Wire::Rounds },
        opening: true,
        key_file: dice.below(32) == 31,
        topic: topic(dice),
    }
}

/// A proposal of these terms, now and then with a byte that no field would have.
pub fn proposal(terms: Terms, dice: &mut Dice) -> Message {
    damage(Proposal { terms, nonce: nonce(dice), proof: [0; 16] }.write(), dice)
}

pub fn answer(dice: &mut Dice) -> Message {
    let last_pair = dice.pick(&[0, 0, 0, 0, 0, 0, 0, 0, 1, 12, 13, 255]);
    let verdict = match sometimes(dice, 8, |dice| dice.bytes::<24>()) {
        Some(reason) => Err(String::from_utf8_lossy(&reason).into_owned()),
        None => Ok(Acceptance { size: size(dice), nonce: nonce(dice), proof: [0; 16] }),
    };
    damage(Answer { last_pair, verdict }.write(), dice)
}

fn sometimes<T>(dice: &mut Dice, one_in: usize, make: impl FnOnce(&mut Dice) -> T) -> Option<T> {
    (dice.below(one_in) == one_in - 1).then(|| make(dice))
}

fn damage(message: Message, dice: &mut Dice) -> Message {
    let mut body = message[8..message.len() - 8].to_vec();
    sometimes(dice, 8, |dice| {
        let place = dice.below(body.len());
        [body[place]] = dice.bytes();
    });
    wrap(&body)
}

fn epsilon(dice: &mut Dice) -> f64 {
    match dice.below(8) {
        0 => dice.pick(&[0.0, -0.0, 0.1, 5e-324, f64::MIN_POSITIVE, 1e-40]),
        1 => {
            let any = f64::from_le_bytes(dice.bytes());
            dice.pick(&[f64::NAN, f64::INFINITY, -1e-9, 0.1_f64.next_up(), 1.0, any])
        }
        _ => 0.1 / (1.0 + dice.number(24) as f64 / 4.0),
    }
}

fn size(dice: &mut Dice) -> u64 {
    let bits = dice.pick(&[12, 37, 49, 64]);
    dice.number(bits)
}

/// 0 and 1 are X25519 keys that fix the shared secret.
fn nonce(dice: &mut Dice) -> [u8; 32] {
    let mut nonce = [0; 32];
    nonce[0] = dice.pick(&[9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 0, 1]);
    nonce
}

fn topic(dice: &mut Dice) -> Topic {
    let (rounds, turn) = (size(dice), [dice.number(32), dice.number(32)]);
    dice.pick(&[
        Topic::PointerChase(rounds),
        Topic::PointerChase(rounds),
        Topic::FreeOrder(rounds),
        Topic::Files { sizes: [Some(rounds), Some(0)] },
        Topic::Files { sizes: [(turn[0] % 2 == 0).then_some(rounds), (turn[1] % 2 == 0).then_some(0)] },
        Topic::Messages { bytes: turn[0] as u32, turns: rounds },
        Topic::Lines,
        Topic::Custom(Form::Periodic { rounds, order: Order { turn } }),
        Topic::Custom(Form::Adaptive((turn[0] != 0).then_some(rounds))),
    ])
}
