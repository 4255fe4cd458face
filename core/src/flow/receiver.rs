//! Puts arriving stretches in order, and says what has come.

use alloc::collections::VecDeque;

use bytes::{Buf, BytesMut};

use super::islands::Islands;
use crate::message::{Ack, Data, Extension, Form, HISTORY, widen};

/// Bounds on what a hostile sender can make this end keep. An honest one stays far below.
const WINDOW_PER_GAP: u64 = 64;
const MOST_GAPS: u64 = 16_384;
const MOST_ACKS: usize = 1024;

/// How a packet came off the line.
#[derive(Clone, Copy)]
pub struct Reception {
    pub repaired: bool,
    /// How many of the peer's bytes had come off the line at its end.
    pub line_bytes: u64,
}

#[derive(Debug, Default)]
pub struct Receiver {
    window: u64,
    /// The bytes from `base` on that have come without a gap.
    buffer: BytesMut,
    base: u64,
    islands: Islands,
    latest: u16,
    /// Where the latest packet ended, unless it had no offset and the one before it was lost.
    latest_end: Option<u64>,
    line_bytes: u16,
    history: u64,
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
    pub fn new(window: usize) -> Receiver {
        Receiver { window: window as u64, latest_end: Some(0), ..Receiver::default() }
    }

    /// Takes in a packet. True if it brought bytes that had not come before.
    pub fn receive(&mut self, data: &Data, reception: Reception) -> bool {
        // The line keeps order, so a number lies ahead of the last. If an outage or a replay gets the
        // count wrong, the next long header puts it right.
        let step = data.number.wrapping_sub(self.latest.into()) % (1 << data.form.number_bits());
        let contiguous = self.contiguous();
        let start = match data.form {
            Form::Brief { .. } => self.latest_end.filter(|_| step == 1),
            form => match widen(data.offset, form.offset_bits(), contiguous) {
                None => return false,
                start => start,
            },
        };
        let end = start.map(|start| start + data.bytes.len() as u64);
        let is_crowded = self.islands.count() as u64 >= MOST_GAPS.min(self.window / WINDOW_PER_GAP);
        if !data.bytes.is_empty()
            && (end > Some(self.base + self.window) || is_crowded && start > Some(contiguous))
        {
            return false;
        }
        if step > 0 {
            self.count(step, data.form, reception);
            self.latest_end = end;
        }
        self.is_asked |= data.asks;
        start.is_some_and(|start| self.store(start, data.bytes))
    }

    /// The bytes that have come in order, and have not been consumed.
    pub fn in_order(&self) -> &[u8] {
        &self.buffer
    }

    /// Lets go of bytes that have been authenticated.
    pub fn consume(&mut self, length: usize) {
        self.buffer.advance(length);
        self.base += length as u64;
    }

    /// Forgets all that has not been consumed. The next ack has the sender repeat it.
    pub fn disown(&mut self) {
        self.buffer.clear();
        (self.islands, self.has_news) = (Islands::default(), true);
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
        self.latest_end == Some(self.base) && self.buffer.is_empty() && self.islands.count() == 0
    }

    /// The ack that fits a brief header, if that can say it all.
    pub fn brief_ack(&mut self) -> Option<u8> {
        self.is_level().then(|| self.ack().latest as u8)
    }

    /// Where the first gap starts.
    fn contiguous(&self) -> u64 {
        self.base + self.buffer.len() as u64
    }

    fn store(&mut self, start: u64, bytes: &[u8]) -> bool {
        let Some(known) = self.contiguous().checked_sub(start) else {
            return self.islands.insert(start, bytes);
        };
        let fresh = bytes.get(known as usize..).unwrap_or_default();
        self.buffer.extend_from_slice(fresh);
        while let Some(island) = self.islands.take_from(self.contiguous()) {
            self.buffer.extend_from_slice(&island);
        }
        !fresh.is_empty()
    }

    fn count(&mut self, step: u64, form: Form, reception: Reception) {
        // A burst of packets may be read at once, and must not outrun what one ack can tell.
        let is_urgent = self.unreported >= HISTORY / 2 && self.islands.count() > 0;
        if is_urgent && self.makes_early_acks && self.early_acks.len() < MOST_ACKS {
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
        self.has_news |= step > 1;
    }

    fn summary(&mut self) -> Ack {
        self.unreported = 0;
        Ack {
            latest: self.latest,
            history: (self.islands.count() > 0).then_some(self.history),
            authenticated: self.base,
            pending: self.buffer.len() as u64,
            repaired: self.repaired as u8,
            extension: Some(Extension { line_bytes: self.line_bytes, ..Extension::default() }),
            ..Ack::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_packet_far_ahead_reserves_no_more_than_its_own_bytes() {
        let mut receiver = Receiver::new(4 << 20);
        let data = Data { form: Form::Long, number: 1, offset: (4 << 20) - 1, asks: false, bytes: &[7] };
        assert!(receiver.receive(&data, Reception { repaired: false, line_bytes: 0 }));
        assert_eq!(receiver.buffer.capacity(), 0);
        assert!(receiver.islands.take_from(data.offset).is_some_and(|island| island.capacity() < 16));
    }
}
