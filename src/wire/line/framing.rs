//! Bare bytes and packets on one line.
//!
//! A flag that ends a good packet leads back to bare bytes, and any other flag starts a packet. So
//! whatever happens to a flag, the next whole packet puts the reader right.

use std::collections::VecDeque;

use bytes::{Buf, BytesMut};
use sayagain_core::packet::{Arrival, Avoid, Codec, Side};

use super::message::{self, Message};
use crate::Role;

/// No packet of a conversation is half as long, however it is stuffed.
const LONGEST_FRAME: usize = 512;

/// The best of this many ways to scramble a segment rarely needs an escape.
const SCRAMBLINGS: u8 = 8;

/// What came off the line.
#[derive(Debug, PartialEq, Eq)]
pub enum Item {
    Bare(u8),
    /// One of the peer's messages, and whether its packet had to be repaired.
    Message {
        message: Message,
        repaired: bool,
    },
    /// One of this party's own packets.
    Echo,
    /// A packet of a peer that opens a stream.
    Stream,
    /// This many bytes have just come before a flag, and made no packet.
    Junk(usize),
}

pub struct Framing {
    packets: Codec,
    /// The number that this session's packets carry, once there is a proposal.
    session: u32,
    /// The latest bytes since the last flag. They are a packet even if its first flag was lost.
    frame: Vec<u8>,
    in_packet: bool,
    /// Whether the frame began before this party last sent. The flag behind it may start the next packet.
    is_stale: bool,
    /// A bare byte's escapes so far.
    escapes: Vec<u8>,
    items: VecDeque<Item>,
    scratch: Vec<u8>,
    /// The bytes of this party's own packets that have come back whole.
    pub echoed_bytes: u64,
}

impl Framing {
    pub fn new(role: Role, avoid: Avoid) -> Framing {
        Framing {
            packets: Codec::new([Side::Alice, Side::Bob][role], avoid),
            session: 0,
            frame: Vec::new(),
            in_packet: false,
            is_stale: false,
            escapes: Vec::new(),
            items: VecDeque::new(),
            scratch: Vec::new(),
            echoed_bytes: 0,
        }
    }

    /// From now on, packets of any other session are junk.
    pub fn enter(&mut self, session: u32) {
        self.session = session;
        self.packets.listen_for([session]);
    }

    pub fn session(&self) -> u32 {
        self.session
    }

    /// From now on, packets may have the short check, as segments do.
    pub fn extend(&mut self) {
        self.packets.read_short(true);
        self.packets.set_tries(SCRAMBLINGS);
    }

    /// Whether what arrived last may be the start of a packet.
    pub fn is_in_packet(&self) -> bool {
        self.in_packet
    }

    /// Reads what comes next as bare bytes too, though it may still turn out to end a packet.
    pub fn leave_packet(&mut self) {
        (self.in_packet, self.is_stale) = (false, !self.frame.is_empty());
    }

    /// The bytes since the last flag.
    pub fn frame_length(&self) -> usize {
        self.frame.len()
    }

    /// Writes bytes that the peer's framing passes over, if a packet follows them.
    pub fn write_aside(&self, aside: impl IntoIterator<Item = u8>, bytes: &mut BytesMut) {
        bytes.extend([self.packets.alphabet().flag()].into_iter().chain(aside));
    }

    fn end_frame(&mut self) {
        self.in_packet = true;
        let arrivals = self.packets.read(&self.frame);
        if arrivals == [Arrival::Echo] {
            self.echoed_bytes += self.frame.len() as u64 + 2;
        }
        for arrival in arrivals {
            self.in_packet = matches!(arrival, Arrival::Junk(_));
            self.items.extend(match arrival {
                Arrival::Packet { packet, .. } if message::is_of_a_stream(&packet.payload) => {
                    Some(Item::Stream)
                }
                Arrival::Packet { packet, repaired } => {
                    Message::read(&packet.payload).map(|message| Item::Message { message, repaired })
                }
                Arrival::Echo => Some(Item::Echo),
                Arrival::Junk(length) => (!self.is_stale).then_some(Item::Junk(length)),
            });
        }
        self.is_stale = false;
        self.frame.clear();
        self.escapes.clear();
    }

