//! Messages onto the line and off it.

use alloc::vec::Vec;
use core::time::Duration;

use super::pacer::Pacer;
use crate::Limits;
use crate::buffer::Buffer;
use crate::flow::meter::Meter;
use crate::flow::receiver::Reception;
use crate::message::Message;
use crate::packet::{Arrival, Avoid, Codec, Packet, SevenBitProbe, Side};

/// A batch is this share of the window, which makes 64 KiB by default, and at least this many bytes.
const BATCH: (usize, usize) = (64, 64);
/// No header, ack and check together are longer, nor is a packet of the opening.
const MOST_BESIDE_DATA: usize = 64;
/// A transceiver that lets go of the line can cause this many stray bytes, which start no packet.
pub const STRAY_BYTES: usize = 2;

/// A packet of the peer's.
pub struct Incoming {
    pub packet: Packet,
    pub reception: Reception,
    pub is_marked: bool,
}

/// How a message is made into a packet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// With the long check, which every version reads.
    Long,
    /// The same, with the mark that tells Bob that version 2 is known here.
    Marked,
    Short,
    Cell,
}

/// A packet's bytes on the line, and how many edits it survives.
pub struct Sent {
    pub size: usize,
    pub edits: usize,
}

pub struct Port {
    pub side: Side,
    pub codec: Codec,
    pub meter: Meter,
    /// On a line that echoes, bytes are metered only once they are known to be the peer's.
    unmetered: usize,
    pub probe: SevenBitProbe,
    /// How much is taken off the link, or made ready for it, at once.
    pub batch: usize,
    /// With so many bytes waiting for the link, answers to a flood are dropped.
    most_outgoing: usize,
    incoming: Buffer,
    last_arrival: Duration,
    /// The longest pause in the unfinished packet, and lately in any that turned out good.
    pause: Duration,
    longest_pause: Duration,
    outgoing: Vec<u8>,
    payload: Vec<u8>,
    pub pacer: Pacer,
    handed_over_at: Duration,
    /// The bytes that have gone onto the line and come off it, less any echo.
    pub bytes_sent: u64,
    bytes_received: u64,
    pub has_heard_echo: bool,
    /// The longest stretch of junk since this was last reset.
    pub longest_junk: usize,
}

impl Port {
    pub fn new(side: Side, avoid: Avoid, limits: Limits) -> Port {
        let batch = (limits.window / BATCH.0).max(BATCH.1);
        let most_outgoing = 2 * batch + limits.packet + MOST_BESIDE_DATA;
        let (mut codec, mut incoming, mut outgoing) =
            (Codec::new(side, avoid), Buffer::default(), Vec::new());
        if limits.allow_cells() {
            codec.read_cells();
        }
        if limits.are_small() {
            // Stuffing adds a quarter when as many values are avoided as can be.
            let longest = (limits.packet + MOST_BESIDE_DATA) * 3 / 2;
            codec.limit_frames(longest);
            incoming = Buffer::with_capacity(longest + batch);
            outgoing.reserve_exact(most_outgoing + longest + 1);
        }
        Port {
            side,
            codec,
            meter: Meter::default(),
            unmetered: 0,
            probe: SevenBitProbe::new(avoid),
            batch,
            most_outgoing,
            incoming,
            last_arrival: Duration::ZERO,
            pause: Duration::ZERO,
            longest_pause: Duration::ZERO,
            outgoing,
            payload: Vec::new(),
            pacer: Pacer::default(),
            handed_over_at: Duration::ZERO,
            bytes_sent: 0,
            bytes_received: 0,
            has_heard_echo: false,
            longest_junk: 0,
        }
    }

    /// Hands the line on to the next session, and keeps the counts of this one.
    pub fn pass_on(&mut self) -> Port {
        let mut next = core::mem::replace(self, Port::new(self.side, Avoid::default(), Limits::default()));
        (self.bytes_sent, self.bytes_received) = (next.bytes_sent, next.bytes_received);
        next.renew();
        next
    }

    /// Starts the counts and the pace afresh, for the next session.
    pub fn renew(&mut self) {
        (self.bytes_sent, self.bytes_received, self.pacer) = (0, 0, Pacer::default());
    }

    pub fn take_in(&mut self, now: Duration, bytes: &[u8]) {
        // A packet that has lost its last flag ends with the first of the next one, however late that comes.
        if self.incoming.len() > STRAY_BYTES && bytes.first() != Some(&self.codec.alphabet().flag()) {
            self.pause = self.pause.max(now.saturating_sub(self.last_arrival));
        }
        self.incoming.extend_from_slice(bytes);
        if !self.has_heard_echo {
            self.meter.count(now, bytes.len());
        }
        self.bytes_received += bytes.len() as u64;
        self.last_arrival = now;
    }

