//! Records: a length of two bytes, then a Noise message that holds the stream's bytes and a last-record mark.

use alloc::vec::Vec;

use bytes::{BufMut, BytesMut};
use snow::StatelessTransportState;

pub const TAG_BYTES: usize = 16;
/// The most bytes of the stream in one record.
pub const MAX_CONTENT: usize = 32 << 10;
const LENGTH_BYTES: usize = 2;
const MARK_BYTES: usize = 1;
/// What a record adds to its content.
pub const OVERHEAD: usize = LENGTH_BYTES + MARK_BYTES + TAG_BYTES;
/// Records count up from 0, and Noise keeps the last nonce for itself.
const ABORT_NONCE: u64 = u64::MAX - 1;

/// The keys of a session, and its place in both directions.
pub struct Records {
    keys: StatelessTransportState,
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
    pub fn new(keys: StatelessTransportState) -> Records {
        Records { keys, sealed: 0, opened: 0 }
    }

    pub fn any_opened(&self) -> bool {
        self.opened > 0
    }

    /// Moves `content` into the next record, at the end of `out`.
    pub fn seal(&mut self, content: &mut Vec<u8>, last: bool, out: &mut BytesMut) {
        content.push(last.into());
        let length = content.len() + TAG_BYTES;
        out.put_u16(length as u16);
        let start = out.len();
        out.resize(start + length, 0);
        self.keys.write_message(self.sealed, content, &mut out[start..]).expect("a record fits a message");
        self.sealed += 1;
        content.clear();
    }

    /// Appends the content of the next record to `out`, if it stands at the start of `bytes`.
    pub fn open(&mut self, bytes: &[u8], out: &mut BytesMut) -> Opened {
        let Some((&length, rest)) = bytes.split_first_chunk() else { return Opened::Incomplete };
        let length = usize::from(u16::from_be_bytes(length));
        if !(OVERHEAD..=OVERHEAD + MAX_CONTENT).contains(&(LENGTH_BYTES + length)) {
            return Opened::Forged;
        }
        let Some(message) = rest.get(..length) else { return Opened::Incomplete };
        let (start, end) = (out.len(), out.len() + length - TAG_BYTES - MARK_BYTES);
        out.resize(end + MARK_BYTES, 0);
        if self.keys.read_message(self.opened, message, &mut out[start..]).is_err() {
            out.truncate(start);
            return Opened::Forged;
        }
        let last = out[end] != 0;
        out.truncate(end);
        self.opened += 1;
        Opened::Record { length: LENGTH_BYTES + length, last }
    }

    /// What shows the peer that it is this end that gives up.
    pub fn abort_proof(&self) -> [u8; TAG_BYTES] {
        let mut proof = [0; TAG_BYTES];
        self.keys.write_message(ABORT_NONCE, &[], &mut proof).expect("an empty message is one tag");
        proof
    }

    pub fn proves_abort(&self, proof: &[u8]) -> bool {
        self.keys.read_message(ABORT_NONCE, proof, &mut []).is_ok()
    }
}
