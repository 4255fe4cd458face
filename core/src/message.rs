//! What the stream's packets say. `docs/line-format.md` has the layout.

use alloc::vec::Vec;

use bytes::{Buf, BufMut};

use crate::{Error, Side};

pub const VERSION: u8 = 1;
/// Packets of session 0 from this first byte on belong to conversations.
pub const FIRST_CONVERSATION_KIND: u8 = 0x10;
/// How many packets before the latest an [`Ack`] can tell of.
pub const HISTORY: u64 = 64;
/// The most bytes that a sender may run ahead of what the receiver has authenticated.
pub const WINDOW: u64 = 4 << 20;

const HELLO: u8 = 0x00;
const KNOCK: u8 = 0x01;
const REPLY: u8 = 0x02;
const WELCOME: u8 = 0x03;
const REFUSAL: u8 = 0x04;
const CLOSE: u8 = 0x05;
const ABORT: u8 = 0x06;
const LONG_DATA: u8 = 0x08;
const LONG_DATA_ASKING: u8 = 0x09;
const ACK: u8 = 0x0c;
const ACK_FULL: u8 = 0x01;
const ACK_PENDING: u8 = 0x02;
const SHORT_DATA: u8 = 0x80;
const SHORT_ASKS: u8 = 0x40;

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
    Data(Data<'a>),
    Ack(Ack),
    /// Both streams have ended, and the sender has all of the peer's.
    Close,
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

/// A stretch of the records. With no bytes it is a poll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data<'a> {
    pub form: Form,
    /// The low bits of the packet's number. A resend gets a new one.
    pub number: u64,
    /// The low bits of where the bytes belong.
    pub offset: u64,
    /// Whether the sender wants an ack at once.
    pub asks: bool,
    pub bytes: &'a [u8],
}

/// How many bits a [`Data`] header spends on its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Short,
    Long,
}

impl Form {
    pub const fn number_bits(self) -> u32 {
        match self {
            Form::Short => 6,
            Form::Long => 16,
        }
    }

    pub const fn offset_bits(self) -> u32 {
        match self {
            Form::Short => 16,
            Form::Long => 24,
        }
    }

    pub const fn header_bytes(self) -> usize {
        (self.number_bits() + self.offset_bits()) as usize / 8 + 1
    }
}

/// What the receiver had when the latest packet arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ack {
    pub latest: u16,
    /// Bit `i` says that the packet `i + 1` before the latest arrived. Left out if nothing is missing.
    pub history: Option<u64>,
    /// The low 24 bits of the offset up to which records have been authenticated.
    pub authenticated: u64,
    /// How many bytes follow those without a gap.
    pub pending: u64,
    /// Whether the reader has fallen behind, so that no more is authenticated for now.
    pub full: bool,
    /// How many data packets have been repaired, modulo 256.
    pub repaired: u8,
    /// How fast bytes come off the line, as eight times the binary logarithm of bytes a second.
    pub rate: u8,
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
            Message::Close => out.push(CLOSE),
            Message::Abort { proof } => out.extend([ABORT].iter().chain(proof)),
            Message::Data(Data { form, number, offset, asks, bytes }) => {
                match form {
                    Form::Short => {
                        out.push(SHORT_DATA | (SHORT_ASKS * u8::from(asks)) | (number as u8 % SHORT_ASKS));
                    }
                    Form::Long => {
                        out.push(if asks { LONG_DATA_ASKING } else { LONG_DATA });
                        out.put_u16(number as u16);
                    }
                }
                out.put_uint(offset, form.offset_bits() as usize / 8);
                out.extend_from_slice(bytes);
            }
            Message::Ack(ack) => {
                out.push(ACK | (ACK_FULL * u8::from(ack.full)) | (ACK_PENDING * u8::from(ack.pending > 0)));
                out.put_u16(ack.latest);
                out.put_uint(ack.authenticated, 3);
                out.extend([ack.repaired, ack.rate]);
                if ack.pending > 0 {
                    out.put_uint(ack.pending, 3);
                }
                out.extend(ack.history.into_iter().flat_map(u64::to_be_bytes));
            }
        }
    }

    /// `None` for what is too short, or of a kind that this version does not know.
    pub fn read(mut payload: &'a [u8]) -> Option<Message<'a>> {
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
            CLOSE => Message::Close,
            ABORT => Message::Abort { proof: payload },
            LONG_DATA | LONG_DATA_ASKING => {
                let (number, offset, asks) = (uint(2)?, uint(3)?, kind == LONG_DATA_ASKING);
                Message::Data(Data { form: Form::Long, number, offset, asks, bytes: payload })
            }
            SHORT_DATA.. => {
                let (number, offset, asks) = (u64::from(kind % SHORT_ASKS), uint(2)?, kind & SHORT_ASKS != 0);
                Message::Data(Data { form: Form::Short, number, offset, asks, bytes: payload })
            }
            _ if kind & !(ACK_FULL | ACK_PENDING) == ACK => Message::Ack(Ack {
                full: kind & ACK_FULL != 0,
                latest: uint(2)? as u16,
                authenticated: uint(3)?,
                repaired: uint(1)? as u8,
                rate: uint(1)? as u8,
                pending: if kind & ACK_PENDING == 0 { 0 } else { uint(3)? },
                history: uint(8),
            }),
            _ => return None,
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
            kind in prop_oneof![0..16u8, any::<u8>()],
            rest in prop::collection::vec(any::<u8>(), 0..24),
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
