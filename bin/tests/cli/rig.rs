//! A serial line on which things go wrong, and parties that are watched from outside while it does.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::symlink;
use std::process::Child;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustix::fs::{Mode, OFlags, fcntl_setfl};
use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use serde_json::Value;

use crate::common::{Scratch, command};
use crate::links::pty;
use crate::terminals::eventually;

pub const ALICE: usize = 0;
pub const BOB: usize = 1;
/// The line moves its bytes this often.
const TICK: Duration = Duration::from_millis(2);

/// Two adapters, which are ptys behind links with fixed names, and the line between them.
pub struct Rig {
    pub scratch: Scratch,
    line: Arc<Mutex<Line>>,
}

#[derive(Default)]
struct Line {
    adapters: [Option<Adapter>; 2],
    is_out: bool,
    bytes_a_tick: usize,
}

struct Adapter {
    master: File,
    /// Keeps the pty raw while no party has it.
    _port: File,
    /// What the line has brought, and the pty has had no room for.
    arriving: Vec<u8>,
}

impl Rig {
    /// Both adapters are plugged in, and the line carries up to 128 kB a second.
    pub fn new() -> Rig {
        let line = Arc::new(Mutex::new(Line { bytes_a_tick: 256, ..Line::default() }));
        let rig = Rig { scratch: Scratch::new(), line };
        rig.scratch.write("key", "1".repeat(64));
        [ALICE, BOB].into_iter().for_each(|end| rig.plug(end));
        let line = Arc::downgrade(&rig.line);
        std::thread::spawn(move || {
            while line.upgrade().map(|line| line.lock().unwrap().tick()).is_some() {
                std::thread::sleep(TICK);
            }
        });
        rig
    }

    pub fn port(&self, end: usize) -> String {
        self.scratch.path(["near", "far"][end])
    }

    pub fn plug(&self, end: usize) {
        let (master, path) = pty();
        fcntl_setfl(&master, OFlags::NONBLOCK).unwrap();
        let port =
            rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
        let mut settings = tcgetattr(&port).unwrap();
        settings.make_raw();
        tcsetattr(&port, OptionalActions::Now, &settings).unwrap();
        let adapter = Adapter { master: master.into(), _port: port.into(), arriving: Vec::new() };
        self.line.lock().unwrap().adapters[end] = Some(adapter);
        symlink(path, self.port(end)).unwrap();
    }

    pub fn unplug(&self, end: usize) {
        fs::remove_file(self.port(end)).unwrap();
        self.line.lock().unwrap().adapters[end] = None;
    }

    /// While it is out, the line loses every byte.
    pub fn set_outage(&self, is_out: bool) {
        self.line.lock().unwrap().is_out = is_out;
    }

    pub fn speed_up(&self) {
        self.line.lock().unwrap().bytes_a_tick = 64 << 10;
    }

    /// The command line of the party at this end.
    pub fn command_line(&self, end: usize, flags: &str) -> String {
        let (name, key) = (["alice", "bob"][end], self.scratch.path("key"));
        format!("{name} --json --serial {} --key-file {key} {flags}", self.port(end))
    }

    pub fn start(&self, end: usize, flags: &str) -> Watched {
        Watched::start(&self.command_line(end, flags))
    }
}

impl Line {
    fn tick(&mut self) {
        let mut bytes = vec![0; self.bytes_a_tick];
        for (from, to) in [(ALICE, BOB), (BOB, ALICE)] {
            let mut count = 0;
            if self.adapters[to].as_ref().is_none_or(|adapter| adapter.arriving.is_empty())
                && let Some(adapter) = &mut self.adapters[from]
            {
                while let Ok(more @ 1..) = adapter.master.read(&mut bytes[count..]) {
                    count += more;
                }
            }
            if let Some(adapter) = self.adapters[to].as_mut().filter(|_| !self.is_out) {
                adapter.arriving.extend(&bytes[..count]);
                let taken = adapter.master.write(&adapter.arriving).unwrap_or(0);
                adapter.arriving.drain(..taken);
            }
        }
    }
}

/// A process whose output goes to files, so that it can run for long. It is killed if the test ends first.
pub struct Watched {
    child: Child,
    output: Scratch,
}

impl Watched {
    pub fn start(line: &str) -> Watched {
        let output = Scratch::new();
        let file = |name| File::create(output.path(name)).unwrap();
        Watched {
            child: command(line).stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap(),
            output,
        }
    }

