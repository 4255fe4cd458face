//! Cuts the records into packets, and sends again what the acks show to be lost.
//!
//! A line keeps order, so an ack for one packet settles every earlier one. No timer ever resends:
//! at the tail it sends a poll, and the ack of that says what is missing.

use alloc::collections::VecDeque;
use core::ops::Range;
use core::time::Duration;

use bytes::{Buf, BytesMut};

use super::meter;
use super::pace::{Pace, Priority};
use super::ranges::Ranges;
use super::sizing::{OVERHEAD, Sizing};
use crate::message::{Ack, Data, Form, HISTORY, WINDOW, widen};

/// Well below the 65,536 that an ack can tell apart.
const MOST_IN_FLIGHT: usize = 16_384;
/// Every so many packets has a long header, which puts the receiver's count right.
const LONG_EVERY: u64 = 32;
/// So four acks tell of each packet.
const MOST_UNASKED: u64 = HISTORY / 4;
/// A packet up to this size takes about as long on the line as those of the opening.
const SMALL: usize = 64;

/// A packet that no ack has settled yet.
#[derive(Debug)]
struct InFlight {
    range: Range<u64>,
    size: usize,
    sent_at: Duration,
    was_alone: bool,
}

#[derive(Debug)]
pub struct Sender {
    /// The records from `base` on, which the peer has not authenticated yet.
    pub buffer: BytesMut,
    base: u64,
    /// Up to here everything has been sent once.
    sent: u64,
    missing: Ranges,
    in_flight: VecDeque<InFlight>,
    bytes_in_flight: usize,
    /// The number of the last packet before those in flight.
    settled: u64,
    /// Packets and bytes since an ack was last asked for.
    unasked: (u64, usize),
    /// Since when there has been more to send than the window allows.
    held_back_since: Option<Duration>,
    sizing: Sizing,
    best_size: usize,
    pub pace: Pace,
    pub repaired: u64,
    pub lost: u64,
}

impl Sender {
    pub fn new(pace: Pace) -> Sender {
        let sizing = Sizing::default();
        Sender {
            buffer: BytesMut::new(),
            base: 0,
            sent: 0,
            missing: Ranges::default(),
            in_flight: VecDeque::new(),
            bytes_in_flight: 0,
            settled: 0,
            unasked: (0, 0),
            held_back_since: None,
            best_size: sizing.best(),
            sizing,
            pace,
            repaired: 0,
            lost: 0,
        }
    }

    /// The offset up to which the peer has authenticated.
    pub fn base(&self) -> u64 {
        self.base
    }

    pub fn end(&self) -> u64 {
        self.base + self.buffer.len() as u64
    }

    /// Whether the next packet would fall short without another record.
    pub fn wants_more(&self) -> bool {
        self.unsent() < self.packet_size()
    }

    fn unsent(&self) -> usize {
        (self.end() - self.sent) as usize
    }

    /// How much may wait to become the next record. For low latency that is nothing until it is
    /// about to be sent, so that the user can still put what is urgent first.
    pub fn room(&self) -> usize {
        if self.pace.priority == Priority::Latency && self.unsent() >= 2 * self.packet_size() {
            0
        } else {
            self.pace.record_size()
        }
    }

    pub fn has_sent_all(&self) -> bool {
        self.sent == self.end()
    }

    /// How many packets have been settled.
    pub fn settled(&self) -> u64 {
        self.settled
    }

    pub fn is_waiting(&self) -> bool {
        !self.in_flight.is_empty()
    }

    /// How soon an ack should come for a packet that is `queued` behind those in flight, or not.
    pub fn answer_time(&self, queued: bool) -> Duration {
        self.pace.answer_time(if queued { self.bytes_in_flight } else { 0 })
    }

    /// Passes the next packet to `send`, if there is one and the window has room. `send` is told
    /// whether it follows another on the line, and returns its size there.
    pub fn send(&mut self, now: Duration, send: impl FnOnce(Data, bool) -> usize) -> bool {
        let size = self.packet_size();
        let Some(range) = self.next_range(size - OVERHEAD) else {
            self.held_back_since = None;
            return false;
        };
        if self.bytes_in_flight >= self.pace.window(now, size) || self.in_flight.len() >= MOST_IN_FLIGHT {
            self.held_back_since.get_or_insert(now);
            return false;
        }
        self.missing.remove_below(range.end);
        self.sent = self.sent.max(range.end);
        self.unasked = (self.unasked.0 + 1, self.unasked.1 + (range.end - range.start) as usize + OVERHEAD);
        let asks = self.unasked.0 >= MOST_UNASKED
            || self.unasked.1 + size / 2 >= self.pace.ask_interval(size)
            || self.next_range(size).is_none();
        self.transmit(now, range, asks, send);
        true
    }

