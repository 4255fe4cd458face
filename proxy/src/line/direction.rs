//! One direction of a line: what is on its way, and when it arrives.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use bytes::BufMut;

use super::baud::Baud;
use super::{Byte, Counts, Fault};

/// The most bytes that may be on their way or unread. It bounds memory under a long delay.
const MAX_IN_FLIGHT: usize = 1 << 20;
/// A receiver is woken about this often while bytes keep coming, as by a USB adapter.
const BATCH: Duration = Duration::from_millis(1);

/// One direction of a line. The time given to it must never go back.
pub struct Direction {
    transmitter: Option<Baud>,
    faults: Vec<Box<dyn Fault>>,
    in_flight: VecDeque<Byte>,
    scratch: Vec<Byte>,
    counts: Counts,
    last_arrival: Duration,
}

impl Direction {
    pub(super) fn new(transmitter: Option<Baud>, faults: Vec<Box<dyn Fault>>) -> Direction {
        Direction {
            transmitter,
            faults,
            in_flight: VecDeque::new(),
            scratch: Vec::new(),
            counts: Counts::default(),
            last_arrival: Duration::ZERO,
        }
    }

    /// Adds a fault of your own, after those that are there.
    pub fn add(&mut self, fault: impl Fault + 'static) {
        self.faults.push(Box::new(fault));
    }

    /// How many bytes [`send`](Self::send) would take.
    pub fn room(&self, now: Duration) -> usize {
        let room = MAX_IN_FLIGHT.saturating_sub(self.in_flight.len());
        self.transmitter.as_ref().map_or(room, |transmitter| room.min(transmitter.room(now)))
    }

    /// Takes as many of the bytes as there is room for, and says how many that was.
    pub fn send(&mut self, now: Duration, bytes: &[u8]) -> usize {
        let taken = bytes.len().min(self.room(now));
        let Direction { transmitter, faults, in_flight, scratch, counts, .. } = self;
        counts.sent += taken as u64;
        scratch.extend(bytes[..taken].iter().map(|&value| Byte { value, at: now }));
        transmitter.iter_mut().for_each(|transmitter| transmitter.apply(scratch, counts));
        faults.iter_mut().for_each(|fault| fault.apply(scratch, counts));
        let mut latest = in_flight.back().map_or(now, |byte| byte.at);
        in_flight.extend(scratch.drain(..).map(|byte| {
            latest = latest.max(byte.at);
            Byte { at: latest, ..byte }
        }));
        taken
    }

    /// Hands over the bytes that have arrived, as many as fit, and says how many that was.
    pub fn receive(&mut self, now: Duration, into: &mut impl BufMut) -> usize {
        let arrived = self.in_flight.partition_point(|byte| byte.at <= now).min(into.remaining_mut());
        for byte in self.in_flight.drain(..arrived) {
            into.put_u8(byte.value);
            self.last_arrival = byte.at;
        }
        arrived
    }

    /// When the last byte that was handed over had arrived.
    pub(super) fn last_arrival(&self) -> Duration {
        self.last_arrival
    }

    /// Forgets what is on its way to a receiver who has left.
    pub(super) fn discard(&mut self) {
        self.in_flight.clear();
    }

    /// When to [`receive`](Self::receive) next, unless nothing is on its way.
    ///
    /// Bytes that come within a millisecond of the first are waited for, so the last of a burst is
    /// never late.
    pub fn next_arrival(&self) -> Option<Duration> {
        let limit = self.in_flight.front()?.at.saturating_add(BATCH);
        Some(self.in_flight[self.in_flight.partition_point(|byte| byte.at <= limit) - 1].at)
    }

    /// When a sender that found no room should try again. `None` means after the next
    /// [`receive`](Self::receive).
    pub fn next_room(&self) -> Option<Duration> {
        self.transmitter.as_ref().filter(|_| self.in_flight.len() < MAX_IN_FLIGHT).map(Baud::half_empty_at)
    }

    /// What has happened to the bytes so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}

impl fmt::Debug for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Direction")
            .field("in_flight", &self.in_flight.len())
            .field("counts", &self.counts)
            .finish_non_exhaustive()
    }
}
