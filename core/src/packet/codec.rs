//! Packets to bytes, and back.

use alloc::collections::VecDeque;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Deref;

use bytes::{Buf, BytesMut};

use super::HAS_CELLS;
use super::alphabet::{Alphabet, Avoid};
use super::cell;
use super::check::{Check, LONG, SHORT};
use super::contents::{Arrival, Packet, Side};
use super::scramble::{mix, scramble};

/// The most bytes in a packet's payload.
pub const MAX_PAYLOAD: usize = 4608;
/// The most bytes between two flags. Stuffing stays below this under any [`Avoid`].
pub const MAX_FRAME: usize = 8 * MAX_PAYLOAD;
/// What a packet adds to its payload, stuffing aside: two flags, the nonce and the check.
pub const OVERHEAD: usize = 2 + EMPTY_FRAME;
const EMPTY_FRAME: usize = 1 + 7;
/// The most bytes in the payload of a packet with the short check. Up to here, fewer than 1 in
/// 30,000 damaged packets is repaired wrongly.
pub const SHORT_PAYLOAD: usize = 136;
/// What a packet with the short check adds to its payload: one flag, the nonce and the check.
pub const SHORT_OVERHEAD: usize = 1 + 1 + 4;
/// The most bytes between the flags of such a packet. One that needs more stuffing gets the long check.
const SHORT_FRAME: usize = SHORT_PAYLOAD + 24;
/// How many lost flags in a row are made up for. Each costs a pass over the frame.
const MOST_CUTS: usize = 3;

/// An arrival, and whether it is a packet that bears the [mark](Codec::write_marked).
type Marked = (Arrival, bool);

/// Writes one side's packets and reads the other's. It holds at most twice [`MAX_FRAME`] bytes back.
#[derive(Clone, Debug)]
pub struct Codec {
    side: Side,
    alphabet: Alphabet,
    sessions: Vec<u32>,
    reads_short: bool,
    cells: Option<cell::Reader>,
    /// Whether the peer's last packet was a cell, so that the next is likely to be one.
    is_in_cells: bool,
    nonce: u8,
    tries: u8,
    longest_frame: usize,
    /// How much of the decoder's input is known to hold no flag.
    searched: usize,
    arrivals: VecDeque<Marked>,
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
            reads_short: false,
            cells: None,
            is_in_cells: false,
            nonce: 0,
            tries: 1,
            longest_frame: MAX_FRAME,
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

    /// Sets whether packets with the short check are read, in any session but 0. By default they are not.
    pub fn read_short(&mut self, reads: bool) {
        self.reads_short = reads;
    }

    /// Has cells read from now on, by [`decode`](Self::decode).
    /// That needs the feature `cells`.
    pub fn read_cells(&mut self) {
        self.cells = HAS_CELLS.then(cell::Reader::default);
    }

    /// Whether the peer's last packet was a cell.
    pub fn is_in_cells(&self) -> bool {
        HAS_CELLS && self.is_in_cells
    }

    /// Has each packet scrambled up to `tries` ways, and the shortest sent. That saves most escapes,
    /// and is worth the time on a slow line. The default is 1.
    pub fn set_tries(&mut self, tries: u8) {
        self.tries = tries.max(1);
    }

    /// Lowers the most bytes between two flags, in both directions, and with it the memory that is used.
    pub(crate) fn limit_frames(&mut self, longest: usize) {
        self.longest_frame = longest;
        self.fragment.reserve_exact(longest);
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
        self.write_with(&LONG, session, payload, false, line);
    }

    /// Like [`write_next`](Self::write_next), but with the short check if the payload allows it.
    /// The peer must [read that](Self::read_short), and the session must not be 0.
    pub fn write_short(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        let start = line.len();
        if payload.len() <= SHORT_PAYLOAD {
            self.write_with(&SHORT, session, payload, false, line);
            if line.len() - start <= SHORT_FRAME {
                return;
            }
            line.truncate(start);
        }
        self.write_next(session, payload, line);
    }

    /// Like [`write_next`](Self::write_next), but as a cell if the payload fits one. The peer must
    /// [read those](Self::read_cells). Returns how many edits the packet survives.
    pub fn write_cell(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) -> usize {
        if HAS_CELLS && let Some(cell) = cell::encode(label(self.side, session), payload) {
            self.alphabet.stuff(&cell, line);
            line.push(self.alphabet.flag());
            return cell::Shape::of(cell.len()).edits;
        }
        self.write_next(session, payload, line);
        1
    }

    /// Like [`write`](Self::write), with a mark that only [`decode_marked`](Self::decode_marked)
    /// reports. The mark is an escape behind the payload, which every other reader drops.
    pub fn write_marked(&mut self, session: u32, payload: &[u8], line: &mut Vec<u8>) {
        line.push(self.alphabet.flag());
        self.write_with(&LONG, session, payload, true, line);
    }

