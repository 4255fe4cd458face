//! The user's bytes, on their way into records and out of them.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use bytes::{Buf, BytesMut};

use crate::Error;
use crate::crypto::records::{self, Opened, Records};
use crate::flow::receiver::Receiver;
use crate::flow::sender::Sender;

/// Once this much waits for the reader, no more is authenticated, and so the peer is held back.
const MOST_UNREAD: usize = 256 << 10;
/// Damage passes a packet's check less than once in 10⁹, so this many failures in a row are no accident.
const MOST_FORGERIES: u32 = 8;

pub struct Contents {
    pub records: Records,
    /// Written, and kept back until the line can take it, so that small writes share a record.
    unsealed: Vec<u8>,
    /// Where each record ends that the peer has not authenticated, and how many bytes it holds.
    unconfirmed: VecDeque<(u64, usize)>,
    unread: BytesMut,
    forgeries: u32,
    /// Whether the user has ended the stream, and whether the record that says so exists.
    pub finished: bool,
    pub end_is_sealed: bool,
    pub peer_has_ended: bool,
    pub bytes_sent: u64,
    pub bytes_received: u64,
}

impl Contents {
    pub fn new(records: Records) -> Contents {
        Contents {
            records,
            unsealed: Vec::new(),
            unconfirmed: VecDeque::new(),
            unread: BytesMut::new(),
            forgeries: 0,
            finished: false,
            end_is_sealed: false,
            peer_has_ended: false,
            bytes_sent: 0,
            bytes_received: 0,
        }
    }

    pub fn room(&self, record_size: usize) -> usize {
        if self.finished { 0 } else { record_size.saturating_sub(self.unsealed.len()) }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.unsealed.extend_from_slice(bytes);
    }

    /// Makes a record of what has been written, if there is any or it is `needed` all the same.
    pub fn seal(&mut self, sender: &mut Sender, needed: bool) {
        if !self.end_is_sealed && (needed || self.finished || !self.unsealed.is_empty()) {
            let length = self.unsealed.len();
            self.records.seal(&mut self.unsealed, self.finished, &mut sender.buffer);
            self.unconfirmed.push_back((sender.end(), length));
            self.end_is_sealed = self.finished;
        }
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
            match self.records.open(receiver.in_order(), &mut self.unread) {
                Opened::Incomplete => break,
                Opened::Record { length, last } => {
                    receiver.consume(length);
                    self.bytes_received += (length - records::OVERHEAD) as u64;
                    (self.peer_has_ended, self.forgeries) = (last, 0);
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
        self.unread.len() >= MOST_UNREAD
    }

    pub fn unread(&self) -> &[u8] {
        &self.unread
    }

    pub fn consume(&mut self, length: usize) {
        self.unread.advance(length);
    }
}
