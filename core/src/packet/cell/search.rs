//! Finds the edits that turned a cell into the bytes that arrived.
//!
//! Each edit leaves one byte of the cell unknown, and takes up none, one or two of those that arrived.
//! So between edits the cell is the arrived bytes at some shift, and its syndromes are differences
//! of running sums. A guess is right if eliminating its unknown bytes leaves nothing of them.

use alloc::vec::Vec;

use super::Shape;
use super::code::{decode, padding_after, solve, syndromes, target};
use super::field::{Vector, eliminate, locator, multiply, scale, times, weights};

const MOST_EDITS: usize = 3;

/// A position whose byte is unknown, and by how much the arrived bytes are shifted behind it.
#[derive(Clone, Copy, Default)]
struct Edit {
    position: usize,
    shift: isize,
}

/// The edits guessed so far.
#[derive(Clone, Copy)]
struct Guess {
    edits: [Edit; MOST_EDITS],
    count: usize,
    /// What the unknown bytes have to make up, if the next edit adds nothing to it.
    difference: Vector,
    /// The polynomial that has the edits' locators as its roots, from its constant upwards.
    polynomial: [u8; MOST_EDITS],
}

impl Guess {
    /// The first position that a further edit can have, and the shift there.
    fn rest(&self) -> (usize, isize) {
        self.edits[..self.count].last().map_or((0, 0), |last| (last.position + 1, last.shift))
    }
}

/// One stretch of arrived bytes, taken for a cell of one shape.
pub struct Search<'a> {
    arrived: &'a [u8],
    shape: Shape,
    /// How many more bytes arrived than the cell has.
    surplus: isize,
    /// For each shift, the syndromes of the shifted bytes before each position. Made when first needed.
    sums: [Vec<Vector>; 2 * MOST_EDITS + 1],
    /// For each shift before the last edit and each position: its locator, and what an edit there adds
    /// to the first three syndromes once its own byte is eliminated.
    last_edits: [Vec<[u8; 4]>; 3],
    /// How many guesses have been tried.
    pub guesses: usize,
}

