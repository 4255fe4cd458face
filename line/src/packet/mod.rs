//! Packets that delimit themselves, name their direction, and survive one changed, lost or added byte.
//!
//! On the line a packet is `flag, nonce, scrambled and stuffed payload, check, flag`. [`Codec`] is a
//! tokio-util `Decoder` and `Encoder` for a line that carries only packets. A wire that sends other
//! bytes between them keeps the flag out of those with [`Alphabet::stuff`], and passes what it finds
//! between two flags to [`Codec::read`].
//!
//! ```
//! use bytes::BytesMut;
//! use sayagain_line::packet::{Arrival, Avoid, Codec, Packet, Side};
//! use tokio_util::codec::{Decoder, Encoder};
//!
//! let mut line = BytesMut::new();
//! Codec::new(Side::Alice, Avoid::default()).encode(Packet::new(b"say again"), &mut line)?;
//! line[5] ^= 0x10;
//! let arrival = Codec::new(Side::Bob, Avoid::default()).decode(&mut line)?;
//! assert_eq!(arrival, Some(Arrival::Packet { packet: Packet::new(b"say again"), repaired: true }));
//! # Ok::<(), std::io::Error>(())
//! ```

mod alphabet;
mod check;
mod codec;
mod contents;
mod scramble;
mod seven_bit;

pub use alphabet::{Alphabet, Avoid, AvoidError};
pub use codec::{Codec, MAX_FRAME, MAX_PAYLOAD, OVERHEAD};
pub use contents::{Arrival, Packet, Side};
pub use seven_bit::SevenBitProbe;
