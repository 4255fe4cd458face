//! Packets to bytes, and back.

use alloc::collections::VecDeque;
use alloc::vec;
use alloc::vec::Vec;

use bytes::{Buf, BytesMut};

use super::alphabet::{Alphabet, Avoid};
use super::check;
use super::contents::{Arrival, Packet, Side};
use super::scramble::{mix, scramble};

/// The most bytes in a packet's payload.
pub const MAX_PAYLOAD: usize = 4608;
/// The most bytes between two flags. Stuffing stays below this under any [`Avoid`].
pub const MAX_FRAME: usize = 8 * MAX_PAYLOAD;
/// What a packet adds to its payload, stuffing aside: two flags, the nonce and the check.
pub const OVERHEAD: usize = 2 + EMPTY_FRAME;
const EMPTY_FRAME: usize = 1 + check::BYTES;
/// How many lost flags in a row are made up for. Each costs a pass over the frame.
const MOST_CUTS: usize = 3;

/// Writes one side's packets and reads the other's. It holds at most twice [`MAX_FRAME`] bytes back.
#[derive(Clone, Debug)]
pub struct Codec {
    side: Side,
    alphabet: Alphabet,
    sessions: Vec<u32>,
    nonce: u8,
    tries: u8,
    /// How much of the decoder's input is known to hold no flag.
    searched: usize,
    arrivals: VecDeque<Arrival>,
    /// Junk that may be the start of a packet, and whether an echo has come since.
    fragment: Vec<u8>,
    is_interrupted: bool,
}

impl Codec {
    /// The codec of `side`, which never sends a value in `avoid`.
    pub fn new(side: Side, avoid: Avoid) -> Codec {
        let alphabet = Alphabet::new(avoid);
        Codec {
            side,
            alphabet,
            sessions: vec![0],
            nonce: 0,
            tries: 1,
            searched: 0,
            arrivals: VecDeque::new(),
            fragment: Vec::new(),
            is_interrupted: false,
        }
    }

    /// The byte values in use.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// Sets the sessions whose packets are read, beside session 0. Each one more slows repairs a little.
    pub fn listen_for(&mut self, sessions: impl IntoIterator<Item = u32>) {
        self.sessions.clear();
        self.sessions.extend(sessions.into_iter().chain([0]));
    }

    /// Has each packet scrambled up to `tries` ways, and the shortest sent. That saves most escapes,
    /// and is worth the time on a slow line. The default is 1.
    pub fn set_tries(&mut self, tries: u8) {
        self.tries = tries.max(1);
    }

    /// Appends a packet and both its flags to `line`. The same payload looks different each time.
    ///
    /// # Panics
    /// If the payload is longer than [`MAX_PAYLOAD`].
    pub fn write(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        line.push(self.alphabet.flag());
        self.write_next(session, payload, line);
    }

    /// Like [`write`](Self::write), for a packet that directly follows another and shares its flag.
    pub fn write_next(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        assert!(payload.len() <= MAX_PAYLOAD, "a payload of {} bytes fits no packet", payload.len());
        let (mut best, mut tries) = (Vec::new(), self.tries);
        // The check covers the bytes as they travel, so it cannot be stuffed. Nonces are tried until
        // it needs no stuffing. That all fail has a chance below 10⁻²¹, and is then a lost packet.
        for _ in 0..=u8::MAX {
            self.nonce = self.nonce.wrapping_add(1);
            let Some(frame) = self.frame(session, payload) else { continue };
            if best.is_empty() || frame.len() < best.len() {
                best = frame;
            }
            tries -= 1;
            if tries == 0 || best.len() == payload.len() + EMPTY_FRAME {
                break;
            }
        }
        line.extend_from_slice(&best);
        line.push(self.alphabet.flag());
    }

    /// The bytes between the flags under the current nonce, if they can all travel.
    fn frame(&self, session: u32, payload: &[u8]) -> Option<Vec<u8>> {
        let mut scrambled = payload.to_vec();
        scramble(self.nonce, &mut scrambled);
        let mut frame = Vec::with_capacity(payload.len() + payload.len() / 32 + 2 * EMPTY_FRAME);
        frame.push(self.nonce);
        self.alphabet.stuff(&scrambled, &mut frame);
        let trailer = check::trailer(&frame, label(self.side, session));
        frame.extend_from_slice(&trailer);
        let plain = trailer.iter().chain([&self.nonce]).all(|&byte| self.alphabet.is_plain(byte));
        (plain && frame.len() < MAX_FRAME).then_some(frame)
    }

