//! The message that says what has arrived.

use alloc::vec::Vec;

use bytes::{Buf, BufMut};

/// How many packets before the latest an [`Ack`] can tell of.
pub const HISTORY: u64 = 64;

/// The first kind of an ack in each version. Its flags are added to it.
const VERSION_1: u8 = 0x0c;
const VERSION_2: u8 = 0x20;
const FULL: u8 = 0x01;
const PENDING: u8 = 0x02;
const HAS_HISTORY: u8 = 0x04;
const MORE: u8 = 0x08;
const ARRIVING: u8 = 0x10;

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
    pub extension: Option<Extension>,
}

/// What an ack of version 2 adds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extension {
    /// The low bits of how many bytes had come off the line at the end of the latest packet, damaged or not.
    pub line_bytes: u16,
    /// Whether the ack's sender has data waiting for its next turn.
    pub more: bool,
    /// Whether a long packet is still arriving.
    pub arriving: bool,
}

impl Ack {
    pub fn write(&self, out: &mut Vec<u8>) {
        let flag = |flag: u8, is_set: bool| flag * u8::from(is_set);
        let kind = self.extension.map_or(VERSION_1, |Extension { more, arriving, .. }| {
            VERSION_2
                | flag(HAS_HISTORY, self.history.is_some())
                | flag(MORE, more)
                | flag(ARRIVING, arriving)
        });
        out.push(kind | flag(FULL, self.full) | flag(PENDING, self.pending > 0));
        out.put_u16(self.latest);
        out.put_uint(self.authenticated, 3);
        out.extend([self.repaired, self.rate]);
        out.extend(self.extension.into_iter().flat_map(|extension| extension.line_bytes.to_be_bytes()));
        if self.pending > 0 {
            out.put_uint(self.pending, 3);
        }
        out.extend(self.history.into_iter().flat_map(u64::to_be_bytes));
    }

    /// Takes an ack from the start of `payload`. `None` for what is too short, or of another kind.
    pub fn read(payload: &mut &[u8]) -> Option<Ack> {
        let kind = payload.try_get_u8().ok()?;
        let (is_extended, has) = (kind / VERSION_2 == 1, |flag| kind & flag != 0);
        if !is_extended && kind & !(FULL | PENDING) != VERSION_1 {
            return None;
        }
        let mut uint = |bytes| payload.try_get_uint(bytes).ok();
        Some(Ack {
            full: has(FULL),
            latest: uint(2)? as u16,
            authenticated: uint(3)?,
            repaired: uint(1)? as u8,
            rate: uint(1)? as u8,
            extension: match is_extended {
                true => {
                    Some(Extension { line_bytes: uint(2)? as u16, more: has(MORE), arriving: has(ARRIVING) })
                }
                false => None,
            },
            pending: if has(PENDING) { uint(3)? } else { 0 },
            history: match (is_extended, has(HAS_HISTORY)) {
                (false, _) => uint(8),
                (true, true) => Some(uint(8)?),
                (true, false) => None,
            },
        })
    }
}
