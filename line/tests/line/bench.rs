//! Two machines and a line between them, in virtual time. The line can be as hostile as a test likes.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sayagain_line::{Endpoint, Error, Settings, Side, State};

pub const KEY: [u8; 32] = [7; 32];
pub const SIDES: [Side; 2] = [Side::Alice, Side::Bob];

pub fn seconds(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

pub fn random_bytes(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub fn settings(seed: u64) -> Settings {
    let mut settings = Settings::with_key(KEY);
    settings.seed = Some(seed);
    settings
}

/// Changes what one side has just sent.
pub type Fault = Box<dyn FnMut(Duration, &mut Vec<u8>)>;

/// Changes, loses and adds bytes, each with its own chance.
pub fn edits([change, lose, add]: [f64; 3], seed: u64) -> Fault {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    Box::new(move |_, bytes| {
        for byte in std::mem::take(bytes) {
            match rng.random::<f64>() {
                roll if roll < change => bytes.push(byte ^ rng.random_range(1..=u8::MAX)),
                roll if roll < change + lose => {}
                roll if roll < change + lose + add => bytes.extend([rng.random(), byte]),
                _ => bytes.push(byte),
            }
        }
    })
}

/// Garbles runs of `length` bytes, and this share of all bytes.
pub fn bursts(length: usize, share: f64, seed: u64) -> Fault {
    let (mut rng, mut left) = (ChaCha8Rng::seed_from_u64(seed), 0);
    Box::new(move |_, bytes| {
        for byte in bytes {
            if rng.random_bool(share / length as f64) {
                left = length;
            }
            if left > 0 {
                (*byte, left) = (rng.random(), left - 1);
            }
        }
    })
}

pub struct Party {
    pub end: Endpoint,
    pub says: Vec<u8>,
    said: usize,
    /// Whether it ends its stream once it has said all, and whether it reads.
    pub finishes: bool,
    pub reads: bool,
    pub heard: Vec<u8>,
    /// What happens to the bytes that it sends.
    pub faults: Vec<Fault>,
    busy_until: Duration,
    inbound: VecDeque<(Duration, Vec<u8>)>,
}

impl Party {
    fn new(side: Side, settings: Settings, says: Vec<u8>) -> Party {
        Party {
            end: Endpoint::new(Duration::ZERO, side, settings),
            says,
            said: 0,
            finishes: true,
            reads: true,
            heard: Vec::new(),
            faults: Vec::new(),
            busy_until: Duration::ZERO,
            inbound: VecDeque::new(),
        }
    }

    pub fn error(&self) -> Option<Error> {
        if let State::Failed(error) = self.end.state() { Some(error) } else { None }
    }

    /// Starts over with another endpoint.
    pub fn replace(&mut self, end: Endpoint) {
        (self.end, self.said, self.heard) = (end, 0, Vec::new());
    }

    fn turn(&mut self, now: Duration) -> Vec<u8> {
        while self.inbound.front().is_some_and(|&(at, _)| at <= now) {
            self.end.receive(now, &self.inbound.pop_front().unwrap().1);
        }
        while self.reads && !self.end.unread().is_empty() {
            self.heard.extend_from_slice(self.end.unread());
            self.end.consume(self.end.unread().len());
        }
        let mut line = Vec::new();
        loop {
            self.said += self.end.write(&self.says[self.said..]);
            if self.finishes && self.said == self.says.len() {
                self.end.finish();
            }
            let before = line.len();
            self.end.transmit(now, &mut line);
            if line.len() == before {
                return line;
            }
        }
    }
}

pub struct Bench {
    pub now: Duration,
    pub parties: [Party; 2],
    pub baud: f64,
    pub delay: Duration,
    /// Whether each side also hears itself.
    pub echoes: bool,
}

impl Bench {
    pub fn new(baud: u32, delay_ms: u64, says: [Vec<u8>; 2], [alice, bob]: [Settings; 2]) -> Bench {
        let [first, second] = says;
        Bench {
            now: Duration::ZERO,
            parties: [Party::new(Side::Alice, alice, first), Party::new(Side::Bob, bob, second)],
            baud: baud.into(),
            delay: Duration::from_millis(delay_ms),
            echoes: false,
        }
    }

    /// With a key, and so many random bytes for each to say.
    pub fn sized(baud: u32, delay_ms: u64, sizes: [usize; 2], seed: u64) -> Bench {
        let says = [0, 1].map(|side| random_bytes(sizes[side], seed + side as u64));
        Bench::new(baud, delay_ms, says, [settings(seed), settings(seed)])
    }

    /// Gives both directions a fault, made from the sender's index.
    pub fn with(mut self, fault: impl Fn(u64) -> Fault) -> Bench {
        self.parties.iter_mut().zip(0..).for_each(|(party, index)| party.faults.push(fault(index)));
        self
    }

    /// Runs until both ends are over, or up to `limit`.
    pub fn run_until(&mut self, limit: Duration) {
        loop {
            for sender in 0..2 {
                let bytes = self.parties[sender].turn(self.now);
                self.carry(sender, &bytes);
            }
            let Some(deadline) = self.parties.iter().filter_map(|party| party.end.deadline()).min() else {
                return;
            };
            assert!(deadline > self.now, "a machine would be polled without rest at {:?}", self.now);
            let arrivals = self.parties.iter().filter_map(|party| Some(party.inbound.front()?.0));
            self.now = arrivals.chain([deadline, limit]).min().unwrap();
            if self.now == limit {
                return;
            }
        }
    }

    pub fn run(mut self) -> Bench {
        let limit = self.now + seconds(100_000.0);
        self.run_until(limit);
        assert!(self.now < limit, "the session hangs");
        self
    }

    /// Runs, and insists on a clean end.
    pub fn complete(self) -> Bench {
        let bench = self.run();
        for (party, peer) in bench.parties.iter().zip(bench.parties.iter().rev()) {
            assert!(matches!(party.end.state(), State::Closed), "{:?} at {:?}", party.end.state(), bench.now);
            assert!(party.heard == peer.says);
        }
        bench
    }

    /// The fuller direction's bytes, over what the line could have moved in the time taken.
    pub fn goodput(&self) -> f64 {
        let carried = self.parties.iter().map(|party| party.heard.len()).max().unwrap();
        carried as f64 / (self.now.as_secs_f64() * self.baud / 10.0)
    }

    fn carry(&mut self, sender: usize, bytes: &[u8]) {
        // Bytes arrive a millisecond's worth at a time. An echo comes whole and at once, as from a bridge.
        for piece in bytes.chunks((self.baud / 10_000.0).ceil() as usize) {
            let party = &mut self.parties[sender];
            party.busy_until =
                party.busy_until.max(self.now) + seconds(piece.len() as f64 * 10.0 / self.baud);
            let (mut piece, at) = (piece.to_vec(), party.busy_until);
            party.faults.iter_mut().for_each(|fault| fault(at, &mut piece));
            self.parties[1 - sender].inbound.push_back((at + self.delay, piece));
        }
        if self.echoes && !bytes.is_empty() {
            let inbound = &mut self.parties[sender].inbound;
            inbound.insert(inbound.partition_point(|&(at, _)| at <= self.now), (self.now, bytes.to_vec()));
        }
    }
}
