//! What the stream's packets say. `docs/line-format.md` has the layout.

mod ack;
mod data;

use alloc::vec::Vec;

use bytes::Buf;

pub use self::ack::{Ack, Extension, HISTORY};
pub use self::data::{Data, Form, SHORT_NUMBERS};
use crate::{Error, Side};

/// What every hello gives as its version, since a Bob of version 1 refuses any other.
pub const HELLO_VERSION: u8 = 1;
/// Packets of session 0 from this first byte on belong to conversations.
pub const FIRST_CONVERSATION_KIND: u8 = 0x10;

const HELLO: u8 = 0x00;
const KNOCK: u8 = 0x01;
const REPLY: u8 = 0x02;
const WELCOME: u8 = 0x03;
const REFUSAL: u8 = 0x04;
const CLOSE: u8 = 0x05;
const ABORT: u8 = 0x06;
const RECEIPT: u8 = 0x07;

/// The format of a session: the latest that both ends know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    One,
    Two,
}

/// The payload of one packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message<'a> {
    /// Alice proposes a session.
    Hello {
        version: u8,
        handshake: &'a [u8],
    },
    /// Alice asks whether Bob is there, and whether he knows a session.
    Knock {
        serial: u8,
        session: Option<u32>,
    },
    Reply {
        serial: u8,
        known: bool,
    },
    Welcome(&'a [u8]),
    Refusal(Refusal),
    /// An ack or data. In version 2 one packet may have both.
    Flow {
        ack: Option<Ack>,
        data: Option<Data<'a>>,
    },
    /// The sender proves that it has all of the peer's stream.
    Receipt {
        proof: &'a [u8],
    },
    /// Both streams have ended and arrived. The proof, if there is one, is a receipt's.
    Close {
        proof: &'a [u8],
    },
    Abort {
        proof: &'a [u8],
    },
}

/// Why Bob turns a hello down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Version = 0,
    WrongKey = 1,
    AliceHasNoKey = 2,
    BobHasNoKey = 3,
    Busy = 4,
}

impl Refusal {
    /// What it means to this side.
    pub fn error_at(self, side: Side) -> Error {
        let no_key_at = |keyless| if side == keyless { Error::NoKeyHere } else { Error::NoKeyThere };
        match self {
            Refusal::Version => Error::Version,
            Refusal::WrongKey => Error::WrongKey,
            Refusal::AliceHasNoKey => no_key_at(Side::Alice),
            Refusal::BobHasNoKey => no_key_at(Side::Bob),
            Refusal::Busy => Error::Busy,
        }
    }
}

/// The number nearest to `near` that has these low bits. `None` if that is negative.
pub fn widen(low: u64, bits: u32, near: u64) -> Option<u64> {
    let unused = 64 - bits;
    near.checked_add_signed((low.wrapping_sub(near) << unused).cast_signed() >> unused)
}

impl<'a> Message<'a> {
    pub fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Message::Hello { version, handshake } => out.extend([HELLO, version].iter().chain(handshake)),
            Message::Knock { serial, session } => {
                out.extend([KNOCK, serial]);
                out.extend(session.into_iter().flat_map(u32::to_be_bytes));
            }
            Message::Reply { serial, known } => out.extend([REPLY, serial, known.into()]),
            Message::Welcome(handshake) => out.extend([WELCOME].iter().chain(handshake)),
            Message::Refusal(refusal) => out.extend([REFUSAL, refusal as u8]),
            Message::Receipt { proof } => out.extend([RECEIPT].iter().chain(proof)),
            Message::Close { proof } => out.extend([CLOSE].iter().chain(proof)),
            Message::Abort { proof } => out.extend([ABORT].iter().chain(proof)),
            Message::Flow { ack, data } => {
                ack.iter().for_each(|ack| ack.write(out));
                data.iter().for_each(|data| data.write(out));
            }
        }
    }

    /// Whether a session of version 1 has such a message.
    pub fn is_of_version_1(&self) -> bool {
        let Message::Flow { ack, data } = self else { return true };
        ack.is_none_or(|ack| ack.extension.is_none()) && data.is_none_or(|data| !data.form.is_brief())
    }

    /// `None` for what is too short, or of a kind that this version does not know.
    pub fn read(whole: &'a [u8]) -> Option<Message<'a>> {
        let mut payload = whole;
        let kind = payload.try_get_u8().ok()?;
        let mut uint = |bytes| payload.try_get_uint(bytes).ok();
        Some(match kind {
            HELLO => Message::Hello { version: uint(1)? as u8, handshake: payload },
            KNOCK => Message::Knock { serial: uint(1)? as u8, session: uint(4).map(|number| number as u32) },
            REPLY => Message::Reply { serial: uint(1)? as u8, known: uint(1)? != 0 },
            WELCOME => Message::Welcome(payload),
            REFUSAL => Message::Refusal(match uint(1)? {
                1 => Refusal::WrongKey,
                2 => Refusal::AliceHasNoKey,
                3 => Refusal::BobHasNoKey,
                4 => Refusal::Busy,
                _ => Refusal::Version,
            }),
            RECEIPT => Message::Receipt { proof: payload },
            CLOSE => Message::Close { proof: payload },
            ABORT => Message::Abort { proof: payload },
            _ => {
                let mut rest = whole;
                match Ack::read(&mut rest) {
                    Some(ack) => {
                        Message::Flow { ack: Some(ack), data: ack.extension.and_then(|_| Data::read(rest)) }
                    }
                    None => Message::Flow { ack: None, data: Some(Data::read(whole)?) },
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn whatever_is_read_is_written_so_that_it_reads_the_same(
            kind in prop_oneof![0..64u8, any::<u8>()],
            rest in prop::collection::vec(any::<u8>(), 0..32),
        ) {
            let payload = [&[kind], &rest[..]].concat();
            if let Some(message) = Message::read(&payload) {
                let mut written = Vec::new();
                message.write(&mut written);
                prop_assert_eq!(Message::read(&written), Some(message));
            }
        }

        #[test]
        fn low_bits_name_a_number_that_is_near(near in 0..1u64 << 40, step in -32768..32768i64) {
            prop_assert_eq!(widen(near.wrapping_add_signed(step) & 0xffff, 16, near), near.checked_add_signed(step));
        }
    }
}
