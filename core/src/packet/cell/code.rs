//! How a payload becomes a cell, and back.

use alloc::vec::Vec;

use super::field::{Vector, divide, eliminate, scale, weights};
use super::{STEP, Shape};
use crate::packet::scramble::{mix, scramble};

/// The syndromes that a cell must have. The last one also gives how many bytes pad its payload.
pub fn target(label: u64, shape: Shape, padding: u8) -> Vector {
    mix(label ^ shape.length as u64) ^ Vector::from(padding) << (8 * (shape.checks - 1))
}

/// The syndromes of these bytes, which stand at the start of a cell.
pub fn syndromes(bytes: &[u8]) -> Vector {
    bytes.iter().enumerate().fold(0, |sum, (position, &byte)| sum ^ scale(weights(position), byte))
}

/// The byte at `position` that makes up `difference`, together with the bytes at all these `unknown` positions.
pub fn solve(difference: Vector, position: usize, unknown: impl Iterator<Item = usize>) -> u8 {
    let others = unknown.filter(|&other| other != position);
    let [difference, weight] = others
        .fold([difference, weights(position)], |pair, other| pair.map(|vector| eliminate(vector, other)));
    divide(difference as u8, weight as u8)
}

/// The padding that the last syndrome gives, if nothing is left of the others. `rest` is what remains
/// of a difference once so many `unknown` bytes have been eliminated.
pub fn padding_after(rest: Vector, shape: Shape, unknown: usize) -> Option<u8> {
    let zero_bits = 8 * (shape.checks - unknown - 1) as u32;
    (rest.trailing_zeros() >= zero_bits).then_some((rest >> zero_bits) as u8)
}

/// The cell for a payload that fits one and is not empty, before stuffing.
pub fn encode(label: u64, payload: &[u8]) -> Option<Vec<u8>> {
    let shape = Shape::holding(payload.len())?;
    let (body, mut cell) = (shape.payload(), Vec::from(payload));
    cell.resize(body, 0);
    // The first byte of a data packet has its number, so that a retransmission looks different.
    scramble(*payload.first()?, &mut cell[1..]);
    let difference = syndromes(&cell) ^ target(label, shape, (body - payload.len()) as u8);
    cell.extend((body..shape.length).map(|position| solve(difference, position, body..shape.length)));
    Some(cell)
}

/// The payload of a cell whose check is right, if so much padding is possible and it is all zeros.
pub fn decode(mut cell: Vec<u8>, padding: u8) -> Option<Vec<u8>> {
    cell.truncate(Shape::of(cell.len()).payload());
    let length = cell
        .len()
        .checked_sub(padding.into())
        .filter(|&length| length > 0 && usize::from(padding) <= STEP)?;
    scramble(cell[0], &mut cell[1..]);
    let is_padded = cell.drain(length..).all(|byte| byte == 0);
    is_padded.then_some(cell)
}
