//! Cells: packets for a heavily damaged line, which survive three changed, lost or added bytes,
//! or a few more that are changed side by side.
//!
//! A cell's check is that of a Reed-Solomon code, and so linear. A reader guesses only where the edits
//! are, and solves for their values. A cell's length is a multiple of seven, which tells the reader
//! how many more bytes were added than lost. `docs/line-format.md` has the layout.

mod burst;
mod code;
mod field;
mod reader;
mod search;

pub(super) use self::{
    code::encode,
    reader::{Found, Reader},
};

/// Every cell's length is a multiple of this.
const STEP: usize = 7;
/// The longest cell that survives three edits. The search for them grows with the cube of the length.
const LONGEST_STRONG: usize = 18 * STEP;
/// The field has too few elements to name the positions of a longer cell.
pub(super) const LONGEST: usize = 36 * STEP;

/// What follows from a cell's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub length: usize,
    /// The bytes of its check: one for the value of each edit, and four to be sure of the repair.
    pub checks: usize,
    pub edits: usize,
}

impl Shape {
    pub const fn of(length: usize) -> Shape {
        let edits = if length <= LONGEST_STRONG { 3 } else { 2 };
        Shape { length, checks: edits + 4, edits }
    }

    /// The shortest cell that holds a payload of this size.
    pub fn holding(payload: usize) -> Option<Shape> {
        shapes().find(|shape| payload <= shape.payload())
    }

    /// The most bytes that it holds.
    pub fn payload(self) -> usize {
        self.length - self.checks
    }
}

/// Every shape, from the shortest up.
pub fn shapes() -> impl DoubleEndedIterator<Item = Shape> {
    (2..=LONGEST / STEP).map(|steps| Shape::of(steps * STEP))
}
