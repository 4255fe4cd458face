//! Finds changed bytes that lie side by side.
//!
//! A burst has far fewer places than scattered edits have. So less of the check goes on finding it,
//! and one more byte can be repaired. Any more would too often repair other damage wrongly.

use alloc::vec::Vec;

use super::Shape;
use super::code::{decode, padding_after, solve, syndromes, target};
use super::field::{Vector, eliminate};

/// What a place for a burst costs, in the guesses of a search for edits.
const GUESSES_PER_PLACE: usize = 16;

/// The payload of the cell with this label, if what arrived differs from it in one byte more than it has
/// edits, all in a row. In a strong cell they may also be two pairs. Adds the work to `guesses`.
pub fn find(arrived: &[u8], label: u64, guesses: &mut usize) -> Option<Vec<u8>> {
    let (length, shape) = (arrived.len(), Shape::of(arrived.len()));
    let difference = syndromes(arrived) ^ target(label, shape, 0);
    *guesses += length * GUESSES_PER_PLACE;
    let in_one_burst = (0..length - shape.edits).find_map(|start| {
        let burst = start..start + shape.edits + 1;
        repair(arrived, difference, burst.clone().fold(difference, eliminate), burst)
    });
    if in_one_burst.is_some() || shape.edits < 3 {
        return in_one_burst;
    }
    *guesses += length * length / 2 * GUESSES_PER_PLACE;
    (0..length - 1).find_map(|first| {
        let rest = eliminate(eliminate(difference, first), first + 1);
        (first + 3..length - 1).find_map(|second| {
            let rest = eliminate(eliminate(rest, second), second + 1);
            repair(arrived, difference, rest, [first, first + 1, second, second + 1].into_iter())
        })
    })
}

/// The payload, if the bytes at the `unknown` places explain `difference`, of which they leave `rest`.
fn repair(
    arrived: &[u8],
    difference: Vector,
    rest: Vector,
    unknown: impl ExactSizeIterator<Item = usize> + Clone,
) -> Option<Vec<u8>> {
    let padding = padding_after(rest, Shape::of(arrived.len()), unknown.len())?;
    let mut cell = arrived.to_vec();
    for position in unknown.clone() {
        cell[position] ^= solve(difference, position, unknown.clone());
    }
    decode(cell, padding)
}
