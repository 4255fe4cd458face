//! Packets that delimit themselves, name their direction, and survive one changed, lost or added byte.
//!
//! On the line a packet is `flag, nonce, scrambled and stuffed payload, check, flag`.

mod alphabet;
pub(crate) mod cell;
mod check;
mod codec;
mod contents;
mod scramble;
mod seven_bit;

pub use alphabet::{Alphabet, Avoid, AvoidError};
pub use codec::{Codec, MAX_FRAME, MAX_PAYLOAD, OVERHEAD, SHORT_OVERHEAD, SHORT_PAYLOAD};
pub use contents::{Arrival, Packet, Side};
pub(crate) use scramble::mix;
pub use seven_bit::SevenBitProbe;

/// Whether this build reads and writes cells. Without them, none of their code or tables is linked.
pub(crate) const HAS_CELLS: bool = cfg!(feature = "cells");
