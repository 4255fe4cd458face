//! One direction of a line: what is on its way, and when it arrives.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use bytes::BufMut;

use super::baud::Baud;
use super::channel::Access;
use super::{Byte, Counts, Fault};

/// The most bytes that may be on their way or unread. It bounds memory under a long delay.
pub(super) const MAX_IN_FLIGHT: usize = 1 << 20;
/// A receiver is woken about this often while bytes keep coming, as by a USB adapter.
const BATCH: Duration = Duration::from_millis(1);

/// One direction of a line. The time given to it must never go back.
///
/// On a bus or a radio, and with an echo, the two directions affect each other and need one clock.
pub struct Direction {
    port: Option<Baud>,
    /// None on a plain wire, where a byte's fate is known as soon as it is sent.
    channel: Option<Access>,
    faults: Vec<Box<dyn Fault>>,
    in_flight: VecDeque<Byte>,
    scratch: Vec<Byte>,
    counts: Counts,
    last_arrival: Duration,
}

impl Direction {
    pub(super) fn new(port: Option<Baud>, channel: Option<Access>, faults: Vec<Box<dyn Fault>>) -> Direction {
        Direction {
            port,
            channel,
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
        self.port.as_ref().map_or(room, |port| room.min(port.room(now)))
    }

    /// Takes as many of the bytes as there is room for, and says how many that was.
    pub fn send(&mut self, now: Duration, bytes: &[u8]) -> usize {
        let taken = bytes.len().min(self.room(now));
        let Direction { port, channel, scratch, counts, .. } = self;
        counts.sent += taken as u64;
        if let Some(channel) = channel {
            channel.send(now, &bytes[..taken], port.as_mut());
            channel.collect(now, scratch);
        } else {
            let mut departure = || port.as_mut().map_or(now, |port| port.take(now).end);
            scratch.extend(bytes[..taken].iter().map(|&value| Byte { value, at: departure() }));
        }
        self.apply_faults(if self.channel.is_some() { Duration::ZERO } else { now });
        taken
    }

    /// Puts the bytes in `scratch` through the faults and on their way, to arrive from `earliest` on.
    fn apply_faults(&mut self, earliest: Duration) {
        let Direction { faults, in_flight, scratch, counts, .. } = self;
        faults.iter_mut().for_each(|fault| fault.apply(scratch, counts));
        let mut latest = in_flight.back().map_or(earliest, |byte| byte.at);
        in_flight.extend(scratch.drain(..).map(|byte| {
            latest = latest.max(byte.at);
            Byte { at: latest, ..byte }
        }));
    }

    /// Hands over the bytes that have arrived, as many as fit, and says how many that was.
    pub fn receive(&mut self, now: Duration, into: &mut impl BufMut) -> usize {
        if self.channel.is_some() {
            return self.receive_from_channel(now, into);
        }
        let arrived = self.in_flight.partition_point(|byte| byte.at <= now).min(into.remaining_mut());
        for byte in self.in_flight.drain(..arrived) {
            into.put_u8(byte.value);
            self.last_arrival = byte.at;
        }
        arrived
    }

    /// Hands over the sender's bytes and the receiver's own echo, in the order of their arrival.
    fn receive_from_channel(&mut self, now: Duration, into: &mut impl BufMut) -> usize {
        self.channel.iter().for_each(|channel| channel.collect(now, &mut self.scratch));
        if !self.scratch.is_empty() {
            self.apply_faults(Duration::ZERO);
        }
        let mut arrived = 0;
        while into.has_remaining_mut() {
            let next = self.in_flight.front().map(|byte| byte.at).filter(|&at| at <= now);
            let echo = self.channel.as_ref().and_then(|channel| channel.pop_echo(next.unwrap_or(now)));
            let Some(byte) = echo.or_else(|| next.and_then(|_| self.in_flight.pop_front())) else { break };
            into.put_u8(byte.value);
            (self.last_arrival, arrived) = (byte.at, arrived + 1);
        }
        arrived
    }

    /// Whether bytes sent in either direction can bring the next arrival forward.
    pub(super) fn is_coupled(&self) -> bool {
        self.channel.is_some()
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
    /// never late. On a bus or a radio, and with an echo, there may turn out to be nothing to
    /// receive at that time, and a [`send`](Self::send) in either direction may change it.
    pub fn next_arrival(&self) -> Option<Duration> {
        self.end_of_batch().into_iter().chain(self.channel.as_ref().and_then(Access::next_event)).min()
    }

    fn end_of_batch(&self) -> Option<Duration> {
        let limit = self.in_flight.front()?.at.saturating_add(BATCH);
        Some(self.in_flight[self.in_flight.partition_point(|byte| byte.at <= limit) - 1].at)
    }

    /// When a sender that found no room should try again. `None` means after the next
    /// [`receive`](Self::receive).
    pub fn next_room(&self) -> Option<Duration> {
        self.port.as_ref().filter(|_| self.in_flight.len() < MAX_IN_FLIGHT).map(Baud::half_empty_at)
    }

    /// What has happened to the bytes so far.
    pub fn counts(&self) -> Counts {
        [self.counts].into_iter().chain(self.channel.as_ref().map(Access::counts)).sum()
    }
}

impl fmt::Debug for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Direction")
            .field("in_flight", &self.in_flight.len())
            .field("counts", &self.counts())
            .finish_non_exhaustive()
    }
}
