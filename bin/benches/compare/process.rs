//! Starts the real binaries, and collects what they report.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;

pub fn alice(address: &str) -> Command {
    product(env!("CARGO_BIN_EXE_alice"), &["--connect", address])
}

pub fn bob() -> Command {
    product(env!("CARGO_BIN_EXE_bob"), &["--listen", "127.0.0.1:0", "--once"])
}

/// A proxy with random noise, in front of the Bob at `address`.
pub fn proxy(address: &str, epsilon: &str) -> Command {
    let flags = ["--listen", "127.0.0.1:0", "--once", "--connect", address, "--epsilon", epsilon];
    product(env!("CARGO_BIN_EXE_proxy"), &flags)
}

/// `bob` or `proxy`, left running.
pub fn daemon(program: &str) -> Command {
    product(program, &["--listen", "127.0.0.1:0"])
}

pub fn sim() -> Command {
    product(env!("CARGO_BIN_EXE_sayagain"), &["sim"])
}

/// One of our binaries, seeded, and deaf to settings in the environment of whoever measures.
pub fn product(program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments).args(["--json", "--seed", "1"]).env_remove("RUST_LOG");
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SAYAGAIN_")) {
        command.env_remove(name);
    }
    command
}

/// Writes a file to send, of bytes that do not compress.
pub fn write_random_file(path: &Path, bytes: u64, seed: u64) -> Result<()> {
    let mut contents = vec![0_u8; bytes as usize];
    StdRng::seed_from_u64(seed).fill(&mut contents[..]);
    Ok(std::fs::write(path, contents)?)
}

pub fn same_contents(sent: &Path, received: &Path) -> bool {
    matches!((std::fs::read(sent), std::fs::read(received)), (Ok(sent), Ok(received)) if sent == received)
}

/// The part of a party's report that the benchmark reads.
#[derive(Deserialize)]
pub struct Report {
    verified: bool,
    pub channel_rounds: u64,
}

/// A child that is stopped when it goes out of scope, so that a failure leaves none behind.
pub struct Guard(pub Child);

impl Drop for Guard {
    fn drop(&mut self) {
        // Both fail only if it has been waited for already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A running process whose output is kept. It must print less than a pipe holds.
pub struct Process {
    child: Guard,
    log: BufReader<ChildStderr>,
    command: String,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Process> {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = Guard(command.spawn().with_context(|| format!("could not start {command:?}"))?);
        let log = BufReader::new(child.0.stderr.take().expect("it was piped"));
        Ok(Process { child, log, command: format!("{command:?}") })
    }

    /// Starts a listener, and waits for its address.
    pub fn listening(command: &mut Command) -> Result<(Process, String)> {
        let mut process = Process::start(command)?;
        let mut said = String::new();
        while process.log.read_line(&mut said)? > 0 {
            if let Some((_, address)) = said.split_once("listening on ") {
                return Ok((process, address.trim().into()));
            }
        }
        bail!("{} ended without listening: {said}", process.command)
    }

    /// Waits for it to succeed, and returns what it printed.
    pub fn finish(mut self) -> Result<String> {
        let (mut output, mut log) = (String::new(), String::new());
        self.log.read_to_string(&mut log)?;
        self.child.0.stdout.take().expect("it was piped").read_to_string(&mut output)?;
        let status = self.child.0.wait()?;
        ensure!(status.success(), "{} ended with {status}: {log}{output}", self.command);
        Ok(output)
    }

    /// Waits for a party to end with a verified outcome.
    pub fn verified(self) -> Result<Report> {
        let output = self.finish()?;
        let report: Report = serde_json::from_str(&output).with_context(|| format!("in {output:?}"))?;
        ensure!(report.verified, "the outcome was not verified: {output}");
        Ok(report)
    }

    /// Lets it print any amount from now on.
    pub fn discard_output(&mut self) -> Result<()> {
        let stdout = self.child.0.stdout.as_ref().expect("it was piped");
        for pipe in [stdout.as_fd(), self.log.get_ref().as_fd()] {
            let mut pipe = File::from(pipe.try_clone_to_owned()?);
            std::thread::spawn(move || std::io::copy(&mut pipe, &mut std::io::sink()));
        }
        Ok(())
    }

    /// Linux only.
    pub fn open_files(&self) -> Result<usize> {
        Ok(std::fs::read_dir(format!("/proc/{}/fd", self.child.0.id()))?.count())
    }

    /// One of the sizes that Linux gives in a process's status, in bytes. It has none once it has ended.
    pub fn memory(&self, field: &str) -> Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.0.id()))?;
        let size =
            status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':')?.strip_suffix(" kB"));
        let size = size.with_context(|| format!("{} ended before its memory could be read", self.command))?;
        Ok(1024 * size.trim().parse::<u64>()?)
    }

    /// Watches it until it ends, and returns its peak resident size in bytes.
    ///
    /// The peak that `wait4` reports will not do: it starts from the size of the parent.
    pub fn peak_memory(&self) -> Result<u64> {
        let mut peak = self.memory("VmHWM")?;
        while let Ok(bytes) = self.memory("VmHWM") {
            peak = bytes;
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(peak)
    }
}
