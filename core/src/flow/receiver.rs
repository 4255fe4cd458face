//! Puts arriving stretches in order, and says what has come.

use alloc::collections::VecDeque;

use bytes::Buf;

use super::ranges::Ranges;
use crate::Limits;
use crate::buffer::Buffer;
use crate::crypto::records;
use crate::message::{Ack, Data, Extension, Form, HISTORY, widen};

/// Bytes are kept up to this far ahead, plus this many times the bytes that have come so far. So
/// memory follows what has arrived, and an honest sender, who starts slowly, stays within it.
const REACH: (u64, u64) = (64 << 10, 4);
/// One early ack may wait for each so many bytes of the window.
const WINDOW_PER_ACK: usize = 4096;

/// How a packet came off the line.
#[derive(Clone, Copy)]
pub struct Reception {
    pub repaired: bool,
    pub is_cell: bool,
    /// How many of the peer's bytes had come off the line at its end.
    pub line_bytes: u64,
}

#[derive(Debug, Default)]
pub struct Receiver {
    limits: Limits,
    /// The bytes from `base` on, each in its place, with zeros in the gaps.
    pub buffer: Buffer,
    base: u64,
    /// Where the first gap starts, and what has come beyond it.
    contiguous: u64,
    islands: Ranges,
    latest: u16,
    /// Where the latest packet ended, unless it had no offset and the one before it was lost.
    latest_end: Option<u64>,
    line_bytes: u16,
    history: u64,
    /// Polls in a row that came when all had arrived, and not all was authenticated.
    polls_in_mid_record: u8,
    /// Packets since the last ack, lost ones included.
    unreported: u64,
    /// Whether the peer has asked for an ack, and whether there is news that it should hear unasked.
    pub is_asked: bool,
    pub has_news: bool,
    /// Acks that were made before the history of their packets ran out.
    early_acks: VecDeque<Ack>,
    pub makes_early_acks: bool,
    pub repaired: u64,
    pub lost: u64,
}

impl Receiver {
    pub fn new(limits: Limits) -> Receiver {
        let mut receiver = Receiver { limits, latest_end: Some(0), ..Receiver::default() };
        if limits.are_small() {
            // Growing step by step would break up a small heap.
            receiver.buffer = Buffer::with_capacity(receiver.reach() as usize);
        }
        receiver
    }

    /// Takes in a packet. True if it brought bytes that had not come before.
    pub fn receive(&mut self, data: &Data, reception: Reception) -> bool {
        // The line keeps order, so a number lies ahead of the last. If an outage or a replay gets the
        // count wrong, the next long header puts it right.
        let step = data.number.wrapping_sub(self.latest.into()) % (1 << data.form.number_bits());
        let contiguous = self.contiguous;
        let start = match data.form {
            Form::Brief { .. } => self.latest_end.filter(|_| step == 1),
            form => match widen(data.offset, form.offset_bits(), contiguous) {
                None => return false,
                start => start,
            },
        };
        let end = start.map(|start| start + data.bytes.len() as u64);
        let is_crowded = self.islands.count() >= self.limits.most_entries();
        if !data.bytes.is_empty()
            && (end > Some(self.base + self.reach()) || is_crowded && start > Some(contiguous))
        {
            return false;
        }
        if step > 0 {
            self.count(step, data.form, reception);
            self.latest_end = end;
        }
        self.is_asked |= data.asks;
        let is_at_end = data.bytes.is_empty() && start == Some(contiguous) && contiguous > self.base;
        self.polls_in_mid_record = if is_at_end { self.polls_in_mid_record.saturating_add(1) } else { 0 };
        start.is_some_and(|start| self.store(start, data.bytes))
    }

    /// The bytes that have come in order, and have not been consumed.
    pub fn in_order(&self) -> &[u8] {
        &self.buffer[..(self.contiguous - self.base) as usize]
    }

    /// Lets go of bytes that have been authenticated.
    pub fn consume(&mut self, length: usize) {
        self.buffer.advance(length);
        self.base += length as u64;
    }

    /// Forgets all that has not been consumed. The next ack has the sender repeat it.
    pub fn disown(&mut self) {
        self.buffer.clear();
        (self.contiguous, self.islands, self.has_news) = (self.base, Ranges::default(), true);
    }

    /// Whether the peer keeps saying that it has sent all, although a record is unfinished. Then that
    /// record's length was repaired wrongly, and the rest of it will never come.
    pub fn awaits_too_much(&self) -> bool {
        self.polls_in_mid_record >= 3
    }

    /// Whether a packet has come since the last ack.
    pub fn has_unreported(&self) -> bool {
        self.unreported > 0
    }

