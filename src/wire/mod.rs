//! Rounds over a byte stream. `docs/wire.md` specifies both formats.
//!
//! Each wire is a machine with no I/O and no clock, and the driver of `sayagain-line` runs them all over any stream.
//! Most users need only [`run`](crate::run). The codec is here for those who write a proxy.

mod allowance;
mod codec;
pub(crate) mod driver;
mod engine;
mod line;
mod machine;
mod moves;
mod raw;
#[doc(hidden)]
pub mod relaying;
mod rounds;
mod socket;

use sayagain_line::packet::{Alphabet, Avoid};

pub use self::codec::{Codec, Frame, MAX_RUN};
use crate::session::opening::message::MAGIC as OPENING_MAGIC;

/// How a stream in the `rounds` format starts.
#[doc(hidden)]
pub const PREAMBLE_MAGIC: [u8; 8] = *b"SAYAGAIN";

/// Whether these first bytes are, give or take some noise, those of the `raw` or the `line` format.
fn resembles_another_wire(first: &[u8; 8]) -> bool {
    first.iter().zip(OPENING_MAGIC).filter(|&(&a, b)| a == b).count() >= 6
        || first[0] == Alphabet::new(Avoid::default()).flag()
}
