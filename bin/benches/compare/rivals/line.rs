//! The line that every tool gets, and one timed transfer over it.

use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::process::{self, Guard, Process, same_contents};
use crate::relay;

pub const BAUD: u32 = 115_200;
pub const DELAY: Duration = Duration::from_millis(50);
/// The name of the file, in the sender's folder and in the receiver's.
pub const FILE: &str = "file";

/// How often a transfer is looked at.
const GLANCE: Duration = Duration::from_millis(10);
/// How long a receiver may take to close the file once the sender has finished.
const GRACE: Duration = Duration::from_secs(2);

/// How long the line takes to send this much, at ten bits a byte.
pub fn time_of(bytes: u64) -> Duration {
    Duration::from_secs(10 * bytes) / BAUD
}

/// How the line changes bytes, in both directions.
#[derive(Clone, Copy)]
pub enum Damage {
    Clean,
    Scattered(f64),
    Bursts { length: u32, in_all: f64 },
}

impl Damage {
    pub fn name(self) -> String {
        match self {
            Damage::Clean => "clean".into(),
            Damage::Scattered(chance) => format!("{chance:e}"),
            Damage::Bursts { length, .. } => format!("bursts of {length}"),
        }
    }

    /// The chance that a spell of damage begins at a byte.
    pub fn onset(self) -> f64 {
        match self {
            Damage::Clean => 0.0,
            Damage::Scattered(chance) => chance,
            Damage::Bursts { length, in_all } => in_all / f64::from(length),
        }
    }

    fn proxy(self, address: &str) -> Command {
        let (epsilon, noise) = match self {
            Damage::Clean => (0.0, "none".into()),
            Damage::Scattered(chance) => (chance, "random".into()),
            Damage::Bursts { length, in_all } => {
                (in_all, format!("oblivious --strategy burst --burst-length {length}"))
            }
        };
        let mut proxy = process::proxy(address, &epsilon.to_string());
        proxy.args(
            format!("--wire line --baud {BAUD} --delay {} --noise {noise}", DELAY.as_millis()).split(' '),
        );
        proxy
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    /// The file is right, and the sender has said so.
    Whole(Cost),
    /// The sender reported success, but the file differs.
    Wrong,
    GaveUp,
    TooSlow,
}

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub time: Duration,
    /// Both ways.
    pub bytes: u64,
}

#[derive(Deserialize)]
struct ProxyReport {
    channel_rounds: u64,
}

/// Sends the [`FILE`] in `source` between two programs, each with one end of the line as its
/// standard input and output. The time allowed may shrink meanwhile.
pub fn transfer(
    [sender, receiver]: [Command; 2],
    source: &Path,
    damage: Damage,
    allowed: impl Fn() -> Duration,
) -> Result<Outcome> {
    let (listener, target) = (relay::listen()?, tempfile::tempdir()?);
    let (proxy, address) = Process::listening(&mut damage.proxy(&listener.local_addr()?.to_string()))?;
    let (near, far) = (TcpStream::connect(address)?, listener.accept()?.0);
    let receiver = attach(receiver, far, target.path())?;
    let start = Instant::now();
    let mut sender = attach(sender, near, source)?;

    loop {
        match sender.0.try_wait()? {
            Some(status) if status.success() => break,
            Some(_) => return Ok(Outcome::GaveUp),
            None if start.elapsed() > allowed() => return Ok(Outcome::TooSlow),
            None => std::thread::sleep(GLANCE),
        }
    }
    let finished = Instant::now();
    while !same_contents(&source.join(FILE), &target.path().join(FILE)) {
        if finished.elapsed() > GRACE {
            return Ok(Outcome::Wrong);
        }
        std::thread::sleep(GLANCE);
    }
    let time = start.elapsed();
    drop(receiver);
    let report: ProxyReport = serde_json::from_str(&proxy.finish()?)?;
    Ok(Outcome::Whole(Cost { time, bytes: report.channel_rounds }))
}

/// It takes the command, which would otherwise hold the socket open.
fn attach(mut command: Command, end: TcpStream, folder: &Path) -> Result<Guard> {
    end.set_nodelay(true)?;
    let end = OwnedFd::from(end);
    command.current_dir(folder).stdin(end.try_clone()?).stdout(end).stderr(Stdio::null());
    command.spawn().map(Guard).with_context(|| format!("could not start {command:?}"))
}
