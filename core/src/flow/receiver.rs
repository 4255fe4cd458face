//! Puts arriving stretches in order, and says what has come.

use alloc::collections::VecDeque;

use bytes::{Buf, BytesMut};

use super::ranges::Ranges;
use crate::message::{Ack, Data, Form, HISTORY, WINDOW, widen};

/// Bounds on what a hostile sender can make this end keep. An honest one stays far below.
const MOST_GAPS: usize = 16_384;
const MOST_ACKS: usize = 1024;

#[derive(Debug, Default)]
pub struct Receiver {
    /// The bytes from `base` on, with zeros in the gaps.
    buffer: BytesMut,
    base: u64,
    /// Where the first gap starts.
    contiguous: u64,
    /// What has come beyond that.
    islands: Ranges,
    latest: u16,
    history: u64,
    /// Packets since the last ack, lost ones included.
    unreported: u64,
    ack_due: bool,
    acks: VecDeque<Ack>,
    pub repaired: u64,
    pub lost: u64,
}

impl Receiver {
    /// Takes in a packet. True if it brought bytes that had not come before.
    pub fn receive(&mut self, data: &Data, repaired: bool) -> bool {
        let Some(start) = widen(data.offset, data.form.offset_bits(), self.contiguous) else { return false };
        let range = start.max(self.contiguous)..start + data.bytes.len() as u64;
        let crowded = self.islands.count() >= MOST_GAPS && start > self.contiguous;
        if !range.is_empty() && (range.end > self.base + WINDOW || crowded) {
            return false;
        }
        // A burst of packets may be read at once, and must not outrun what one ack can tell.
        if self.unreported >= HISTORY / 2 && self.islands.count() > 0 && self.acks.len() < MOST_ACKS {
            let ack = self.ack();
            self.acks.push_back(ack);
        }
        self.count(data, repaired);
        if range.is_empty() {
            return false;
        }
        let (from, to) = ((range.start - self.base) as usize, (range.end - self.base) as usize);
        self.buffer.resize(self.buffer.len().max(to), 0);
        self.buffer[from..to].copy_from_slice(&data.bytes[(range.start - start) as usize..]);
        let is_new = !self.islands.covers(&range);
        self.islands.insert(range);
        if let Some(first) = self.islands.first().filter(|first| first.start == self.contiguous) {
            self.contiguous = first.end;
            self.islands.remove_below(first.end);
        }
        is_new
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
        (self.contiguous, self.islands, self.ack_due) = (self.base, Ranges::default(), true);
    }

    pub fn demand_ack(&mut self) {
        self.ack_due = true;
    }

    pub fn next_ack(&mut self) -> Option<Ack> {
        self.acks.pop_front().or_else(|| core::mem::take(&mut self.ack_due).then(|| self.ack()))
    }

    /// The line keeps order, so a number lies ahead of the last. If an outage or a replay gets the
    /// count wrong, the next long header puts it right.
    fn count(&mut self, data: &Data, repaired: bool) {
        let step = data.number.wrapping_sub(self.latest.into()) % (1 << data.form.number_bits());
        if step > 0 {
            self.history = if step <= HISTORY { (self.history << 1 | 1) << (step - 1) } else { 0 };
            self.latest = self.latest.wrapping_add(step as u16);
            let backwards = data.form == Form::Long && step > u64::from(u16::MAX / 2);
            self.lost += if backwards { 0 } else { step - 1 };
            self.repaired += u64::from(repaired);
            self.unreported += step;
        }
        self.ack_due |= data.asks || step > 1;
    }

    fn ack(&mut self) -> Ack {
        self.unreported = 0;
        Ack {
            latest: self.latest,
            history: (self.islands.count() > 0).then_some(self.history),
            authenticated: self.base,
            pending: self.contiguous - self.base,
            repaired: self.repaired as u8,
            ..Ack::default()
        }
    }
}