    /// What the bytes between two flags hold, in order. That is several things if a flag was lost.
    pub fn read(&self, frame: &[u8]) -> Vec<Arrival> {
        let mut arrivals = Vec::new();
        self.read_into(frame, MOST_CUTS, &mut arrivals);
        arrivals
    }

    /// Takes the next arrival from the start of `line`, and leaves an unfinished packet there.
    pub fn decode(&mut self, line: &mut BytesMut) -> Option<Arrival> {
        while self.arrivals.is_empty() {
            let from = core::mem::take(&mut self.searched).min(line.len());
            match memchr::memchr(self.alphabet.flag(), &line[from..]) {
                Some(at) => {
                    self.arrivals = self.read_around_echoes(&line[..from + at]).into();
                    line.advance(from + at + 1);
                }
                None if line.len() > MAX_FRAME => return Some(Arrival::Junk(line.split().len())),
                None => {
                    self.searched = line.len();
                    break;
                }
            }
        }
        self.arrivals.pop_front()
    }

    /// An echo can land inside one of the peer's packets, whose parts are then put together again.
    fn read_around_echoes(&mut self, frame: &[u8]) -> Vec<Arrival> {
        let is_packet = |arrival: &Arrival| matches!(arrival, Arrival::Packet { .. });
        let mut arrivals = self.read(frame);
        if let Some(&Arrival::Junk(length)) = arrivals.first() {
            if !core::mem::take(&mut self.is_interrupted) || self.fragment.len() + length > MAX_FRAME {
                self.fragment.clear();
            }
            self.fragment.extend_from_slice(&frame[..length]);
            if self.fragment.len() > length {
                let joined = self.read(&self.fragment);
                if joined.iter().any(is_packet) {
                    arrivals.splice(..1, joined.into_iter().filter(is_packet));
                }
            }
        }
        if arrivals.iter().any(is_packet) {
            self.fragment.clear();
        }
        self.is_interrupted |= arrivals.contains(&Arrival::Echo);
        arrivals
    }

    fn read_into(&self, frame: &[u8], cuts: usize, arrivals: &mut Vec<Arrival>) {
        if !(EMPTY_FRAME - 1..=MAX_FRAME).contains(&frame.len()) {
            return arrivals.extend((!frame.is_empty()).then_some(Arrival::Junk(frame.len())));
        }
        let residue = check::residue(frame);
        let senders = || {
            [self.side.peer(), self.side].into_iter().flat_map(|side| {
                self.sessions.iter().map(move |&session| (side, session, label(side, session)))
            })
        };
        let intact = || {
            let (side, session, _) = senders().find(|&(_, _, label)| label == residue)?;
            self.unwrap(frame, side, session, false)
        };
        let repaired = || {
            senders().find_map(|(side, session, label)| {
                self.unwrap(&check::repair(frame, residue, label)?, side, session, true)
            })
        };
        let boundary = || senders().find_map(|(_, _, label)| check::boundary(frame, residue, label));
        if let Some(arrival) = intact().or_else(repaired) {
            arrivals.push(arrival);
        } else if let Some(at) = (cuts > 0).then(boundary).flatten() {
            self.read_into(&frame[..at], cuts - 1, arrivals);
            self.read_into(&frame[at..], cuts - 1, arrivals);
        } else {
            arrivals.push(Arrival::Junk(frame.len()));
        }
    }

    /// The contents of a frame whose check is right.
    fn unwrap(&self, frame: &[u8], sender: Side, session: u32, repaired: bool) -> Option<Arrival> {
        if sender == self.side {
            return Some(Arrival::Echo);
        }
        let (&nonce, stuffed) = frame[..frame.len().checked_sub(check::BYTES)?].split_first()?;
        let mut payload = Vec::with_capacity(stuffed.len());
        self.alphabet.unstuff(stuffed, &mut payload);
        scramble(nonce, &mut payload);
        (payload.len() <= MAX_PAYLOAD)
            .then_some(Arrival::Packet { packet: Packet { session, payload }, repaired })
    }
}

/// The residue of `side`'s packets in a session. So neither takes a byte on the line.
fn label(side: Side, session: u32) -> u64 {
    let direction: u64 = match side {
        Side::Alice => 0xa1_1ce5,
        Side::Bob => 0xb0_b5ed,
    };
    // Labels that differed in a few bits would be one edit apart.
    mix(direction << 32 | u64::from(session)) >> 8
}
