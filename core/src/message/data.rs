//! The message that carries a stretch of the records.

use alloc::vec::Vec;

use bytes::{Buf, BufMut};

const LONG: u8 = 0x08;
const LONG_ASKING: u8 = 0x09;
const BRIEF: u8 = 0x40;
const BRIEF_ASKS: u8 = 0x80;
const BRIEF_ACKS: u8 = 0x40;
const SHORT: u8 = 0x80;
const SHORT_ASKS: u8 = 0x40;
/// The packet numbers that fit beside two other bits.
pub const SHORT_NUMBERS: u8 = 64;

/// A stretch of the records. With no bytes it is a poll.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data<'a> {
    pub form: Form,
    /// The low bits of the packet's number. A retransmission gets a new one.
    pub number: u64,
    /// The low bits of where the bytes belong.
    pub offset: u64,
    /// Whether the sender wants an ack. On a half-duplex link that also ends its turn.
    pub asks: bool,
    pub bytes: &'a [u8],
}

/// How many bits a [`Data`] header spends on its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// In version 2: it has no offset, and starts where the packet before it ended. It may give the
    /// low bits of the peer's latest packet, to say that all up to its end has been authenticated.
    Brief {
        ack: Option<u8>,
    },
    Short,
    Long,
}

impl Form {
    pub const fn number_bits(self) -> u32 {
        match self {
            Form::Brief { .. } | Form::Short => SHORT_NUMBERS.ilog2(),
            Form::Long => 16,
        }
    }

    pub const fn offset_bits(self) -> u32 {
        match self {
            Form::Brief { .. } => 0,
            Form::Short => 16,
            Form::Long => 24,
        }
    }

    pub const fn header_bytes(self) -> usize {
        if self.is_brief() { 2 } else { (self.number_bits() + self.offset_bits()) as usize / 8 + 1 }
    }

    pub const fn is_brief(self) -> bool {
        matches!(self, Form::Brief { .. })
    }
}

impl<'a> Data<'a> {
    /// The bytes of a [`Form::Short`] header.
    pub const SHORT_HEADER: usize = Form::Short.header_bytes();

    pub fn write(&self, out: &mut Vec<u8>) {
        let (low, asks) = (self.number as u8 % SHORT_NUMBERS, u8::from(self.asks));
        match self.form {
            Form::Brief { ack } => {
                let ack = ack.map_or(0, |latest| BRIEF_ACKS | (latest % SHORT_NUMBERS));
                out.extend([BRIEF | low, (BRIEF_ASKS * asks) | ack]);
            }
            Form::Short => out.push(SHORT | (SHORT_ASKS * asks) | low),
            Form::Long => {
                out.push(LONG | asks);
                out.put_u16(self.number as u16);
            }
        }
        out.put_uint(self.offset, self.form.offset_bits() as usize / 8);
        out.extend_from_slice(self.bytes);
    }

    /// `None` for what is too short, or of another kind.
    pub fn read(mut payload: &'a [u8]) -> Option<Data<'a>> {
        let kind = payload.try_get_u8().ok()?;
        let low = u64::from(kind % SHORT_NUMBERS);
        let (form, number, asks) = match kind {
            LONG | LONG_ASKING => (Form::Long, payload.try_get_u16().ok()?.into(), kind == LONG_ASKING),
            SHORT.. => (Form::Short, low, kind & SHORT_ASKS != 0),
            BRIEF.. => {
                let flags = payload.try_get_u8().ok()?;
                let ack = (flags & BRIEF_ACKS != 0).then_some(flags % SHORT_NUMBERS);
                (Form::Brief { ack }, low, flags & BRIEF_ASKS != 0)
            }
            _ => return None,
        };
        let offset = payload.try_get_uint(form.offset_bits() as usize / 8).ok()?;
        Some(Data { form, number, offset, asks, bytes: payload })
    }
}
