//! Records: a length, then a Noise message that holds the stream's bytes.

use snow::StatelessTransportState;

use crate::buffer::Buffer;
use crate::message::Version;

pub const TAG_BYTES: usize = 16;
/// The most that a record of version 2 adds to its content.
pub const OVERHEAD: usize = 2 + TAG_BYTES;
/// The most bytes of the stream in a record of version 1, and of version 2.
const MOST_CONTENT: (usize, usize) = (32 << 10, (16 << 10) - 1);
/// In version 2, the bits of a header that say that it has two bytes, and that the record is the last.
const WIDE: u16 = 0x8000;
const LAST: u16 = 0x4000;
/// In version 2 the last record's nonce has this bit, so that the bit in its header is authenticated.
const LAST_NONCE: u64 = 1 << 62;

/// Something that an end can prove with one tag. Each has a nonce that no record reaches, and that
/// Noise does not keep for itself.
#[derive(Clone, Copy)]
#[repr(u64)]
pub enum Claim {
    /// This end gives up.
    Abort = u64::MAX - 1,
    /// This end has authenticated the peer's last record.
    Receipt = u64::MAX - 2,
}

/// The keys of a session, and its place in both directions.
pub struct Records {
    keys: StatelessTransportState,
    pub version: Version,
    sealed: u64,
    opened: u64,
}

/// What stood at the start of the incoming bytes.
pub enum Opened {
    /// A record that took up this many bytes.
    Record {
        length: usize,
        last: bool,
    },
    Incomplete,
    Forged,
}

impl Records {
    pub fn new(keys: StatelessTransportState, version: Version) -> Records {
        Records { keys, version, sealed: 0, opened: 0 }
    }

    /// How many of the peer's records have been authenticated.
    pub fn opened(&self) -> u64 {
        self.opened
    }

    /// The most bytes of the stream in one record.
    pub fn most_content(&self) -> usize {
        if self.version == Version::One { MOST_CONTENT.0 } else { MOST_CONTENT.1 }
    }

    /// Moves `content` into the next record, at the end of `out`.
    pub fn seal(&mut self, content: &mut Buffer, last: bool, out: &mut Buffer) {
        match self.version {
            Version::One => {
                content.extend_from_slice(&[last.into()]);
                out.extend_from_slice(&((content.len() + TAG_BYTES) as u16).to_be_bytes());
            }
            Version::Two if content.len() < 0x80 && !last => out.extend_from_slice(&[content.len() as u8]),
            Version::Two => {
                out.extend_from_slice(&(WIDE | (LAST * u16::from(last)) | content.len() as u16).to_be_bytes())
            }
        }
        let (start, nonce) = (out.len(), self.nonce(self.sealed, last));
        out.resize(start + content.len() + TAG_BYTES);
        self.keys.write_message(nonce, content, &mut out[start..]).expect("a record fits a message");
        self.sealed += 1;
        content.clear();
    }

    /// Appends the content of the next record to `out`, if it stands at the start of `bytes`. One
    /// with more than `most` bytes of content is not the peer's.
    pub fn open(&mut self, bytes: &[u8], most: usize, out: &mut Buffer) -> Opened {
        // No record is shorter than two bytes.
        let Some(&header) = bytes.first_chunk() else { return Opened::Incomplete };
        let header = u16::from_be_bytes(header);
        let (start, plain, last) = match self.version {
            Version::One => match usize::from(header).wrapping_sub(TAG_BYTES + 1) {
                content if content <= MOST_CONTENT.0 => (2, content + 1, false),
                _ => return Opened::Forged,
            },
            Version::Two if header & WIDE == 0 => (1, usize::from(header >> 8), false),
            Version::Two => (2, usize::from(header % LAST), header & LAST != 0),
        };
        if self.version == Version::Two && plain > most {
            return Opened::Forged;
        }
        let length = start + plain + TAG_BYTES;
        let Some(message) = bytes.get(start..length) else { return Opened::Incomplete };
        let before = out.len();
        out.resize(before + plain);
        if self.keys.read_message(self.nonce(self.opened, last), message, &mut out[before..]).is_err() {
            out.resize(before);
            return Opened::Forged;
        }
        self.opened += 1;
        if self.version == Version::Two {
            return Opened::Record { length, last };
        }
        let last = out[before + plain - 1] != 0;
        out.resize(before + plain - 1);
        Opened::Record { length, last }
    }

    /// What shows the peer that it is this end that makes the claim.
    pub fn proof(&self, claim: Claim) -> [u8; TAG_BYTES] {
        let mut proof = [0; TAG_BYTES];
        self.keys.write_message(claim as u64, &[], &mut proof).expect("an empty message is one tag");
        proof
    }

    pub fn proves(&self, claim: Claim, proof: &[u8]) -> bool {
        self.keys.read_message(claim as u64, proof, &mut []).is_ok()
    }

    fn nonce(&self, count: u64, last: bool) -> u64 {
        if last && self.version == Version::Two { count | LAST_NONCE } else { count }
    }
}