impl<'a> Search<'a> {
    pub fn new(arrived: &'a [u8], shape: Shape) -> Search<'a> {
        let surplus = arrived.len().cast_signed() - shape.length.cast_signed();
        Search {
            arrived,
            shape,
            surplus,
            sums: Default::default(),
            last_edits: Default::default(),
            guesses: 0,
        }
    }

    /// The payload of the cell with this label that is so many edits away, if there is one.
    pub fn find(&mut self, label: u64, edits: usize) -> Option<Vec<u8>> {
        if edits > self.shape.edits || self.surplus.unsigned_abs() > edits {
            return None;
        }
        let start =
            |difference| Guess { edits: Default::default(), count: 0, difference, polynomial: [1, 0, 0] };
        let target = target(label, self.shape, 0);
        if edits == 0 {
            return self.verify(start(syndromes(self.arrived) ^ target));
        }
        self.prepare(edits);
        self.extend(start(self.sum(self.surplus, self.shape.length) ^ target), edits)
    }

    /// Makes the sums for all the shifts that so many edits can pass through.
    fn prepare(&mut self, edits: usize) {
        let (length, reach) = (self.shape.length, edits.cast_signed());
        for shift in (-reach..=reach).filter(|shift| shift.abs() + (self.surplus - shift).abs() <= reach) {
            let index = shift.wrapping_add_unsigned(MOST_EDITS).cast_unsigned();
            if !self.sums[index].is_empty() {
                continue;
            }
            let terms = (0..length).map(|position| scale(weights(position), self.byte(position, shift)));
            let running = terms.scan(0, |sum, term| {
                *sum ^= term;
                Some(*sum)
            });
            self.sums[index] = [0].into_iter().chain(running).collect();
            self.guesses += 4 * length;
        }
        for (index, shift) in (self.surplus - 1..=self.surplus + 1).enumerate() {
            if shift.abs() < reach && self.last_edits[index].is_empty() {
                let entry = |position| {
                    let added = self.added(shift, Edit { position, shift: self.surplus });
                    let [first, second, third, ..] = eliminate(added, position).to_le_bytes();
                    [locator(position), first, second, third]
                };
                self.last_edits[index] = (0..length).map(entry).collect();
            }
        }
    }

    /// Tries every way to add so many edits to a guess.
    fn extend(&mut self, guess: Guess, edits: usize) -> Option<Vec<u8>> {
        if edits == 1 {
            return self.complete(guess);
        }
        let ((start, before), surplus) = (guess.rest(), self.surplus);
        for shift in (before - 1..=before + 1).filter(|shift| shift.abs_diff(surplus) < edits) {
            for position in start..self.shape.length {
                if let Some(payload) = self.extend(self.with(guess, Edit { position, shift }), edits - 1) {
                    return Some(payload);
                }
            }
        }
        None
    }

    /// Tries every last edit. Nearly all the time is spent here, so it tests only one syndrome.
    fn complete(&mut self, guess: Guess) -> Option<Vec<u8>> {
        let (mut start, before) = guess.rest();
        self.guesses += self.shape.length - start + 8;
        let ([first, second, third], syndromes) =
            (guess.polynomial.map(times), guess.difference.to_le_bytes());
        let apply =
            |[a, b, c]: [u8; 3]| first[usize::from(a)] ^ second[usize::from(b)] ^ third[usize::from(c)];
        let low = times(apply([syndromes[0], syndromes[1], syndromes[2]]));
        let high = apply([syndromes[1], syndromes[2], syndromes[3]]);
        let candidates = &self.last_edits[(before - self.surplus + 1).cast_unsigned()];
        let is_match = |&[locator, a, b, c]: &[u8; 4]| low[usize::from(locator)] ^ apply([a, b, c]) == high;
        while let Some(skipped) = candidates[start..].iter().position(is_match) {
            let edit = Edit { position: start + skipped, shift: self.surplus };
            start = edit.position + 1;
            // Once in 256 guesses the first syndrome fits by chance.
            if let Some(payload) = self.verify(self.with(guess, edit)) {
                return Some(payload);
            }
        }
        None
    }

    /// The payload, if the guess explains all the syndromes.
    fn verify(&self, guess: Guess) -> Option<Vec<u8>> {
        let edits = &guess.edits[..guess.count];
        let unknown = || edits.iter().map(|edit| edit.position);
        let padding = padding_after(unknown().fold(guess.difference, eliminate), self.shape, edits.len())?;
        let byte = |position| match edits.iter().rfind(|edit| edit.position <= position) {
            Some(edit) if edit.position == position => solve(guess.difference, position, unknown()),
            last => self.byte(position, last.map_or(0, |edit| edit.shift)),
        };
        decode((0..self.shape.length).map(byte).collect(), padding)
    }

    fn with(&self, mut guess: Guess, edit: Edit) -> Guess {
        let ([a, b, c], root) = (guess.polynomial, locator(edit.position));
        guess.difference ^= self.added(guess.rest().1, edit);
        guess.polynomial = [multiply(a, root), a ^ multiply(b, root), b ^ multiply(c, root)];
        guess.edits[guess.count] = edit;
        guess.count += 1;
        guess
    }

    /// What an edit adds to the syndromes, where the shift before it is `before`.
    fn added(&self, before: isize, edit: Edit) -> Vector {
        self.sum(before, edit.position) ^ self.sum(edit.shift, edit.position + 1)
    }

    fn sum(&self, shift: isize, until: usize) -> Vector {
        self.sums[shift.wrapping_add_unsigned(MOST_EDITS).cast_unsigned()][until]
    }

    fn byte(&self, position: usize, shift: isize) -> u8 {
        self.arrived.get(position.wrapping_add_signed(shift)).copied().unwrap_or(0)
    }
}