    fn write_with(&mut self, check: &Check, session: u32, payload: &[u8], marked: bool, line: &mut Vec<u8>) {
        assert!(payload.len() <= MAX_PAYLOAD, "a payload of {} bytes fits no packet", payload.len());
        let (mut best, mut tries) = (Vec::new(), self.tries);
        // The check covers the bytes as they travel, so it cannot be stuffed. Nonces are tried until
        // it needs no stuffing. That all fail has a chance below 10⁻²¹, and is then a lost packet.
        for _ in 0..=u8::MAX {
            self.nonce = self.nonce.wrapping_add(1);
            let Some(frame) = self.frame(check, session, payload, marked) else { continue };
            if best.is_empty() || frame.len() < best.len() {
                best = frame;
            }
            tries -= 1;
            if tries == 0 || best.len() == 1 + payload.len() + usize::from(marked) + check.bytes() {
                break;
            }
        }
        line.extend_from_slice(&best);
        line.push(self.alphabet.flag());
    }

    /// The bytes between the flags under the current nonce, if they can all travel.
    fn frame(&self, check: &Check, session: u32, payload: &[u8], marked: bool) -> Option<Vec<u8>> {
        let mut scrambled = payload.to_vec();
        scramble(self.nonce, &mut scrambled);
        let mut frame = Vec::with_capacity(payload.len() + payload.len() / 32 + 2 * EMPTY_FRAME);
        frame.push(self.nonce);
        self.alphabet.stuff(&scrambled, &mut frame);
        frame.extend(marked.then_some(self.alphabet.escape()));
        let body = frame.len();
        check.append(&mut frame, check.truncate(label(self.side, session)));
        let plain = frame[body..].iter().chain([&self.nonce]).all(|&byte| self.alphabet.is_plain(byte));
        (plain && frame.len() < self.longest_frame).then_some(frame)
    }

    /// What the bytes between two flags hold, in order. That is several things if a flag was lost.
    pub fn read(&self, frame: &[u8]) -> Vec<Arrival> {
        self.read_marked(frame).into_iter().map(|(arrival, _)| arrival).collect()
    }

    /// Takes the next arrival from the start of `line`, and leaves an unfinished packet there.
    pub fn decode(&mut self, line: &mut BytesMut) -> Option<Arrival> {
        self.decode_marked(line).map(|(arrival, _)| arrival)
    }

    /// Like [`decode`](Self::decode), and also says whether a packet bears the mark.
    pub fn decode_marked(&mut self, line: &mut (impl Buf + Deref<Target = [u8]>)) -> Option<(Arrival, bool)> {
        while self.arrivals.is_empty() {
            let from = core::mem::take(&mut self.searched).min(line.len());
            match memchr::memchr(self.alphabet.flag(), &line[from..]) {
                Some(at) => {
                    self.arrivals = self.read_around_echoes(&line[..from + at]).into();
                    line.advance(from + at + 1);
                }
                None if line.len() > self.longest_frame => {
                    let length = line.len();
                    line.advance(length);
                    return Some((Arrival::Junk(length), false));
                }
                None => {
                    self.searched = line.len();
                    break;
                }
            }
        }
        self.arrivals.pop_front()
    }

    /// An echo can land inside one of the peer's packets, whose parts are then put together again.
    fn read_around_echoes(&mut self, frame: &[u8]) -> Vec<Marked> {
        let is_packet = |(arrival, _): &Marked| matches!(arrival, Arrival::Packet { .. });
        let mut arrivals = self.read_any(frame);
        if let Some(&(Arrival::Junk(length), _)) = arrivals.first() {
            if !core::mem::take(&mut self.is_interrupted) || self.fragment.len() + length > self.longest_frame
            {
                self.fragment.clear();
            }
            self.fragment.extend_from_slice(&frame[..length]);
            if self.fragment.len() > length {
                let joined = self.read_any(&self.fragment.clone());
                if joined.iter().any(is_packet) {
                    arrivals.splice(..1, joined.into_iter().filter(is_packet));
                }
            }
        }
        if arrivals.iter().any(is_packet) {
            self.fragment.clear();
        }
        self.is_interrupted |= arrivals.contains(&(Arrival::Echo, false));
        arrivals
    }

    /// Among cells, only an intact packet is believed first, since the short check would now and
    /// then "repair" a cell into nonsense. Elsewhere a cell is the last resort, since it costs most.
    fn read_any(&mut self, frame: &[u8]) -> Vec<Marked> {
        let is_junk = |(arrival, _): &Marked| matches!(arrival, Arrival::Junk(_));
        let is_intact = |sender: Sender| sender.check().residue(frame) == sender.label();
        let expects_cell = self.is_in_cells() && !self.senders().any(is_intact);
        let cells = if expects_cell { self.find_cells(frame) } else { Vec::new() };
        if !cells.is_empty() {
            return cells;
        }
        let mut packets = Vec::new();
        self.read_into(frame, MOST_CUTS, self.reads_short && !expects_cell, &mut packets);
        if !packets.iter().all(is_junk) {
            self.is_in_cells &= !packets.iter().any(|(arrival, _)| matches!(arrival, Arrival::Packet { .. }));
            return packets;
        }
        let cells = if expects_cell { cells } else { self.find_cells(frame) };
        if cells.is_empty() { packets } else { cells }
    }

