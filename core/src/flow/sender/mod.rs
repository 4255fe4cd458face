//! Cuts the records into packets, and sends again what the acks show to be lost.
//!
//! A line keeps order, so an ack for one packet settles every earlier one. No timer ever
//! retransmits: at the tail it sends a poll, and the ack of that says what is missing.

mod acks;

use alloc::collections::VecDeque;
use core::ops::Range;
use core::time::Duration;

use super::collisions::Collisions;
use super::pace::{Pace, Priority};
use super::ranges::Ranges;
use super::shortfall::Shortfall;
use super::sizing::{Cut, OVERHEAD, Sizing};
use crate::Limits;
use crate::buffer::Buffer;
use crate::crypto::records;
use crate::message::{Data, Form, HISTORY, Version};
use crate::packet::{HAS_CELLS, cell};

/// Every so many packets has a long header, which puts the receiver's count right.
const LONG_EVERY: u64 = 32;
/// So four acks tell of each packet.
const MOST_UNASKED: u64 = HISTORY / 4;
/// An ack is asked for this often before a limit would hold the sender up.
const ASKS_A_LIMIT: usize = 8;
/// A lost packet takes the brief ones behind it along, so only so many may be in flight.
const MOST_BRIEF: usize = 8;

/// A packet that is about to be sent. An empty range makes a poll.
#[derive(Debug)]
pub struct Outgoing {
    pub range: Range<u64>,
    pub form: Form,
    pub asks: bool,
}

/// How a packet went onto the line.
#[derive(Clone, Copy, Debug)]
pub struct Dispatch {
    pub at: Duration,
    pub size: usize,
    /// How many edits it survives.
    pub edits: usize,
    /// How many bytes had been put on the line at its end.
    pub line_bytes: u64,
    /// How many of those were thought to wait in the link's buffer.
    pub backlog: usize,
}

/// A packet that no ack has settled yet.
#[derive(Debug)]
struct InFlight {
    packet: Outgoing,
    dispatch: Dispatch,
    was_alone: bool,
}

#[derive(Debug)]
pub struct Sender {
    /// The records from `base` on, which the peer has not authenticated yet.
    pub buffer: Buffer,
    base: u64,
    /// Up to here everything has been sent once.
    sent: u64,
    missing: Ranges,
    in_flight: VecDeque<InFlight>,
    bytes_in_flight: usize,
    /// The number of the last packet before those in flight.
    settled: u64,
    /// Whether that packet was settled by no ack, so that the peer's count may lag any way behind.
    has_given_up_one: bool,
    /// Where the last packet ended, unless the peer is known not to have it.
    last_end: Option<u64>,
    /// Packets and bytes since an ack was last asked for.
    unasked: (u64, usize),
    /// Since when there has been more to send than the window allows.
    held_back_since: Option<Duration>,
    sizing: Sizing,
    cut: Cut,
    shortfall: Shortfall,
    collisions: Collisions,
    /// Whether the losses have ever looked like collisions.
    pub seems_to_collide: bool,
    /// What this end has memory for, and what both ends do.
    own_limits: Limits,
    limits: Limits,
    pub pace: Pace,
    pub repaired: u64,
    pub lost: u64,
}

impl Sender {
    pub fn new(pace: Pace, version: Version, limits: Limits) -> Sender {
        let sizing = Sizing::new(version);
        Sender {
            buffer: Buffer::default(),
            base: 0,
            sent: 0,
            missing: Ranges::default(),
            in_flight: VecDeque::new(),
            bytes_in_flight: 0,
            settled: 0,
            has_given_up_one: false,
            last_end: Some(0),
            unasked: (0, 0),
            held_back_since: None,
            cut: sizing.best(),
            sizing,
            shortfall: Shortfall::default(),
            collisions: Collisions::default(),
            seems_to_collide: false,
            own_limits: limits,
            limits,
            pace,
            repaired: 0,
            lost: 0,
        }
    }

    /// Keeps within what the peer takes at once, and uses cells if both ends know them.
    pub fn obey(&mut self, limits: Limits, reads_cells: bool) {
        self.limits = self.own_limits.min(limits);
        self.sizing.has_cells = reads_cells && self.own_limits.allow_cells();
    }

    /// Starts with cells, since the opening has needed them.
    pub fn expect_damage(&mut self) {
        self.sizing.has_cells = true;
        self.sizing.expect_damage();
        self.cut = self.sizing.best();
    }