    /// Takes in a byte that is no flag, and returns the bare byte that it completes.
    fn take(&mut self, byte: u8) -> Option<u8> {
        if self.frame.len() == LONGEST_FRAME {
            self.frame.drain(..LONGEST_FRAME / 2);
            self.escapes.truncate(LONGEST_FRAME);
            self.in_packet = false;
        }
        self.frame.push(byte);
        if self.in_packet {
            return None;
        }
        self.escapes.push(byte);
        if byte == self.packets.alphabet().escape() {
            return None;
        }
        self.scratch.clear();
        self.packets.alphabet().unstuff(&self.escapes, &mut self.scratch);
        self.escapes.clear();
        self.scratch.pop()
    }

    /// The next item in these bytes. What is damaged is passed over, or comes out as other bare bytes.
    pub fn read(&mut self, bytes: &mut BytesMut) -> Option<Item> {
        while self.items.is_empty()
            && let Ok(byte) = bytes.try_get_u8()
        {
            if byte == self.packets.alphabet().flag() {
                self.end_frame();
            } else if let Some(bare) = self.take(byte) {
                return Some(Item::Bare(bare));
            }
        }
        self.items.pop_front()
    }

    pub fn write_bare(&mut self, bare: &[u8], bytes: &mut BytesMut) {
        self.scratch.clear();
        self.packets.alphabet().stuff(bare, &mut self.scratch);
        bytes.extend_from_slice(&self.scratch);
    }

    /// Writes a packet with both its flags, since what follows a shared flag would be read as bare bytes.
    pub fn write(&mut self, message: &Message, bytes: &mut BytesMut) {
        let session = if message.is_sessionless() { 0 } else { self.session };
        self.scratch.clear();
        self.scratch.push(self.packets.alphabet().flag());
        match message {
            Message::Segment(_) => self.packets.write_short(session, &message.write(), &mut self.scratch),
            _ => self.packets.write_next(session, &message.write(), &mut self.scratch),
        }
        bytes.extend_from_slice(&self.scratch);
    }
}

#[cfg(test)]
mod tests {
    use super::super::message::{BurstNumber, Status};
    use super::*;

    const STATUS: Message = Message::Status(Status {
        mark: 300,
        round: 1 << 40,
        said_until: 999,
        last: 7,
        waits: true,
        asks: false,
        can_resend: true,
        keeps_packets: false,
        wants_packets: true,
        burst: BurstNumber::JUST_ENDED,
    });

    fn decode(mut bytes: BytesMut, avoid: Avoid) -> Vec<Item> {
        let mut bob = Framing::new(Role::Bob, avoid);
        std::iter::from_fn(|| bob.read(&mut bytes)).filter(|item| !matches!(item, Item::Junk(_))).collect()
    }

    fn intact(message: Message) -> Item {
        Item::Message { message, repaired: false }
    }

    #[test]
    fn every_bare_value_and_a_packet_come_back_with_no_avoided_value_on_the_line() {
        let avoid: Avoid = "11,13,f6,b0".parse().unwrap();
        let (mut alice, mut bytes) = (Framing::new(Role::Alice, avoid), BytesMut::new());
        alice.write(&STATUS, &mut bytes);
        alice.write_bare(&Vec::from_iter(0..=u8::MAX), &mut bytes);
        assert!(!bytes.iter().any(|&byte| avoid.contains(byte)));
        let sent: Vec<Item> = [intact(STATUS)].into_iter().chain((0..=u8::MAX).map(Item::Bare)).collect();
        assert_eq!(decode(bytes, avoid), sent);
    }

    #[test]
    fn whatever_run_is_lost_the_next_packet_puts_the_reader_right() {
        let (mut alice, mut bytes) = (Framing::new(Role::Alice, Avoid::default()), BytesMut::new());
        alice.write(&STATUS, &mut bytes);
        alice.write_bare(&[1], &mut bytes);
        let damageable = bytes.len();
        alice.write(&Message::Goodbye, &mut bytes);
        alice.write_bare(&[2], &mut bytes);
        for (from, to) in (0..damageable).flat_map(|from| (from..=damageable).map(move |to| (from, to))) {
            let items = decode([&bytes[..from], &bytes[to..]].concat()[..].into(), Avoid::default());
            assert!(items.ends_with(&[intact(Message::Goodbye), Item::Bare(2)]), "{from}..{to}: {items:?}");
        }
    }
}
