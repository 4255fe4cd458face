//! The constants of `lean` that trade rate against robustness, each found by sweeping it.

use crate::Alphabet;
use crate::plan::{Course, Repetition, Terms, Tuning, Waste};

/// The size of the packet that `lean` repairs with.
pub const PACKET_BITS: u32 = 64;

pub fn tuning(terms: &Terms) -> Tuning {
    let bits = terms.alphabet.bits();
    // 1 is best under random noise. A little less costs next to nothing there, and gains much
    // against an adversary, whose corruptions each waste several frames.
    let factor = if bits == 1 { 0.8 } else { 0.9 };
    let (bare, repeated) = match bits {
        1 => (0.0075, 0.004),
        2..=3 => (0.017, 0.015),
        4..=7 => (0.028, 0.02),
        _ => (0.043, 0.03),
    };
    Tuning {
        check_bits: 1,
        // `lean` has no such hash. This is the one value that a Bob may insist on and still accept it.
        hash_bits: 16_u32.next_multiple_of(bits) / 4,
        repetition: Some(Repetition { bare, repeated }),
        // A few frames, and then a few spans of repair.
        waste: Waste { iterations: 12, spans: 4, packet_bits: PACKET_BITS },
        // A wrong block survives each later frame only by chance. On bits that is every other
        // time, and an adversary can help it along.
        horizon: Some(if bits == 1 { 1024 } else { 128 }),
        ..Tuning::new(Course::Checked { factor })
    }
}

/// How `lean` weighs a failed check, and the suspicion above which it repairs.
///
/// Two failures close together are enough, unless noise alone often causes that many. A one-bit
/// check often passes by chance, so there a failure has to outweigh several passes.
pub fn suspicion(alphabet: Alphabet, errors_per_frame: f64) -> (u32, u32) {
    match alphabet.bits() {
        1 if errors_per_frame > 0.03 => (3, 6),
        1 => (4, 4),
        2..=3 => (1, 2),
        _ if errors_per_frame > 0.06 => (1, 2),
        _ => (1, 1),
    }
}
