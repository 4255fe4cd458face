//! The user's bytes, on their way into records and out of them.

use alloc::collections::VecDeque;

use bytes::Buf;

use crate::buffer::Buffer;
use crate::capabilities::Capabilities;
use crate::crypto::records::{Opened, Records};
use crate::flow::receiver::Receiver;
use crate::flow::sender::Sender;
use crate::message::Version;
use crate::{Error, Limits, Side};

/// Once this much waits for the reader, or a window if that is less, no more is authenticated.
/// So the peer is held back. Under small limits the reader is given one record at a time.
const MOST_UNREAD: usize = 256 << 10;
/// Damage passes a packet's check less than once in 30,000, so this many failures in a row are no accident.
const MOST_FORGERIES: u32 = 8;

/// In a session of version 1, a side that knows version 2 starts with this many empty records, which
/// is one more than it would otherwise. So nobody on the line can hide from two such ends that their
/// close is to be authenticated.
fn empty_records(side: Side) -> u64 {
    match side {
        Side::Alice => 2,
        Side::Bob => 1,
    }
}

pub struct Contents {
    side: Side,
    pub records: Records,
    limits: Limits,
    /// How many of the unsealed bytes are not the user's. In version 2, Alice's first record starts
    /// with her capabilities.
    preface: usize,
    /// Written, and kept back until the line can take it, so that small writes share a record.
    pub unsealed: Buffer,
    /// Where each record ends that the peer has not authenticated, and how many bytes it holds.
    unconfirmed: VecDeque<(u64, usize)>,
    pub unread: Buffer,
    forgeries: u32,
    /// Alice's capabilities, from when Bob has read them until he acts on them.
    pub announced: Option<Capabilities>,
    /// Whether the peer is known to prove that it has all, and to expect the same.
    pub peer_sends_receipts: bool,
    /// Whether the user has ended the stream, and whether the record that says so exists.
    pub finished: bool,
    pub end_is_sealed: bool,
    pub peer_has_ended: bool,
    bytes_written: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
}

impl Contents {
    pub fn new(side: Side, records: Records, ours: Capabilities, sender: &mut Sender) -> Contents {
        let is_extended = records.version == Version::Two;
        let mut contents = Contents {
            side,
            records,
            limits: ours.limits,
            preface: 0,
            unsealed: Buffer::default(),
            unconfirmed: VecDeque::new(),
            unread: Buffer::default(),
            forgeries: 0,
            announced: None,
            peer_sends_receipts: is_extended,
            finished: false,
            end_is_sealed: false,
            peer_has_ended: false,
            bytes_written: 0,
            bytes_sent: 0,
            bytes_received: 0,
        };
        if !is_extended {
            (0..empty_records(side)).for_each(|_| contents.seal(sender));
        } else if side == Side::Alice {
            contents.unsealed.extend_from_slice(&ours.write());
            contents.preface = contents.unsealed.len();
        }
        contents
    }

    /// How many more bytes fit a record of this size.
    pub fn room(&self, record_size: usize) -> usize {
        let size = record_size.min(self.records.most_content());
        if self.finished { 0 } else { size.saturating_sub(self.unsealed.len()) }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.unsealed.extend_from_slice(bytes);
        self.bytes_written += bytes.len() as u64;
    }

    /// How many of the bytes written the peer has not acknowledged.
    pub fn backlog(&self) -> u64 {
        self.bytes_written - self.bytes_sent
    }

    /// Whether something has been written, or the end made, that is in no record yet.
    pub fn has_unsealed(&self) -> bool {
        !self.end_is_sealed && (self.finished || self.unsealed.len() > self.preface)
    }

    /// Makes a record of what has been written.
    pub fn seal(&mut self, sender: &mut Sender) {
        let mut length = self.unsealed.len() - core::mem::take(&mut self.preface);
        self.records.seal(&mut self.unsealed, self.finished, &mut sender.buffer);
        // When there are too many to tell apart, this record is counted together with the last.
        if self.unconfirmed.len() == self.limits.most_entries() {
            length += self.unconfirmed.pop_back().map_or(0, |(_, length)| length);
        }
        self.unconfirmed.push_back((sender.end(), length));
        self.end_is_sealed = self.finished;
    }

    /// Whether a record that the peer has yet to authenticate ends at this offset.
    pub fn ends_record(&self, offset: u64) -> bool {
        self.unconfirmed.binary_search_by_key(&offset, |&(end, _)| end).is_ok()
    }

    /// Counts the records up to this offset as sent.
    pub fn confirm(&mut self, offset: u64) {
        while let Some(&(_, length)) = self.unconfirmed.front().filter(|&&(end, _)| end <= offset) {
            self.bytes_sent += length as u64;
            self.unconfirmed.pop_front();
        }
    }

    /// Authenticates what has come in order. A record that fails is asked for again.
    pub fn open(&mut self, receiver: &mut Receiver) -> Result<(), Error> {
        while !self.peer_has_ended && !self.is_full() {
            let before = self.unread.len();
            match self.records.open(receiver.in_order(), self.limits.record, &mut self.unread) {
                Opened::Incomplete if receiver.awaits_too_much() && !receiver.in_order().is_empty() => {
                    receiver.disown()
                }
                Opened::Incomplete => break,
                Opened::Record { length, last } => {
                    receiver.consume(length);
                    (self.peer_has_ended, self.forgeries) = (last, 0);
                    self.read_preface();
                    self.bytes_received += (self.unread.len() - before) as u64;
                }
                Opened::Forged => {
                    receiver.disown();
                    self.forgeries += 1;
                }
            }
        }
        if self.forgeries < MOST_FORGERIES { Ok(()) } else { Err(Error::Forged) }
    }

    pub fn is_full(&self) -> bool {
        let most = if self.limits.are_small() { 1 } else { MOST_UNREAD.min(self.limits.window) };
        self.unread.len() >= most
    }

    /// Takes from the peer's first records what they say of the peer.
    fn read_preface(&mut self) {
        match (self.records.version, self.records.opened()) {
            (Version::One, count) if count == empty_records(self.side.peer()) => {
                self.peer_sends_receipts =
                    self.bytes_received == 0 && self.unread.is_empty() && !self.peer_has_ended;
            }
            (Version::Two, 1) if self.side == Side::Bob => {
                let (capabilities, length) = Capabilities::read(&self.unread);
                self.unread.advance(length);
                self.announced = Some(capabilities);
            }
            _ => {}
        }
    }
}