    /// A cell always bears the mark, since only those who know it write cells.
    fn find_cells(&mut self, frame: &[u8]) -> Vec<Marked> {
        let Some(reader) = self.cells.as_mut().filter(|_| HAS_CELLS && frame.len() <= 4 * cell::LONGEST)
        else {
            return Vec::new();
        };
        let mut bytes = Vec::with_capacity(frame.len());
        self.alphabet.unstuff(frame, &mut bytes);
        let labels =
            [self.side.peer(), self.side].map(|side| self.sessions.iter().map(move |&it| label(side, it)));
        let found = reader.read(&bytes, &Vec::from_iter(labels.into_iter().flatten()), self.sessions.len());
        let arrivals = Vec::from_iter(found.into_iter().map(|cell::Found { label, payload, repaired }| {
            let packet = self.sessions.get(label).map(|&session| Packet { session, payload });
            packet.map_or((Arrival::Echo, false), |packet| (Arrival::Packet { packet, repaired }, true))
        }));
        self.is_in_cells |= arrivals.iter().any(|&(_, is_packet)| is_packet);
        arrivals
    }

    fn read_marked(&self, frame: &[u8]) -> Vec<Marked> {
        let mut arrivals = Vec::new();
        self.read_into(frame, MOST_CUTS, self.reads_short, &mut arrivals);
        arrivals
    }

    fn read_into(&self, frame: &[u8], cuts: usize, tries_short: bool, arrivals: &mut Vec<Marked>) {
        if frame.is_empty() {
            return;
        }
        // A long frame can only be short packets that have run together, so that sum can wait.
        let is_short = tries_short && frame.len() <= SHORT_FRAME;
        let residues = [LONG.residue(frame), if is_short { SHORT.residue(frame) } else { 0 }];
        let whole = || {
            let fits =
                |sender: &Sender| frame.len() >= sender.check().bytes() && (is_short || !sender.is_short);
            self.senders().filter(fits).map(|sender| (sender, residues[usize::from(sender.is_short)]))
        };
        let intact = || {
            let (sender, _) = whole().find(|(sender, residue)| sender.label() == *residue)?;
            self.unwrap(frame, sender, false)
        };
        let repaired = || {
            whole().find_map(|(sender, residue)| {
                self.unwrap(&sender.check().repair(frame, residue, sender.label())?, sender, true)
            })
        };
        let boundary = || {
            self.senders().find_map(|sender| {
                sender.check().boundary(frame, sender.check().residue(frame), sender.label())
            })
        };
        if frame.len() > self.longest_frame {
            arrivals.push((Arrival::Junk(frame.len()), false));
        } else if let Some(arrival) = intact().or_else(repaired) {
            arrivals.push(arrival);
        } else if let Some(at) = (cuts > 0).then(boundary).flatten() {
            self.read_into(&frame[..at], cuts - 1, tries_short, arrivals);
            self.read_into(&frame[at..], cuts - 1, tries_short, arrivals);
        } else {
            arrivals.push((Arrival::Junk(frame.len()), false));
        }
    }

    /// Whose packet a frame may be. The long check comes first, since it is the less likely to be wrong.
    fn senders(&self) -> impl Iterator<Item = Sender> {
        let kinds = [false, true].into_iter().filter(|&is_short| self.reads_short || !is_short);
        kinds.flat_map(move |is_short| {
            [self.side.peer(), self.side].into_iter().flat_map(move |side| {
                let sessions = self.sessions.iter().filter(move |&&session| session != 0 || !is_short);
                sessions.map(move |&session| Sender { side, session, is_short })
            })
        })
    }

    /// The contents of a frame whose check is right.
    fn unwrap(&self, frame: &[u8], sender: Sender, repaired: bool) -> Option<Marked> {
        if sender.side == self.side {
            return Some((Arrival::Echo, false));
        }
        let (&nonce, stuffed) = frame[..frame.len().checked_sub(sender.check().bytes())?].split_first()?;
        let mut payload = Vec::with_capacity(stuffed.len());
        self.alphabet.unstuff(stuffed, &mut payload);
        scramble(nonce, &mut payload);
        let (fits, is_marked) =
            (payload.len() <= MAX_PAYLOAD, stuffed.last() == Some(&self.alphabet.escape()));
        let packet = Packet { session: sender.session, payload };
        fits.then_some((Arrival::Packet { packet, repaired }, is_marked))
    }
}

/// Who wrote a packet, and under which check.
#[derive(Clone, Copy)]
struct Sender {
    side: Side,
    session: u32,
    is_short: bool,
}

impl Sender {
    fn check(self) -> &'static Check {
        if self.is_short { &SHORT } else { &LONG }
    }

    fn label(self) -> u64 {
        self.check().truncate(label(self.side, self.session))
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