    pub fn next_packet(&mut self) -> Option<Incoming> {
        loop {
            let before = self.incoming.len();
            let arrival = self.codec.decode_marked(&mut self.incoming);
            let length = before - self.incoming.len();
            let pause = if length > 0 { core::mem::take(&mut self.pause) } else { Duration::ZERO };
            match arrival {
                Some((Arrival::Packet { packet, repaired }, is_marked)) => {
                    self.unmetered += length;
                    self.longest_pause = self.longest_pause.max(pause);
                    let line_bytes = self.bytes_received.saturating_sub(self.incoming.len() as u64);
                    return Some(Incoming {
                        packet,
                        reception: Reception { repaired, is_cell: self.codec.is_in_cells(), line_bytes },
                        is_marked,
                    });
                }
                Some((Arrival::Junk(junk), _)) => {
                    self.unmetered += length;
                    self.longest_junk = self.longest_junk.max(junk);
                }
                Some((Arrival::Echo, _)) => {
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

    /// How many bytes have come off the line, less those that were this end's own echo.
    pub fn heard(&self) -> u64 {
        self.bytes_received
    }

    pub fn last_arrival(&self) -> Duration {
        self.last_arrival
    }

    /// How many bytes have come since the last flag.
    pub fn unfinished(&self) -> usize {
        self.incoming.len()
    }

    /// The longest that the peer has lately paused in mid-packet, as a radio does between frames.
    pub fn longest_pause(&self) -> Duration {
        self.longest_pause
    }

    /// Lets earlier pauses count a little less.
    pub fn forget_pauses(&mut self) {
        self.longest_pause -= self.longest_pause / 32;
    }

    /// Whether to make another packet ready. Under a limit, that is only once the last has been let through.
    pub fn has_room(&self) -> bool {
        if self.pacer.is_limited() { self.outgoing.is_empty() } else { self.outgoing.len() < self.batch }
    }

    /// How many bytes have been made ready for the line.
    pub fn written(&self) -> u64 {
        self.bytes_sent + self.outgoing.len() as u64
    }

    /// The most bytes that will wait in the link's buffer when those have been let through.
    pub fn backlog(&self, now: Duration) -> usize {
        self.pacer.backlog(now, self.outgoing.len())
    }

    /// Sends a packet that every version reads.
    pub fn send(&mut self, session: u32, message: Message) {
        self.send_as(Framing::Long, session, false, message);
    }

    /// Answers the last packet, as a cell if that was one.
    pub fn answer(&mut self, session: u32, message: Message) {
        self.send_as(
            if self.codec.is_in_cells() { Framing::Cell } else { Framing::Long },
            session,
            false,
            message,
        );
    }

    /// Sends a packet. One that `follows` another shares its flag.
    pub fn send_as(&mut self, framing: Framing, session: u32, follows: bool, message: Message) -> Sent {
        let (start, flag, mut edits) = (self.outgoing.len(), self.codec.alphabet().flag(), 1);
        if start >= self.most_outgoing {
            return Sent { size: 0, edits };
        } else if !follows && framing != Framing::Marked && self.outgoing.last() != Some(&flag) {
            self.outgoing.push(flag);
        }
        self.payload.clear();
        message.write(&mut self.payload);
        let Port { codec, payload, outgoing, .. } = self;
        match framing {
            Framing::Long => codec.write_next(session, payload, outgoing),
            Framing::Marked => codec.write_marked(session, payload, outgoing),
            Framing::Short => codec.write_short(session, payload, outgoing),
            Framing::Cell => edits = codec.write_cell(session, payload, outgoing),
        }
        Sent { size: self.outgoing.len() - start, edits }
    }

    pub fn ask_if_seven_bit(&mut self) {
        if self.has_room() {
            self.outgoing.extend(self.probe.question());
        }
    }

    pub fn announce_seven_bit(&mut self) {
        self.outgoing.extend_from_slice(self.probe.verdict());
    }

    /// Drops what the pacer has not let through yet, since the session is over.
    pub fn discard_held_back(&mut self) {
        if self.pacer.is_limited() {
            self.outgoing.clear();
        }
    }

    /// When the pacer lets more through.
    pub fn deadline(&self) -> Duration {
        if self.outgoing.is_empty() { Duration::MAX } else { self.pacer.ready_at(self.outgoing.len()) }
    }

    pub fn handed_over_at(&self) -> Duration {
        self.handed_over_at
    }

    /// Gives `take` what the pacer lets through, up to `most` bytes, and says how many.
    pub fn hand_over(&mut self, now: Duration, most: usize, take: impl FnOnce(&[u8])) -> usize {
        let count = self.pacer.release(now, self.outgoing.len().min(most));
        take(&self.outgoing[..count]);
        self.outgoing.drain(..count);
        self.bytes_sent += count as u64;
        self.handed_over_at = now;
        count
    }
}
