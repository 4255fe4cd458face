//! Parties with `--retry` on ptys, through seeded unplugs, outages and kills.
//!
//! Each run has two halves. In each, one party is never killed, so that its memory, its descriptors
//! and its counters go through all that happens.

use std::collections::HashSet;
use std::fs;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{JoinHandle, sleep, spawn};
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use crate::rig::{ALICE, BOB, Rig, Watched, random_bytes};
use crate::terminals::eventually;

/// With this timeout, the longer outages end a session and the shorter ones do not.
const FLAGS: &str = "--retry --timeout 1 --metrics 127.0.0.1:0";
const LONGEST_OUTAGE_MS: u64 = 2000;
const LONGEST_UNPLUG_MS: u64 = 300;
/// What the allocator may keep beyond what it had after the first events, in KiB.
const MEMORY_SLACK: u64 = 1024;
/// The bytes of each connection through the tunnel, after its number.
const MESSAGE: usize = 6000;

struct Soak {
    rig: Rig,
    flags: [String; 2],
    parties: [Watched; 2],
    rng: StdRng,
}

impl Soak {
    fn start(rig: Rig, flags: [String; 2], seed: u64) -> Soak {
        let flags = flags.map(|flags| format!("{flags} {FLAGS}"));
        let parties = [ALICE, BOB].map(|end| rig.start(end, &flags[end]));
        Soak { rig, flags, parties, rng: StdRng::seed_from_u64(seed) }
    }

    /// Has this many things go wrong. After each, `await_recovery` must see the work go on.
    /// `dismiss_clients` comes before a footprint is taken.
    fn run(&mut self, events: usize, dismiss_clients: impl Fn(), await_recovery: impl Fn(&Soak)) {
        let rest = |soak: &Soak, end| {
            dismiss_clients();
            let footprint = soak.rest(end);
            await_recovery(soak);
            footprint
        };
        await_recovery(self);
        for survivor in [ALICE, BOB] {
            let mut early = (0, 0);
            for event in 0..events / 2 {
                // Every kind comes up, even in a short run.
                let kind = if event < 4 { event } else { self.rng.random_range(0..4) };
                self.disturb(kind, survivor);
                await_recovery(self);
                if event == (events / 20).max(3) {
                    early = rest(self, survivor);
                }
            }
            let late = rest(self, survivor);
            let sessions = self.parties[survivor].reports().len();
            println!(
                "party {survivor}: {sessions} sessions; descriptors and KiB went from {early:?} to {late:?}"
            );
            assert!(late.0 <= early.0 && late.1 <= early.1 + MEMORY_SLACK);
        }
    }

    fn disturb(&mut self, kind: usize, survivor: usize) {
        let mut last = |most| sleep(Duration::from_millis(self.rng.random_range(0..most)));
        match kind {
            ALICE | BOB => {
                self.rig.unplug(kind);
                last(LONGEST_UNPLUG_MS);
                self.rig.plug(kind);
            }
            2 => {
                self.rig.set_outage(true);
                last(LONGEST_OUTAGE_MS);
                self.rig.set_outage(false);
            }
            _ => {
                let victim = 1 - survivor;
                self.parties[victim].kill();
                last(LONGEST_UNPLUG_MS);
                self.parties[victim] = self.rig.start(victim, &self.flags[victim]);
            }
        }
    }

    /// Takes a party's port away, so that it has no session, and returns its footprint in that state.
    fn rest(&self, end: usize) -> (usize, u64) {
        let party = &self.parties[end];
        let waits = party.log().matches("no such device").count();
        self.rig.unplug(end);
        party.await_log("no such device", waits + 1);
        // A descriptor that is only passing through is not in every sample.
        let samples = (0..5).map(|_| (sleep(Duration::from_millis(10)), party.footprint()).1);
        let footprint = samples.min().unwrap();
        party.assert_metrics_agree_with_reports();
        self.rig.plug(end);
        footprint
    }
}

/// What a socket gives, and whether that ended in order.
fn read_all(mut socket: &TcpStream) -> (Vec<u8>, bool) {
    let mut bytes = Vec::new();
    let is_whole = socket.read_to_end(&mut bytes).is_ok();
    (bytes, is_whole)
}

fn message(number: u64) -> Vec<u8> {
    [number.to_be_bytes().into(), random_bytes(MESSAGE, number)].concat()
}

/// The clients and the server at the two ends of a tunnel, which note all that is delivered wrongly.
#[derive(Default)]
struct Users {
    numbers: AtomicU64,
    served: Mutex<HashSet<u64>>,
    faults: Mutex<Vec<String>>,
}

impl Users {
    fn check(&self, holds: bool, fault: &str, number: u64) {
        self.faults.lock().unwrap().extend((!holds).then(|| format!("connection {number}: {fault}")));
    }

