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

/// How the changed bytes lie.
#[derive(Clone, Copy)]
pub enum Pattern {
    /// In a row, and one more of them than the cell's edits.
    Run,
    /// In two pairs, in a cell that survives three edits.
    TwoPairs,
}

/// The payload of the cell with this label, if what arrived differs from it in this pattern. Takes the
/// work off `guesses`.
pub fn find(arrived: &[u8], label: u64, pattern: Pattern, guesses: &mut i64) -> Option<Vec<u8>> {
    let (length, shape) = (arrived.len(), Shape::of(arrived.len()));
    let difference = syndromes(arrived) ^ target(label, shape, 0);
    match pattern {
        Pattern::Run => {
            *guesses -= (length * GUESSES_PER_PLACE) as i64;
            (0..length - shape.edits).find_map(|start| {
                let run = start..start + shape.edits + 1;
                repair(arrived, difference, run.clone().fold(difference, eliminate), run)
            })
        }
        Pattern::TwoPairs if shape.edits < 3 => None,
        Pattern::TwoPairs => {
            *guesses -= (length * length / 2 * GUESSES_PER_PLACE) as i64;
            (0..length - 1).find_map(|first| {
                let rest = eliminate(eliminate(difference, first), first + 1);
                (first + 3..length - 1).find_map(|second| {
                    let rest = eliminate(eliminate(rest, second), second + 1);
                    repair(arrived, difference, rest, [first, first + 1, second, second + 1].into_iter())
                })
            })
        }
    }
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