    pub fn log(&self) -> String {
        self.output.read("stderr")
    }

    /// Waits until `text` has been logged this many times, and returns the rest of the last such line.
    #[track_caller]
    pub fn await_log(&self, text: &str, times: usize) -> String {
        eventually(text, || Some(self.log().split(text).nth(times)?.split_once('\n')?.0.into()))
    }

    pub fn stdout_length(&self) -> u64 {
        fs::metadata(self.output.path("stdout")).unwrap().len()
    }

    pub fn reports(&self) -> Vec<Value> {
        self.output.read("stdout").lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    /// A new client of its tunnel.
    pub fn connect(&self) -> TcpStream {
        TcpStream::connect(self.await_log("listening on ", 1)).unwrap()
    }

    /// The answer to one request to its `--metrics`.
    pub fn ask(&self, request: &[u8]) -> String {
        let (mut client, mut answer) =
            (TcpStream::connect(self.await_log("metrics on ", 1)).unwrap(), String::new());
        client.write_all(request).and(client.read_to_string(&mut answer)).unwrap();
        answer
    }

    pub fn metrics(&self) -> Metrics {
        Metrics(self.ask(b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n"))
    }

    #[track_caller]
    pub fn await_metric(&self, name: &str, is_reached: impl Fn(f64) -> bool) {
        eventually(name, || is_reached(self.metrics().sum(name)).then_some(()));
    }

    /// Checks that its counters are the sums over its reports, once no session is left.
    #[track_caller]
    pub fn assert_metrics_agree_with_reports(&self) {
        let (metrics, reports) = eventually("a report for each session", || {
            let (metrics, reports) = (self.metrics(), self.reports());
            (metrics.sum("open_sessions") == 0.0 && metrics.sum("sessions_total") == reports.len() as f64)
                .then_some((metrics, reports))
        });
        assert!(!reports.is_empty());
        for (metric, field) in [
            ("line_bytes_total", "wire_bytes"),
            (r#"user_bytes_total{direction="sent"}"#, "bytes_sent"),
            (r#"user_bytes_total{direction="received"}"#, "bytes_received"),
            ("packets_repaired_total", "packets_repaired"),
            ("packets_resent_total", "packets_resent"),
            ("rollbacks_total", "rollbacks"),
        ] {
            let reported: f64 = reports.iter().filter_map(|report| report[field].as_f64()).sum();
            assert_eq!(metrics.sum(metric), reported, "{metric}");
        }
        let outcome = |report: &Value| report["error_kind"].as_str().unwrap_or("ok").to_string();
        for kind in reports.iter().map(outcome) {
            let reported = reports.iter().filter(|report| outcome(report) == kind).count();
            assert_eq!(
                metrics.sum(&format!(r#"sessions_total{{outcome="{kind}"}}"#)),
                reported as f64,
                "{kind}"
            );
        }
    }

    /// Its open descriptors, and its resident memory in KiB without the files that it maps.
    pub fn footprint(&self) -> (usize, u64) {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let memory = status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap();
        (fs::read_dir(format!("/proc/{}/fd", self.child.id())).unwrap().count(), memory.parse().unwrap())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill().and(self.child.wait());
    }

    #[track_caller]
    pub fn status(&mut self) -> Option<i32> {
        eventually("a party to exit", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

/// One scrape.
pub struct Metrics(pub String);

impl Metrics {
    /// The sum of the series whose name, after `sayagain_`, starts like this. There must be one.
    #[track_caller]
    pub fn sum(&self, name: &str) -> f64 {
        let series = self.0.lines().filter(|line| line.starts_with(&format!("sayagain_{name}")));
        let values = series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap());
        values.reduce(|sum, value| sum + value).unwrap_or_else(|| panic!("no {name} in {}", self.0))
    }
}

/// Starts a server that sends back what it gets, and returns Bob's flag for it.
pub fn forward_to_echo() -> String {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let flag = format!("--forward {}", server.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in server.incoming().flatten() {
            std::thread::spawn(move || std::io::copy(&mut &client, &mut &client));
        }
    });
    flag
}

#[track_caller]
pub fn assert_echoes(mut client: &TcpStream) {
    let mut echo = [0; 5];
    client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    client.write_all(b"hello").and(client.read_exact(&mut echo)).unwrap();
    assert_eq!(&echo, b"hello");
}

/// Bytes that do not compress.
pub fn random_bytes(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}
