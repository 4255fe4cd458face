//! The protocol that carries a file or a pipe over a stream, one way or both at once.
//!
//! A [`Transfer`] does no I/O, allocates nothing and holds none of the data. `docs/line-format.md`
//! has the layout of what it says.

mod chunk;
mod error;
mod machine;
mod offer;
mod queue;
mod reader;

pub use chunk::{Encoding, MAX_HEADER};
pub use error::Error;
pub use machine::{Event, Transfer};
pub use offer::{Kept, Offer};

/// The receiver has stored all of the data.
const SECURED: u8 = b'S';
/// The receiver has put the data in place.
const PLACED: u8 = b'P';
/// The most bytes that the receiver takes follow. This may come before any other word.
const LIMIT: u8 = b'L';