    /// Switches to a half-duplex link.
    pub fn take_turns(&mut self) {
        self.pace.take_turns();
        self.sizing.takes_turns = true;
    }

    pub fn may_use_cells(&self) -> bool {
        self.sizing.has_cells
    }

    /// Whether the damage in this direction calls for a cell round a payload of this size.
    pub fn needs_cell(&self, payload: usize) -> bool {
        self.cut.in_cells && (self.sizing.is_at_risk(payload + OVERHEAD) || 2 * payload >= self.cut.size)
    }

    /// Whether a cell with so many bytes of data would be no longer than the damage calls for.
    pub fn suits_damage(&self, data: usize) -> bool {
        !(HAS_CELLS && self.cut.in_cells) || data + OVERHEAD <= self.cut.size
    }

    /// The offset up to which the peer has authenticated.
    pub fn base(&self) -> u64 {
        self.base
    }

    pub fn end(&self) -> u64 {
        self.base + self.buffer.len() as u64
    }

    /// Whether the next packet would fall short without another record, and there is room for one.
    pub fn wants_more(&self) -> bool {
        let fits = self.buffer.len() + self.limits.record + records::OVERHEAD <= self.own_limits.window;
        fits && self.unsent() < self.packet_size()
    }

    pub fn unsent(&self) -> usize {
        (self.end() - self.sent) as usize
    }

    pub fn record_size(&self) -> usize {
        self.pace.record_size().min(self.limits.record)
    }

    /// Whether more may wait to become the next record. For low latency nothing may until it is
    /// about to be sent, so that the user can still put what is urgent first.
    pub fn has_room(&self) -> bool {
        self.pace.priority == Priority::Throughput || self.unsent() < 2 * self.packet_size()
    }

    /// How many packets have been settled.
    pub fn settled(&self) -> u64 {
        self.settled
    }

    pub fn bytes_in_flight(&self) -> usize {
        self.bytes_in_flight
    }

    /// The last packet, if no ack has settled it.
    pub fn last_in_flight(&self) -> Option<&Outgoing> {
        self.in_flight.back().map(|last| &last.packet)
    }

    /// Whether any packet in flight is more than a poll.
    pub fn has_data_in_flight(&self) -> bool {
        self.in_flight.iter().any(|sent| !sent.packet.range.is_empty())
    }

    pub fn is_window_open(&self, now: Duration) -> bool {
        self.bytes_in_flight < self.pace.window(now, self.packet_size(), self.limits.window)
            && self.can_track_more()
    }

    /// Whether another packet may be in flight, with a place left for a poll behind it.
    pub fn can_track_more(&self) -> bool {
        self.in_flight.len() + 1 < self.own_limits.most_entries()
    }

    /// What to send next on a full-duplex link, if the window has room.
    pub fn next_in_window(&mut self, now: Duration) -> Option<Range<u64>> {
        let Some(range) = self.next_range(usize::MAX) else {
            self.held_back_since = None;
            return None;
        };
        if !self.is_window_open(now) {
            self.held_back_since.get_or_insert(now);
            return None;
        }
        Some(range)
    }

    /// What to send next, in a packet of about `most` bytes or fewer: missing bytes, or else new ones.
    /// It leaves no scrap over to pay a whole overhead.
    pub fn next_range(&self, most: usize) -> Option<Range<u64>> {
        let mut length = self.packet_size().min(most).saturating_sub(OVERHEAD).max(1);
        if HAS_CELLS && self.cut.in_cells {
            // Data that fills a cell exactly needs no padding.
            let shape = cell::shapes().rfind(|shape| shape.payload() <= length + Data::SHORT_HEADER);
            let header =
                if self.missing.first().is_some() { Form::Short } else { self.form() }.header_bytes();
            length = shape.map_or(length, |shape| shape.payload() - header);
        }
        let length = length as u64;
        let (start, end) = if let Some(Range { start, end }) = self.missing.first() {
            let pieces = ((end - start + length * 7 / 8) / length)
                .max(1)
                .max((end - start).div_ceil(self.most_data()));
            (start, start + (end - start).div_ceil(pieces))
        } else {
            let end = self.sendable_end();
            let scrap = if self.cut.in_cells { 0 } else { (length / 8).max(OVERHEAD as u64) };
            let is_near = end <= self.sent + length + scrap;
            (self.sent, if is_near { end } else { self.sent + length })
        };
        (end > start).then_some(start..end.min(start + self.limits.packet as u64))
    }

