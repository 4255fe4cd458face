//! One timed transfer between two programs, through `proxy`.

use std::io::Read;
use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::process::{Guard, Process, same_contents};
use crate::relay;

/// The name of the file, in the sender's folder and in the receiver's.
pub const FILE: &str = "file";

/// How often a transfer is looked at.
const GLANCE: Duration = Duration::from_millis(10);
/// How long a receiver may take to close the file once the sender has finished.
const GRACE: Duration = Duration::from_secs(2);

/// What the proxy plays.
pub trait Link: Copy + Sync {
    /// What a table calls its columns of such links.
    const HEADING: &str;
    /// How long before the sender the receiver starts. What it says meanwhile is not heard.
    const HEAD_START: Duration = Duration::ZERO;

    fn name(self) -> String;

    /// A proxy that plays this link, in front of the receiver at `address`.
    fn proxy(self, address: &str) -> Command;

    /// How long this many bytes take at the link's speed.
    fn time_of(self, bytes: u64) -> Duration;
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
pub fn transfer<L: Link>(
    [sender, receiver]: [Command; 2],
    source: &Path,
    link: L,
    allowed: impl Fn() -> Duration,
) -> Result<Outcome> {
    let (listener, target) = (relay::listen()?, tempfile::tempdir()?);
    let (proxy, address) = Process::listening(&mut link.proxy(&listener.local_addr()?.to_string()))?;
    let (near, far) = (TcpStream::connect(address)?, listener.accept()?.0);
    let receiver = attach(receiver, far, target.path())?;
    ignore_for(&near, L::HEAD_START)?;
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

/// Waits, and throws away what has arrived meanwhile, as a port that nobody has opened does.
fn ignore_for(mut end: &TcpStream, time: Duration) -> Result<()> {
    if !time.is_zero() {
        std::thread::sleep(time);
        end.set_nonblocking(true)?;
        while let Ok(1..) = end.read(&mut [0; 256]) {}
        end.set_nonblocking(false)?;
    }
    Ok(())
}

/// It takes the command, which would otherwise hold the socket open.
fn attach(mut command: Command, end: TcpStream, folder: &Path) -> Result<Guard> {
    end.set_nodelay(true)?;
    let end = OwnedFd::from(end);
    command.current_dir(folder).stdin(end.try_clone()?).stdout(end).stderr(Stdio::null());
    command.spawn().map(Guard).with_context(|| format!("could not start {command:?}"))
}
