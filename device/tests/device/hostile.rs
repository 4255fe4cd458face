//! Whatever comes off the line, the library stays within its buffer, and goes on serving.
//!
//! An allocation that failed would abort these tests. With `--nocapture` they print each peak.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_core::packet::{Arrival, Avoid, Codec, Packet};
use sayagain_core::{Endpoint, Side};
use sayagain_device::*;

use crate::bench::{Bench, random_bytes, settings, transfer};
use crate::board::Board;

/// The kinds of message that are forged, as `docs/line-format.md` gives them.
const HELLO: u8 = 0x00;
const KNOCK: u8 = 0x01;
const DATA: u8 = 0x08;
const ACK: u8 = 0x20;
const ACK_HAS_PENDING: u8 = 0x02;
const ACK_HAS_HISTORY: u8 = 0x04;

/// Each grows another of the library's buffers or lists. Any mix of them may be under way.
#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    /// Bytes with few flags or many.
    Junk,
    /// Alice's packets once more, with bytes changed and a good check.
    Mutations,
    /// Data all over the window and beyond, with gaps between.
    Islands,
    /// Acks that lose every other packet, and claim any rate.
    ForgedAcks,
    /// Hellos under the right key, as a replay has them, and data in their sessions.
    Candidates,
    /// Knocks, each of which draws a reply.
    Knocks,
    /// The board hears its own packets, between parts of Alice's.
    Echo,
    /// Nothing of the board's reaches Alice.
    Deafness,
    /// The board's application reads nothing.
    SlowReader,
    /// It writes a byte at a time.
    TinyWrites,
    /// Its port takes no bytes.
    BlockedPort,
}

const TROUBLES: [Trouble; 11] = {
    use Trouble::*;
    [
        Junk,
        Mutations,
        Islands,
        ForgedAcks,
        Candidates,
        Knocks,
        Echo,
        Deafness,
        SlowReader,
        TinyWrites,
        BlockedPort,
    ]
};

/// Sees both directions, and so knows the session and how far it has come.
struct Forger {
    rng: ChaCha8Rng,
    as_alice: Codec,
    as_bob: Codec,
    session: u32,
    candidate: u32,
    /// The last packet of Alice's, the board's count of authenticated bytes, and its last packet's number and offset.
    last: Packet,
    authenticated: u32,
    sent: (u16, u32),
    window: u32,
}

impl Forger {
    fn new(seed: u64, window: usize) -> Forger {
        let [as_alice, as_bob] = [Side::Alice, Side::Bob].map(|side| {
            let mut codec = Codec::new(side, Avoid::default());
            codec.read_short(true);
            codec
        });
        let (rng, last, window) = (ChaCha8Rng::seed_from_u64(seed), Packet::new([]), window as u32);
        Forger {
            rng,
            as_alice,
            as_bob,
            session: 0,
            candidate: 0,
            last,
            authenticated: 0,
            sent: (0, 0),
            window,
        }
    }

    fn watch_alice(&mut self, bytes: &[u8]) {
        for packet in packets(&self.as_bob, bytes) {
            if let Some(session) = proposed_session(&packet) {
                (self.session, self.authenticated, self.sent) = (session, 0, (0, 0));
                self.as_alice.listen_for([session]);
                self.as_bob.listen_for([session]);
            }
            self.last = packet;
        }
    }

    fn watch_board(&mut self, bytes: &[u8]) {
        for packet in packets(&self.as_alice, bytes).into_iter().filter(|packet| packet.session != 0) {
            match packet.payload[..] {
                [ACK..0x40, _, _, a, b, c, ..] => self.authenticated = u32::from_be_bytes([0, a, b, c]),
                [DATA | 0x09, m, n, a, b, c, ..] => {
                    self.sent = (u16::from_be_bytes([m, n]), u32::from_be_bytes([0, a, b, c]));
                }
                [0x40..=0xff, ..] => self.sent.0 = self.sent.0.wrapping_add(1),
                _ => {}
            }
        }
    }

    fn forge(&mut self, trouble: Trouble, line: &mut Vec<u8>) {
        let length =
            self.rng.random_range(0..(self.window / 8).max(400)) as usize >> self.rng.random_range(0..8);
        let mut filler = random_bytes(length, self.rng.random());
        let (session, payload) = match trouble {
            Trouble::Junk => {
                let (flag, has_flags) = (self.as_alice.alphabet().flag(), self.rng.random_bool(0.2));
                filler.retain(|&byte| byte != flag || has_flags);
                return line.extend(filler.repeat(4));
            }
            Trouble::Mutations if !self.last.payload.is_empty() => {
                let mut payload = self.last.payload.clone();
                let at = self.rng.random_range(0..payload.len().min(12));
                payload[at] = self.rng.random();
                (self.last.session, payload)
            }
            Trouble::Islands => {
                let offset = self.authenticated + self.rng.random_range(1..self.window * 9 / 8);
                (self.session, self.data(offset, &filler))
            }
            Trouble::ForgedAcks => {
                let latest = self.sent.0.wrapping_sub(self.rng.random_range(0..4)).to_be_bytes();
                let base = self.sent.1.saturating_sub(self.rng.random_range(0..self.window)).to_be_bytes();
                let kind = [ACK | ACK_HAS_PENDING | ACK_HAS_HISTORY];
                let figures: [u8; 4] = self.rng.random();
                (self.session, [&kind[..], &latest, &base[1..], &figures, &[0, 0, 1], &[0x55; 8]].concat())
            }
            Trouble::Candidates if self.candidate == 0 || self.rng.random_bool(0.02) => {
                let start = line.len();
                Endpoint::new(Duration::ZERO, Side::Alice, settings(self.rng.random()))
                    .transmit(Duration::ZERO, line);
                self.candidate =
                    packets(&self.as_bob, &line[start..]).iter().find_map(proposed_session).unwrap();
                return;
            }
            Trouble::Candidates => {
                let offset = self.rng.random_range(0..self.window) >> self.rng.random_range(0..4);
                (self.candidate, self.data(offset, &filler))
            }
            Trouble::Knocks => (0, vec![KNOCK, self.rng.random()]),
            _ => return,
        };
        self.as_alice.write(session, &payload, line);
    }

