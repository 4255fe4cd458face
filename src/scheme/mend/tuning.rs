//! The constants of `mend` that trade rate against robustness, each found by sweeping it.

use super::pace::{LEAST_ROUNDS, MOST_ROUNDS};
use super::regroup;
use crate::Alphabet;
use crate::plan::{Course, Mending, Repetition, Terms, Tuning};
use crate::protocol::Form;

/// The least bits in the tag that a decoded block is tested on. It also takes the rest of its last symbol.
pub const TAG_BITS: u32 = 6;
/// The parity words of a mend's second hint. Each later hint doubles the number sent.
pub const SECOND_PARITY: usize = 4;
/// A mend sends at most one parity word for this many rounds of its block.
pub const ROUNDS_PER_PARITY: usize = 8;
/// A damaged reply costs its block, so it is said three times in a block this many times as long.
pub const ROUNDS_PER_TRIPLED_REPLY: u64 = 64;
/// Where the order varies, the least bits in a check, and in the tag of a prefix.
pub const VARYING_CHECK_BITS: u32 = 4;
pub const PREFIX_TAG_BITS: u32 = 5;
/// After her first, no step back of Alice's in a regroup is longer than this many slots. A false no takes
/// 128 corrupted slots or more on average, so it adds at most a quarter to what those have cost already.
pub const SLOTS_PER_LONGEST_STRIDE: u64 = 32;

/// Where checks wait for the end of a message, a block may be this many times r. So noise that is too
/// heavy for a whole message still shortens the blocks in the end.
pub const MOST_STRETCH: u64 = 16;
/// Where the order varies, that is done only if the messages in the recent rounds had this mean length.
pub const LONG_MESSAGE: u64 = 4;
pub const RECENT_ROUNDS: u64 = 128;

/// The longest r that `block` may fix: the largest field has to number twice that, and its parity.
const MOST_FIXED_ROUNDS: u32 = 1 << 14;
/// A corruption can jam one slot of a regroup, and bring on a few more.
const SLOTS_PER_CORRUPTION: u64 = 8;
/// It can also waste some blocks, and a fixed r does not shrink when it does.
const FIXED_BLOCKS_PER_CORRUPTION: u64 = 4;
/// How many of the longest blocks a party can go back. A wrong one gets past each check only by chance.
const HORIZON_BLOCKS: u64 = 32;

pub fn tuning(terms: &Terms) -> Tuning {
    let (alphabet, form) = (terms.alphabet, terms.topic.form());
    let (bare, repeated) = match (alphabet.bits(), form) {
        (_, Form::Streams(_)) => (0.06, 0.04),
        (1, _) => (0.013, 0.007),
        (2..=3, _) => (0.03, 0.016),
        (4..=7, _) => (0.055, 0.03),
        _ => (0.085, 0.045),
    };
    let longest = terms.block.map_or(MOST_ROUNDS, u64::from).max(MOST_ROUNDS);
    let narrow = if alphabet.bits() < 4 { 4 } else { 1 };
    let mending = Mending {
        first_block,
        longest_fixed_block: MOST_FIXED_ROUNDS,
        horizon_rounds: narrow * HORIZON_BLOCKS * longest,
        rounds_per_corruption: SLOTS_PER_CORRUPTION * regroup::slot_rounds(alphabet)
            + FIXED_BLOCKS_PER_CORRUPTION * terms.block.map_or(0, u64::from),
    };
    Tuning {
        check_bits: if matches!(form, Form::Adaptive(_)) { VARYING_CHECK_BITS } else { 1 },
        repetition: Some(Repetition { bare, repeated }),
        ..Tuning::new(Course::Mended(mending))
    }
}

/// In a tight conversation, where one check a block costs as much as the half block that each error does.
/// An error within a long message throws nothing away, so there a block may as well expect one.
fn first_block(form: Form, epsilon: f64) -> u64 {
    let message = match form {
        Form::Periodic { order, .. } => order.turn[0].max(order.turn[1]),
        Form::Streams(_) => u64::MAX,
        Form::Adaptive(_) => 1,
    };
    let tight = (2.0 / epsilon).sqrt().round() as u64;
    tight.max(message.min(epsilon.recip() as u64)).clamp(LEAST_ROUNDS, MOST_ROUNDS)
}

/// Whether a symbol that says "that was no alarm" is worth its place in blocks of r rounds.
///
/// Without it, a symbol that has the alarm's value by chance starts a mend of about four symbols.
/// With it, every true alarm is one symbol longer, and one block in r/2 has one.
pub fn confirms_alarms(alphabet: Alphabet, block_rounds: u64) -> bool {
    2 * block_rounds > u64::from(alphabet.mask())
}