    /// Passes `send` a packet that only asks for an ack.
    pub fn poll(&mut self, now: Duration, send: impl FnOnce(Data, bool) -> usize) {
        self.transmit(now, self.sent..self.sent, true, send);
    }

    /// Takes in an ack. `None` if it is stale, and else whether it shows that bytes got through.
    pub fn acknowledge(&mut self, now: Duration, ack: &Ack) -> Option<bool> {
        let count = usize::from(ack.latest.wrapping_sub(self.settled as u16));
        let base = widen(ack.authenticated, Form::Long.offset_bits(), self.base)?;
        let contiguous = (base + ack.pending).min(self.sent);
        if count > self.in_flight.len() || !(self.base..=self.sent).contains(&base) {
            return None;
        }
        let mut progress = base > self.base;
        self.buffer.advance((base - self.base) as usize);
        self.base = base;
        if let Some(latest) = count.checked_sub(1).map(|index| &self.in_flight[index]) {
            let was_full = self.held_back_since.is_some_and(|since| since <= latest.sent_at);
            self.pace.measured(now, meter::rate(ack.rate), was_full);
            let unhindered = latest.was_alone && latest.size <= SMALL;
            self.pace.round_trip(now, latest.size, now.saturating_sub(latest.sent_at), unhindered);
            progress |= self.settle(count, ack, contiguous);
        }
        self.missing.remove_below(base);
        // The peer lacks what was thought to have arrived, so it has disowned a forgery or miscounted.
        let gap = contiguous..contiguous + 1;
        if count > 0
            && contiguous < self.sent
            && !self.missing.covers(&gap)
            && !self.in_flight.iter().any(|packet| packet.range.contains(&contiguous))
        {
            self.missing.insert(contiguous..self.sent);
        }
        Some(progress)
    }

    /// Decides the fate of the oldest `count` packets. True if any of their bytes arrived.
    fn settle(&mut self, count: usize, ack: &Ack, contiguous: u64) -> bool {
        let arrived = |packet: &InFlight, age: usize| {
            let in_history = (1..=HISTORY as usize).contains(&age)
                && ack.history.is_some_and(|history| history >> (age - 1) & 1 == 1);
            age == 0 || in_history || packet.range.end <= contiguous
        };
        let ages = || (0..count).rev();
        let arrivals =
            self.in_flight.iter().zip(ages()).filter(|&(packet, age)| arrived(packet, age)).count();
        let repaired = ack.repaired.wrapping_sub(self.repaired as u8);
        self.repaired += u64::from(repaired);
        let mut progress = false;
        for (packet, age) in self.in_flight.drain(..count).zip(ages()) {
            self.bytes_in_flight -= packet.size;
            if packet.range.is_empty() {
                continue;
            } else if arrived(&packet, age) {
                self.sizing.arrived(packet.size, (f64::from(repaired) / arrivals as f64).min(1.0));
                progress = true;
            } else {
                // Of an older packet the ack says nothing, so it is no evidence of damage.
                if age <= HISTORY as usize {
                    self.sizing.lost(packet.size);
                }
                self.missing.insert(packet.range);
                self.lost += 1;
            }
        }
        self.settled += count as u64;
        self.best_size = self.sizing.best();
        progress
    }

    fn packet_size(&self) -> usize {
        self.best_size.min(self.pace.largest_packet())
    }

    /// What to send next: about `length` of the missing bytes, or else of new ones. It leaves no
    /// scrap over to pay a whole overhead.
    fn next_range(&self, length: usize) -> Option<Range<u64>> {
        let length = length as u64;
        if let Some(Range { start, end }) = self.missing.first() {
            let pieces = ((end - start + length * 7 / 8) / length).max(1);
            return Some(start..start + (end - start).div_ceil(pieces));
        }
        let end = self.end().min(self.base + WINDOW);
        let end = if end <= self.sent + length + (length / 8).max(OVERHEAD as u64) {
            end
        } else {
            self.sent + length
        };
        (end > self.sent).then_some(self.sent..end)
    }

    fn transmit(
        &mut self,
        now: Duration,
        range: Range<u64>,
        asks: bool,
        send: impl FnOnce(Data, bool) -> usize,
    ) {
        let number = self.settled + self.in_flight.len() as u64 + 1;
        let is_near = self.sent - self.base < 1 << (Form::Short.offset_bits() - 1);
        let is_short = is_near && !range.is_empty() && !number.is_multiple_of(LONG_EVERY);
        let form = if is_short { Form::Short } else { Form::Long };
        let bytes = &self.buffer[(range.start - self.base) as usize..(range.end - self.base) as usize];
        let was_alone = self.in_flight.is_empty();
        let size =
            send(Data { form, number, offset: range.start, asks, bytes }, !was_alone && !range.is_empty());
        if asks {
            self.unasked = (0, 0);
        }
        self.bytes_in_flight += size;
        self.in_flight.push_back(InFlight { range, size, sent_at: now, was_alone });
    }
}
