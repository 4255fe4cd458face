//! What a sender learns from an ack: which packets arrived, how fast the line is, and what it lost.

use core::time::Duration;

use bytes::Buf;

use super::{Dispatch, InFlight, Outgoing, Sender};
use crate::flow::meter;
use crate::flow::shortfall::Counts;
use crate::message::{Ack, Form, HISTORY, SHORT_NUMBERS, widen};
use crate::packet::HAS_CELLS;

/// A packet up to this size takes about as long on the line as those of the opening.
const SMALL: usize = 64;
/// So many packets that are all lost, while their bytes arrive, mean heavy damage.
const LOST_TO_DAMAGE: u64 = 4;

impl Sender {
    /// Takes note that the line has been out, so that what it swallowed is not taken for an overflow.
    pub fn excuse_outage(&mut self) {
        if let Some(last) = self.in_flight.back() {
            self.shortfall.restart(last.dispatch.line_bytes);
        }
    }

    /// The ack that a brief header stands for. `None` if it tells nothing new, or is ambiguous.
    pub fn expand(&self, latest: u8) -> Option<Ack> {
        let count = latest.wrapping_sub(self.settled as u8) % SHORT_NUMBERS;
        let is_clear = self.in_flight.len() < usize::from(SHORT_NUMBERS) && !self.has_given_up_one;
        let packet = &self.in_flight.get(usize::from(count.checked_sub(1)?)).filter(|_| is_clear)?.packet;
        let latest = (self.settled + u64::from(count)) as u16;
        Some(Ack { latest, authenticated: packet.range.end, repaired: self.repaired as u8, ..Ack::default() })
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
        if count > 0 {
            self.measure(now, count, ack);
            let sent = self.in_flight[count - 1].dispatch.line_bytes;
            let counts = ack.extension.map(|extension| Counts { sent, received: extension.line_bytes });
            let have_bytes_come =
                HAS_CELLS && counts.is_some_and(|counts| self.shortfall.have_bytes_come(counts));
            let has_overflowed = counts.is_some_and(|counts| self.look_for_overflow(count, ack, counts));
            let lost = self.lost;
            let has_arrivals = self.settle(count, ack, contiguous);
            progress |= has_arrivals;
            // All the bytes came and none of the packets, so heavy damage has set in. Shrinking the
            // packets step by step would take many round trips.
            if have_bytes_come && !has_overflowed && !has_arrivals && self.lost >= lost + LOST_TO_DAMAGE {
                self.sizing.expect_damage();
            }
            // In a turn an overflow takes a packet or two, and lost frames are often mistaken for one.
            if has_overflowed && !self.pace.is_half_duplex() {
                self.sizing.forget_bursts();
            }
            self.cut = self.sizing.best();
            // On a fast line several requests are read at once, and draw a single ack.
            self.seems_to_collide |= self.pace.is_serial() && self.collisions.are_likely(self.lost);
        }
        self.missing.remove_below(base);
        // The peer lacks what was thought to have arrived, so it has disowned a forgery or miscounted.
        let gap = contiguous..contiguous + 1;
        if count > 0
            && contiguous < self.sent
            && !self.missing.covers(&gap)
            && !self.in_flight.iter().any(|sent| sent.packet.range.contains(&contiguous))
        {
            self.send_again(contiguous..self.sent);
        }
        Some(progress)
    }

    /// Learns the rate and the round-trip time from an ack of the oldest `count` packets.
    fn measure(&mut self, now: Duration, count: usize, ack: &Ack) {
        let InFlight { ref packet, dispatch: Dispatch { at, size, .. }, was_alone } =
            self.in_flight[count - 1];
        let was_full = self.held_back_since.is_some_and(|since| since <= at);
        if ack.rate > 0 {
            self.pace.measured(now, meter::rate(ack.rate), was_full);
        }
        // The ack of a brief packet waits for data to ride on.
        let is_prompt = !packet.form.is_brief();
        if is_prompt || packet.asks {
            self.pace.round_trip(now, size, now.saturating_sub(at), is_prompt && was_alone && size <= SMALL);
        }
    }

    /// Compares the peer's count of bytes with this end's. True if that ends a round in which a buffer overflowed.
    fn look_for_overflow(&mut self, count: usize, ack: &Ack, counts: Counts) -> bool {
        let peak = self.in_flight.range(..count).map(|sent| sent.dispatch.backlog).max().unwrap_or(0);
        let ends = self.pace.is_half_duplex();
        let Some(round) = self.shortfall.count(counts, peak, self.sizing.edits(), ends) else { return false };
        // An overflow spares the start of a burst. If every packet is hit and few bytes are gone, damage has set in.
        let is_data = |sent: &&InFlight| !sent.packet.range.is_empty();
        let first = self.in_flight.range(..count).find(is_data).map(|first| first.packet.range.end);
        let has_arrivals =
            first.is_none_or(|end| end <= self.base + ack.pending) || is_data(&&self.in_flight[count - 1]);
        if !has_arrivals && round.is_nearly_whole() && !self.pace.has_overflowed() {
            return false;
        }
        let has_overflowed = self.pace.adapt(round, self.cut.size);
        if has_overflowed {
            self.excuse_outage();
        } else {
            self.shortfall.excuse(round);
        }
        has_overflowed
    }

    /// Decides the fate of the oldest `count` packets. True if any of their bytes arrived.
    fn settle(&mut self, count: usize, ack: &Ack, contiguous: u64) -> bool {
        let in_history = |age: usize| {
            (1..=HISTORY as usize).contains(&age)
                && ack.history.is_some_and(|history| history >> (age - 1) & 1 == 1)
        };
        // A brief packet is of use only behind the one before it.
        let is_of_use = |Outgoing { range, form, .. }: &Outgoing, age| {
            range.end <= contiguous || in_history(age) || age == 0 && (!form.is_brief() || in_history(1))
        };
        let ages = || (0..count).rev();
        let arrivals =
            self.in_flight.iter().zip(ages()).filter(|&(sent, age)| is_of_use(&sent.packet, age)).count();
        let repaired = ack.repaired.wrapping_sub(self.repaired as u8);
        self.repaired += u64::from(repaired);
        let mut progress = false;
        for age in ages() {
            let Some(InFlight { packet, dispatch, .. }) = self.in_flight.pop_front() else { break };
            let has_arrived = is_of_use(&packet, age);
            self.bytes_in_flight -= dispatch.size;
            if packet.asks && (age == 0 || has_arrived && !packet.range.is_empty()) {
                let was_followed = self.in_flight.front().is_some_and(|next| !next.packet.range.is_empty());
                self.collisions.count(was_followed, age == 0);
            }
            if packet.range.is_empty() {
                continue;
            } else if has_arrived {
                self.sizing.arrived(
                    dispatch.size,
                    dispatch.edits,
                    (f64::from(repaired) / arrivals as f64).min(1.0),
                );
                progress = true;
            } else {
                // Of an older packet the ack says nothing, so it is no evidence of damage.
                if (1..=HISTORY as usize).contains(&age) {
                    self.sizing.lost(dispatch.size, dispatch.edits);
                }
                self.send_again(packet.range);
                self.last_end = None;
                self.lost += 1;
            }
        }
        (self.settled, self.has_given_up_one) = (self.settled + count as u64, false);
        progress
    }
}
