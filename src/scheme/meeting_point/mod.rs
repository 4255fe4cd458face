//! What Algorithms 3 and 4 share: the search for a meeting point, and most of their tuning.

mod hasher;
mod search;

pub use self::hasher::{Hasher, Subjects};
#[cfg(feature = "fuzzing")]
pub use self::search::scale;
pub use self::search::{MeetingPoints, Message};
use crate::plan::{Course, Terms, Tuning, Waste};

/// The narrowest hash that works.
///
/// With three bits MP1 would match by chance in a quarter of the iterations and take the vote from
/// MP2, which needs four fifths of them, so a large gap would rarely close.
const LEAST_HASH_BITS: u32 = 4;

/// The tuning of a listing whose check is `seed_bits` of fresh seed and then four hashes.
pub(super) fn tuning(terms: &Terms, seed_bits: u32, most_hash_bits: u32) -> Tuning {
    // Widening the hashes to fill the last symbol costs nothing.
    let filled = ((seed_bits + 4 * LEAST_HASH_BITS).next_multiple_of(terms.alphabet.bits()) - seed_bits) / 4;
    let hash_bits = terms.hash_bits.unwrap_or(filled.min(most_hash_bits));
    Tuning {
        check_bits: hash_bits.saturating_mul(4).saturating_add(seed_bits),
        hash_bits,
        most_hash_bits,
        listing_spare: Some(65.0),
        // Twice the listing's allowance, since spoiling a few votes restarts the search at a whole scale.
        waste: Waste { iterations: 64, ..Waste::default() },
        ..Tuning::new(Course::Checked { factor: 0.6 })
    }
}