    /// Whether nothing else could be sent after this range.
    pub fn is_last(&self, range: &Range<u64>) -> bool {
        self.missing.last().is_none_or(|last| last.end <= range.end)
            && self.sent.max(range.end) >= self.sendable_end()
    }

    /// Whether so much has been sent since the last request for an ack that this range should make one.
    pub fn is_time_to_ask(&self, range: &Range<u64>) -> bool {
        let (size, bytes) =
            (self.packet_size(), self.unasked.1 + (range.end - range.start) as usize + OVERHEAD);
        let most_packets = MOST_UNASKED.min((self.own_limits.most_entries() / ASKS_A_LIMIT) as u64);
        let most_bytes = self.pace.ask_interval(size).min(self.limits.window / ASKS_A_LIMIT);
        self.unasked.0 + 1 >= most_packets || bytes + size / 2 >= most_bytes
    }

    /// Whether so much is in flight that the window would soon close without an ack.
    pub fn is_window_half_full(&self, now: Duration) -> bool {
        2 * self.bytes_in_flight >= self.pace.window(now, self.packet_size(), self.limits.window)
    }

    /// Whether this range can do without an offset.
    pub fn can_be_brief(&self, range: &Range<u64>) -> bool {
        self.last_end == Some(range.start) && range.start == self.sent && self.in_flight.len() < MOST_BRIEF
    }

    /// The shortest header with an offset that the peer is sure to read right.
    pub fn form(&self) -> Form {
        let is_near = self.sent - self.base < 1 << (Form::Short.offset_bits() - 1);
        if is_near && !self.next_number().is_multiple_of(LONG_EVERY) { Form::Short } else { Form::Long }
    }

    /// A packet that only asks for an ack.
    pub fn poll(&self, form: Form) -> Outgoing {
        Outgoing { range: self.sent..self.sent, form, asks: true }
    }

    /// The message for the next packet.
    pub fn data(&self, &Outgoing { ref range, form, asks }: &Outgoing) -> Data<'_> {
        let bytes = &self.buffer[(range.start - self.base) as usize..(range.end - self.base) as usize];
        Data { form, number: self.next_number(), offset: range.start, asks, bytes }
    }

    /// Takes note that the next packet has been sent.
    pub fn record(&mut self, packet: Outgoing, mut dispatch: Dispatch) {
        let Range { start, end } = packet.range;
        if start < end {
            self.missing.remove_below(end);
        }
        (self.sent, self.last_end) = (self.sent.max(end), Some(end));
        let (packets, bytes) = self.unasked;
        self.unasked =
            if packet.asks { (0, 0) } else { (packets + 1, bytes + (end - start) as usize + OVERHEAD) };
        self.bytes_in_flight += dispatch.size;
        dispatch.backlog = dispatch.backlog.max(self.pace.queued(self.bytes_in_flight));
        // Polls go out whatever is in flight. To make room for one, the oldest packet is taken for lost.
        if self.in_flight.len() == self.own_limits.most_entries()
            && let Some(oldest) = self.in_flight.pop_front()
        {
            self.bytes_in_flight -= oldest.dispatch.size;
            (self.settled, self.has_given_up_one) = (self.settled + 1, true);
            self.send_again(oldest.packet.range);
        }
        self.in_flight.push_back(InFlight { packet, dispatch, was_alone: self.in_flight.is_empty() });
    }

    /// Marks a range as missing. If there are too many to tell apart, so is all that lies between them.
    fn send_again(&mut self, range: Range<u64>) {
        if self.missing.count() >= self.own_limits.most_entries()
            && let (Some(first), Some(last)) = (self.missing.first(), self.missing.last())
        {
            self.missing.insert(first.start..last.end);
        }
        self.missing.insert(range.start.max(self.base)..range.end);
    }

    fn packet_size(&self) -> usize {
        self.cut.size.min(self.pace.largest_packet()).min(self.limits.packet)
    }

    /// The most data that a packet can hold at all, if it is to be of the kind that the damage calls for.
    fn most_data(&self) -> u64 {
        let largest = cell::shapes().next_back().filter(|_| self.cut.in_cells);
        largest.map_or(u64::MAX, |shape| (shape.payload() - Data::SHORT_HEADER) as u64)
    }

    fn next_number(&self) -> u64 {
        self.settled + self.in_flight.len() as u64 + 1
    }

    /// How far the peer's window lets this end go.
    fn sendable_end(&self) -> u64 {
        self.end().min(self.base + self.limits.window as u64)
    }
}
