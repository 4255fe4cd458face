//! Rounds over a byte stream. `docs/wire.md` specifies both formats.
//!
//! Each wire is a machine with no I/O and no clock, and one driver runs them all over any stream.
//! Most users need only [`run`](crate::run). The codec is here for those who write a proxy.

mod codec;
pub(crate) mod driver;
mod inbox;
pub(crate) mod internals;
mod machine;
mod pace;
mod raw;
mod rounds;
mod socket;

pub use self::codec::{Codec, Frame, MAX_RUN};
use crate::session::opening::message::MAGIC as OPENING_MAGIC;

/// How a stream in the `rounds` format starts.
#[doc(hidden)]
pub const PREAMBLE_MAGIC: [u8; 8] = *b"SAYAGAIN";

/// Whether these first bytes are, give or take some noise, those of the `raw` format.
fn resembles_raw(first: &[u8; 8]) -> bool {
    first.iter().zip(OPENING_MAGIC).filter(|&(&a, b)| a == b).count() >= 6
}