    fn data(&mut self, offset: u32, bytes: &[u8]) -> Vec<u8> {
        let [asks, number @ ..]: [u8; 3] = self.rng.random();
        [&[DATA | (asks % 2)][..], &number, &offset.to_be_bytes()[1..], &bytes[..bytes.len().min(4096)]]
            .concat()
    }
}

fn packets(codec: &Codec, bytes: &[u8]) -> Vec<Packet> {
    let arrivals = bytes.split(|&byte| byte == codec.alphabet().flag()).flat_map(|frame| codec.read(frame));
    let packet = |arrival| if let Arrival::Packet { packet, .. } = arrival { Some(packet) } else { None };
    arrivals.filter_map(packet).collect()
}

fn proposed_session(packet: &Packet) -> Option<u32> {
    match (packet.session, &packet.payload[..]) {
        (0, &[HELLO, _, a, b, c, d, ..]) => Some(u32::from_be_bytes([a, b, c, d])),
        _ => None,
    }
}

/// Has one Alice after another talk to the board, while the troubles change. Returns the bytes that the board read.
fn besiege(board: &mut Board, seed: u64, steps: u32) -> usize {
    let mut forger = Forger::new(seed, board.info().window);
    let (data, mut read) = (random_bytes(4096, seed), 0);
    let (mut alice, mut troubles, mut from_board) = (None, Vec::new(), Vec::new());
    for step in 0..steps {
        let rng = &mut forger.rng;
        board.now += Duration::from_millis(rng.random_range(1..40));
        let now = board.now;
        if step % 50 == 0 {
            let chance = [0.0, 0.15, 0.3, 0.6][rng.random_range(0..4)];
            troubles = TROUBLES.into_iter().filter(|_| rng.random_bool(chance)).collect();
        }
        let has = |trouble| troubles.contains(&trouble);
        alice.take_if(|alice: &mut Endpoint| alice.deadline().is_none() || rng.random_bool(0.004));
        let alice = alice.get_or_insert_with(|| {
            let mut settings = settings(rng.random());
            settings.half_duplex = rng.random_bool(0.3);
            Endpoint::new(now, Side::Alice, settings)
        });

        let mut line = Vec::new();
        alice.consume(alice.unread().len());
        for _ in 0..4 {
            alice.write(&data[..1 << rng.random_range(0..=12)]);
            alice.transmit(now, &mut line);
        }
        forger.watch_alice(&line);
        if has(Trouble::Echo) {
            let at = forger.rng.random_range(0..=line.len());
            line.splice(at..at, from_board.iter().copied());
        }
        for &trouble in &troubles {
            (0..4).for_each(|_| forger.forge(trouble, &mut line));
        }
        board.input(&line);

        from_board.clear();
        for _ in 0..20 {
            if !has(Trouble::SlowReader) {
                read += board.read(1000).map_or(0, |bytes| bytes.len());
            }
            let _ = board.write(&data[..if has(Trouble::TinyWrites) { 1 } else { data.len() }]);
            if !has(Trouble::BlockedPort) {
                from_board.extend(board.output());
            }
        }
        forger.watch_board(&from_board);
        if !has(Trouble::Deafness) {
            alice.receive(now, &from_board);
        }
        board.next();
    }
    read
}

fn withstands(window: usize, seeds: u64) {
    let (size, mut peak, mut read) = (Board::size_for(window), 0, 0);
    for seed in 0..seeds {
        let mut board = Board::new(SAYAGAIN_STREAM, size);
        read += besiege(&mut board, seed, 1500);
        peak = peak.max(board.info().memory_peak);
    }
    println!("window {window}: {peak} of {size} bytes used, {read} read");
    assert!(read as u64 > 10_000 * seeds, "the sessions that were attacked carried only {read} bytes");
    assert!(peak + size / 16 <= size, "{peak} of {size} bytes leave too little to spare");
}

#[test]
fn forged_packets_leave_room_in_the_smallest_buffer() {
    withstands(512, 2);
}

#[test]
fn forged_packets_leave_room_in_the_examples_buffer() {
    withstands(4096, 2);
}

#[test]
#[ignore = "takes half a minute"]
fn forged_packets_leave_room_in_a_buffer_of_any_size() {
    (9..=14).for_each(|bits| withstands(1 << bits, 10));
}

#[test]
fn a_transfer_works_after_a_megabyte_of_junk_and_after_forged_packets() {
    let (mut board, file) = (Board::example(), random_bytes(20_000, 1));
    board.input(&random_bytes(1_000_000, 2));
    for seed in 1..=2 {
        let run = Bench::wire(seed)
            .run(&mut board, Board::echo, async |line| transfer(line, Some(&file), true).await);
        assert!(run.alice.unwrap() == file);
        besiege(&mut board, seed, 300);
    }
}
