//! Messages onto the line and off it.

use alloc::vec::Vec;
use core::time::Duration;

use bytes::BytesMut;

use crate::flow::meter::Meter;
use crate::message::Message;
use crate::packet::{Arrival, Avoid, Codec, Packet, SevenBitProbe, Side};

/// How much is made ready for the link at once. Beyond twice that, answers to a flood are dropped.
const BATCH: usize = 64 << 10;
/// With this many tries, a packet of 250 bytes rarely needs an escape.
const LEISURELY_TRIES: u8 = 16;

pub struct Port {
    pub codec: Codec,
    pub meter: Meter,
    /// On a line that echoes, bytes are metered only once they are known to be the peer's.
    unmetered: usize,
    pub probe: SevenBitProbe,
    incoming: BytesMut,
    last_arrival: Duration,
    outgoing: Vec<u8>,
    payload: Vec<u8>,
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub has_heard_echo: bool,
}

impl Port {
    pub fn new(side: Side, avoid: Avoid) -> Port {
        Port {
            codec: Codec::new(side, avoid),
            meter: Meter::default(),
            unmetered: 0,
            probe: SevenBitProbe::new(avoid),
            incoming: BytesMut::new(),
            last_arrival: Duration::ZERO,
            outgoing: Vec::new(),
            payload: Vec::new(),
            bytes_sent: 0,
            bytes_received: 0,
            has_heard_echo: false,
        }
    }

    pub fn take_in(&mut self, now: Duration, bytes: &[u8]) {
        self.incoming.extend_from_slice(bytes);
        if !self.has_heard_echo {
            self.meter.count(now, bytes.len());
        }
        self.bytes_received += bytes.len() as u64;
        self.last_arrival = now;
    }

    /// The peer's next packet, and whether it was repaired.
    pub fn next_packet(&mut self) -> Option<(Packet, bool)> {
        loop {
            let before = self.incoming.len();
            let arrival = self.codec.decode(&mut self.incoming);
            let length = before - self.incoming.len();
            match arrival {
                Some(Arrival::Packet { packet, repaired }) => {
                    self.unmetered += length;
                    return Some((packet, repaired));
                }
                Some(Arrival::Junk(_)) => self.unmetered += length,
                Some(Arrival::Echo) => {
                    self.bytes_received = self.bytes_received.saturating_sub(length as u64);
                    self.has_heard_echo = true;
                }
                None => {
                    let bytes = core::mem::take(&mut self.unmetered);
                    if self.has_heard_echo && bytes > 0 {
                        self.meter.count(self.last_arrival, bytes);
                    }
                    return None;
                }
            }
        }
    }

    /// When the last byte came, if it may belong to an unfinished packet of at most `size` bytes.
    pub fn in_mid_packet(&self, size: usize) -> Option<Duration> {
        (1..=size).contains(&self.incoming.len()).then_some(self.last_arrival)
    }

    pub fn set_leisurely(&mut self, leisurely: bool) {
        self.codec.set_tries(if leisurely { LEISURELY_TRIES } else { 1 });
    }

    pub fn has_room(&self) -> bool {
        self.outgoing.len() < BATCH
    }

    pub fn send(&mut self, session: u32, message: Message) {
        if self.outgoing.len() < 2 * BATCH {
            self.send_after(false, session, message);
        }
    }

    /// Returns the packet's size. One that `follows` another shares its flag.
    pub fn send_after(&mut self, follows: bool, session: u32, message: Message) -> usize {
        let start = self.outgoing.len();
        self.payload.clear();
        message.write(&mut self.payload);
        if follows || self.outgoing.last() == Some(&self.codec.alphabet().flag()) {
            self.codec.write_next(session, &self.payload, &mut self.outgoing);
        } else {
            self.codec.write(session, &self.payload, &mut self.outgoing);
        }
        self.outgoing.len() - start
    }

    pub fn ask_if_seven_bit(&mut self) {
        if self.has_room() {
            self.outgoing.extend(self.probe.question());
        }
    }

    pub fn announce_seven_bit(&mut self) {
        self.outgoing.extend_from_slice(self.probe.verdict());
    }

    pub fn hand_over(&mut self, line: &mut Vec<u8>) {
        self.bytes_sent += self.outgoing.len() as u64;
        line.append(&mut self.outgoing);
    }
}
