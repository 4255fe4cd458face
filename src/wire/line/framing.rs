//! Bare bytes and packets on one line.
//!
//! A flag that ends a good packet leads back to bare bytes, and any other flag starts a packet. So
//! whatever happens to a flag, the next whole packet puts the reader right.

use std::collections::VecDeque;

use bytes::{Buf, BytesMut};
use sayagain_core::packet::{Arrival, Avoid, Codec, Side};
use tokio_util::codec::{Decoder, Encoder};

use super::message::{self, Message};
use crate::{Error, Role};

/// No packet of a conversation is half as long, however it is stuffed.
const LONGEST_FRAME: usize = 512;

/// What came off the line.
#[derive(Debug, PartialEq, Eq)]
pub enum Item {
    Bare(u8),
    Message(Message),
    /// One of this party's own packets.
    Echo,
    /// A packet of a peer that opens a stream.
    Stream,
}

pub struct Framing {
    packets: Codec,
    /// The number that this session's packets carry, once there is a proposal.
    session: u32,
    /// The latest bytes since the last flag. They are a packet even if its first flag was lost.
    frame: Vec<u8>,
    in_packet: bool,
    /// A bare byte's escapes so far.
    escapes: Vec<u8>,
    items: VecDeque<Item>,
    scratch: Vec<u8>,
}

impl Framing {
    pub fn new(role: Role, avoid: Avoid) -> Framing {
        Framing {
            packets: Codec::new([Side::Alice, Side::Bob][role], avoid),
            session: 0,
            frame: Vec::new(),
            in_packet: false,
            escapes: Vec::new(),
            items: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    /// From now on, packets of any other session are junk.
    pub fn enter(&mut self, session: u32) {
        self.session = session;
        self.packets.listen_for([session]);
    }

    /// Whether what arrived last may be the start of a packet.
    pub fn is_in_packet(&self) -> bool {
        self.in_packet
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
        for arrival in self.packets.read(&self.frame) {
            self.in_packet = matches!(arrival, Arrival::Junk(_));
            self.items.extend(match arrival {
                Arrival::Packet { packet, .. } if message::is_of_a_stream(&packet.payload) => {
                    Some(Item::Stream)
                }
                Arrival::Packet { packet, .. } => Message::read(&packet.payload).map(Item::Message),
                Arrival::Echo => Some(Item::Echo),
                Arrival::Junk(_) => None,
            });
        }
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
}

impl Decoder for Framing {
    type Item = Item;
    type Error = Error;

    /// Never fails: what is damaged is passed over, or comes out as other bare bytes.
    fn decode(&mut self, bytes: &mut BytesMut) -> Result<Option<Item>, Error> {
        while self.items.is_empty()
            && let Ok(byte) = bytes.try_get_u8()
        {
            if byte == self.packets.alphabet().flag() {
                self.end_frame();
            } else if let Some(bare) = self.take(byte) {
                return Ok(Some(Item::Bare(bare)));
            }
        }
        Ok(self.items.pop_front())
    }
}

impl Encoder<u8> for Framing {
    type Error = Error;

    fn encode(&mut self, bare: u8, bytes: &mut BytesMut) -> Result<(), Error> {
        self.scratch.clear();
        self.packets.alphabet().stuff(&[bare], &mut self.scratch);
        bytes.extend_from_slice(&self.scratch);
        Ok(())
    }
}

impl Encoder<&Message> for Framing {
    type Error = Error;

    fn encode(&mut self, message: &Message, bytes: &mut BytesMut) -> Result<(), Error> {
        // These two go to a peer that knows of no session.
        let session =
            if matches!(message, Message::Proposal(_) | Message::NoStream) { 0 } else { self.session };
        self.scratch.clear();
        self.packets.write(session, &message.write(), &mut self.scratch);
        bytes.extend_from_slice(&self.scratch);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::message::Status;
    use super::*;

    const STATUS: Message = Message::Status(Status {
        mark: 300,
        round: 1 << 40,
        said_until: 999,
        last: 7,
        waits: true,
        asks: false,
    });

    fn decode(mut bytes: BytesMut, avoid: Avoid) -> Vec<Item> {
        let mut bob = Framing::new(Role::Bob, avoid);
        std::iter::from_fn(|| bob.decode(&mut bytes).unwrap()).collect()
    }

    #[test]
    fn every_bare_value_and_a_packet_come_back_with_no_avoided_value_on_the_line() {
        let avoid: Avoid = "11,13,f6,b0".parse().unwrap();
        let (mut alice, mut bytes) = (Framing::new(Role::Alice, avoid), BytesMut::new());
        alice.encode(&STATUS, &mut bytes).unwrap();
        (0..=u8::MAX).for_each(|bare| alice.encode(bare, &mut bytes).unwrap());
        assert!(!bytes.iter().any(|&byte| avoid.contains(byte)));
        let sent: Vec<Item> =
            [Item::Message(STATUS)].into_iter().chain((0..=u8::MAX).map(Item::Bare)).collect();
        assert_eq!(decode(bytes, avoid), sent);
    }

    #[test]
    fn whatever_run_is_lost_the_next_packet_puts_the_reader_right() {
        let (mut alice, mut bytes) = (Framing::new(Role::Alice, Avoid::default()), BytesMut::new());
        alice.encode(&STATUS, &mut bytes).and(alice.encode(1, &mut bytes)).unwrap();
        let damageable = bytes.len();
        alice.encode(&Message::Goodbye, &mut bytes).and(alice.encode(2, &mut bytes)).unwrap();
        for (from, to) in (0..damageable).flat_map(|from| (from..=damageable).map(move |to| (from, to))) {
            let items = decode([&bytes[..from], &bytes[to..]].concat()[..].into(), Avoid::default());
            assert!(
                items.ends_with(&[Item::Message(Message::Goodbye), Item::Bare(2)]),
                "{from}..{to}: {items:?}"
            );
        }
    }
}