    pub fn next_early_ack(&mut self) -> Option<Ack> {
        self.early_acks.pop_front()
    }

    /// The ack to send now.
    pub fn ack(&mut self) -> Ack {
        (self.is_asked, self.has_news) = (false, false);
        self.summary()
    }

    /// Whether all has been authenticated up to the end of the latest packet, and no more has come.
    pub fn is_level(&self) -> bool {
        self.latest_end == Some(self.base) && self.buffer.is_empty()
    }

    /// The ack that fits a brief header, if that can say it all.
    pub fn brief_ack(&mut self) -> Option<u8> {
        self.is_level().then(|| self.ack().latest as u8)
    }

    /// How many bytes from `base` on may be kept. Until the peer has proved itself, that is about one record.
    fn reach(&self) -> u64 {
        let Limits { window, record, packet } = self.limits;
        let first = (record + records::OVERHEAD + packet) as u64;
        (window as u64).min(if self.base == 0 { first } else { REACH.0 + REACH.1 * self.contiguous })
    }

    fn store(&mut self, start: u64, bytes: &[u8]) -> bool {
        let fresh = start.max(self.contiguous)..start + bytes.len() as u64;
        if fresh.is_empty() || self.islands.covers(&fresh) {
            return false;
        }
        let (from, to) = ((fresh.start - self.base) as usize, (fresh.end - self.base) as usize);
        self.buffer.resize(to.max(self.buffer.len()));
        self.buffer[from..to].copy_from_slice(&bytes[(fresh.start - start) as usize..]);
        if fresh.start > self.contiguous {
            self.islands.insert(fresh);
            return true;
        }
        self.islands.remove_below(fresh.end);
        let joined = self.islands.first().filter(|first| first.start == fresh.end);
        self.contiguous = joined.unwrap_or(fresh).end;
        self.islands.remove_below(self.contiguous);
        true
    }

    fn count(&mut self, step: u64, form: Form, reception: Reception) {
        // A burst of packets may be read at once, and must not outrun what one ack can tell.
        let is_urgent = self.unreported >= HISTORY / 2 && self.islands.count() > 0;
        if is_urgent && self.makes_early_acks && self.early_acks.len() < self.limits.window / WINDOW_PER_ACK {
            let ack = self.summary();
            self.early_acks.push_back(ack);
        }
        let history = self.history << 1 | u64::from(self.latest_end.is_some());
        self.history = if step <= HISTORY { history << (step - 1) } else { 0 };
        self.latest = self.latest.wrapping_add(step as u16);
        let backwards = form == Form::Long && step > u64::from(u16::MAX / 2);
        self.lost += if backwards { 0 } else { step - 1 };
        self.repaired += u64::from(reception.repaired);
        self.line_bytes = reception.line_bytes as u16;
        self.unreported += step;
        // Cells are lost all the time, and an ack for each gap would crowd the other direction.
        self.has_news |= step > 1 && (!reception.is_cell || self.unreported >= HISTORY / 4);
    }

    fn summary(&mut self) -> Ack {
        self.unreported = 0;
        Ack {
            latest: self.latest,
            history: (self.islands.count() > 0).then_some(self.history),
            authenticated: self.base,
            pending: self.contiguous - self.base,
            repaired: self.repaired as u8,
            extension: Some(Extension { line_bytes: self.line_bytes, ..Extension::default() }),
            ..Ack::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn receive(receiver: &mut Receiver, offset: u64, bytes: &[u8]) -> bool {
        let data = Data { form: Form::Long, number: offset, offset, asks: false, bytes };
        receiver.receive(&data, Reception { repaired: false, is_cell: false, line_bytes: 0 })
    }

    #[test]
    fn a_small_packet_far_ahead_reserves_nothing() {
        let mut receiver = Receiver::new(Limits::default());
        assert!(!receive(&mut receiver, 40_000, b"before any record"));
        assert!(receive(&mut receiver, 0, b"a record"));
        receiver.consume(8);
        assert!(!receive(&mut receiver, 70_000, b"after one") && receiver.buffer.is_empty());
        assert!(receive(&mut receiver, 60_000, b"within reach"));
    }

    #[test]
    fn stretches_that_overlap_and_come_in_any_order_are_put_together() {
        let (mut receiver, text) = (Receiver::new(Limits::default()), b"abcdefghijkl");
        let steps = [(8..10, true, 0), (3..5, true, 0), (3..4, false, 0), (0..4, true, 5), (4..11, true, 11)];
        for (range, is_new, in_order) in steps {
            assert_eq!(receive(&mut receiver, range.start as u64, &text[range]), is_new);
            assert_eq!(receiver.in_order(), &text[..in_order]);
        }
    }
}