    fn serve(&self, mut client: TcpStream) {
        let (bytes, is_whole) = read_all(&client);
        let Some(number) = bytes.first_chunk().map(|&number| u64::from_be_bytes(number)) else {
            return self.check(!is_whole, "an empty request ended in order", 0);
        };
        self.check(message(number).starts_with(&bytes), "the request differs", number);
        self.check(!is_whole || bytes == message(number), "a cut request ended in order", number);
        self.check(self.served.lock().unwrap().insert(number), "it came twice", number);
        if is_whole {
            let _ = client.write_all(&bytes);
        }
    }

    /// Whether a new connection had its whole answer.
    fn ask(&self, address: &str) -> bool {
        let number = self.numbers.fetch_add(1, Relaxed);
        let Ok(mut server) = TcpStream::connect(address) else { return false };
        server.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        if server.write_all(&message(number)).and(server.shutdown(Shutdown::Write)).is_err() {
            return false;
        }
        let (answer, is_whole) = read_all(&server);
        self.check(message(number).starts_with(&answer), "the answer differs", number);
        self.check(!is_whole || answer == message(number), "a cut answer ended in order", number);
        is_whole
    }
}

/// A client that keeps a connection under way, so that each event hits one, until it is dropped.
struct Load(Arc<AtomicBool>, Option<JoinHandle<()>>);

impl Load {
    fn start(users: Arc<Users>, address: String) -> Load {
        let is_over = Arc::<AtomicBool>::default();
        let flag = Arc::clone(&is_over);
        Load(is_over, Some(spawn(move || while !flag.load(Relaxed) && users.ask(&address) {})))
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
        self.1.take().map(JoinHandle::join);
    }
}

fn soak_tunnel(events: usize, seed: u64) {
    let (users, server) = (Arc::<Users>::default(), TcpListener::bind("127.0.0.1:0").unwrap());
    let flags = ["--accept 127.0.0.1:0".into(), format!("--forward {}", server.local_addr().unwrap())];
    let serving = Arc::clone(&users);
    spawn(move || {
        for client in server.incoming().flatten() {
            let users = Arc::clone(&serving);
            spawn(move || users.serve(client));
        }
    });
    let (mut soak, load) = (Soak::start(Rig::new(), flags, seed), Mutex::new(None));
    let dismiss_clients = || *load.lock().unwrap() = None;
    soak.run(events, dismiss_clients, |soak| {
        let address = soak.parties[ALICE].await_log("listening on ", 1);
        dismiss_clients();
        eventually("a connection to be served", || users.ask(&address).then_some(()));
        *load.lock().unwrap() = Some(Load::start(Arc::clone(&users), address.clone()));
        eventually("another to be served", || users.ask(&address).then_some(()));
    });
    drop(load);
    for party in &mut soak.parties {
        party.signal(Signal::TERM);
        assert_eq!(party.status(), Some(0));
    }
    println!("{} connections", users.numbers.load(Relaxed));
    assert_eq!(*users.faults.lock().unwrap(), [""; 0]);
}

fn soak_file(events: usize, seed: u64) {
    // It is long enough to outlast the events.
    let (rig, contents) = (Rig::new(), random_bytes(4_000_000 + 80_000 * events, seed));
    let (sent, copy) = (rig.scratch.write("sent", &contents), rig.scratch.path("copy"));
    let mut soak = Soak::start(rig, [format!("--send {sent}"), format!("--resume --receive {copy}")], seed);
    let kept = || fs::metadata(format!("{copy}.partial")).map_or(0, |file| file.len());
    soak.run(
        events,
        || (),
        |_| {
            let before = kept();
            eventually("the file to grow", || (kept() > before + 10_000).then_some(()));
            assert!(!fs::exists(&copy).unwrap());
        },
    );
    soak.rig.speed_up();
    assert_eq!(soak.parties[ALICE].status(), Some(0));
    assert!(fs::read(&copy).unwrap() == contents);
    assert!(
        soak.parties[ALICE].reports().last().unwrap()["bytes_resumed"].as_u64().unwrap()
            > 10_000 * events as u64
    );
    soak.parties[BOB].assert_metrics_agree_with_reports();
}

#[test]
fn a_tunnel_comes_through_unplugs_outages_and_kills() {
    soak_tunnel(10, 1);
}

#[test]
fn a_file_comes_through_unplugs_outages_and_kills() {
    soak_file(10, 1);
}

#[test]
#[ignore = "it takes minutes"]
fn a_tunnel_comes_through_200_unplugs_outages_and_kills() {
    soak_tunnel(200, 2);
}

#[test]
#[ignore = "it takes minutes"]
fn a_file_comes_through_200_unplugs_outages_and_kills() {
    soak_file(200, 2);
}
