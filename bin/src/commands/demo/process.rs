//! Starts the demo's processes, and collects their reports.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result};
use clap::{ArgAction, ArgMatches, CommandFactory};
use rustix::process::{Pid, Signal, kill_process};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::flags::ENV_PREFIX;
use crate::status::Status;
use crate::{daemon, net, output, recording};

/// Builds the command lines of the three processes from the demo's own.
pub struct Launcher<'a> {
    pub matches: &'a ArgMatches,
    pub seed: u64,
    /// Where the processes leave their parts of the recording.
    pub parts: Option<&'a Path>,
    /// The round from which those parts are to hold a journal, if at all.
    pub journal_from: Option<u64>,
    pub verbose: u8,
}

impl Launcher<'_> {
    /// This executable as the command `C`, with every flag of the demo's that `C` takes too.
    pub fn command<C: CommandFactory>(&self) -> Result<Command> {
        let definition = C::command();
        let name = definition.get_name();
        let mut command =
            Command::new(std::env::current_exe().context("cannot find the sayagain executable")?);
        command
            .args([name, "--json", "--seed", &self.seed.to_string()])
            .args((0..self.verbose).map(|_| "-v"));
        command.args(definition.get_arguments().filter_map(|flag| self.forward(name, flag)));
        if let Some(parts) = self.parts {
            command.arg("--record").arg(parts.join(name));
        }
        // The environment's flags are among those forwarded, and Alice's must not reach Bob.
        for (variable, _) in
            std::env::vars_os().filter(|(variable, _)| variable.to_string_lossy().starts_with(ENV_PREFIX))
        {
            command.env_remove(variable);
        }
        command.env(daemon::REPORTS_ONLY, "1");
        command.envs(self.journal_from.map(|round| (recording::JOURNAL_FROM, round.to_string())));
        if self.verbose == 0 && std::env::var_os("RUST_LOG").is_none() {
            command.env("RUST_LOG", "warn");
        }
        command.stdin(Stdio::null()).stdout(Stdio::piped()).kill_on_drop(true);
        Ok(command)
    }

    fn forward(&self, process: &str, flag: &clap::Arg) -> Option<OsString> {
        let source = match (process, flag.get_id().as_str()) {
            (_, "json" | "seed" | "verbose") | ("proxy", "epsilon" | "party_epsilon") => return None,
            // A party's --baud is that of a serial port.
            ("alice" | "bob", "baud") => return None,
            ("alice", "resume") if !self.matches.contains_id("receive") => return None,
            ("bob", "resume") if !self.matches.contains_id("bob_receive") => return None,
            ("bob", side @ ("send" | "receive" | "exec")) => format!("bob_{side}"),
            (_, same) => same.into(),
        };
        let values: Vec<&OsStr> = self.matches.try_get_raw(&source).ok()??.collect();
        let mut argument = OsString::from(format!("--{}", flag.get_long()?));
        if matches!(flag.get_action(), ArgAction::SetTrue) {
            return self.matches.get_flag(&source).then_some(argument);
        }
        argument.extend(["=".as_ref(), values.join(OsStr::new(",")).as_os_str()]);
        Some(argument)
    }
}

/// One of the three, while it runs.
pub struct Process {
    name: String,
    child: Child,
    /// Passes on what a listener logs.
    log: Option<JoinHandle<()>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Process> {
        let name = command.as_std().get_args().next().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Process {
            child: command.spawn().with_context(|| format!("cannot start {name}"))?,
            name,
            log: None,
        })
    }

    /// Starts a listener for one session, and returns its address once it is ready.
    pub async fn listener(mut command: Command) -> Result<(Process, String)> {
        let mut process =
            Process::start(command.args(["--listen", "127.0.0.1:0", "--once"]).stderr(Stdio::piped()))?;
        let mut lines =
            BufReader::new(process.child.stderr.take().context("no pipe from a process")?).split(b'\n');
        let address = loop {
            let line = lines
                .next_segment()
                .await?
                .with_context(|| format!("{} ended before it was listening", process.name))?;
            let line = String::from_utf8_lossy(&line);
            match line.strip_prefix(net::LISTENING) {
                Some(address) => break address.to_string(),
                None => output::note(line),
            }
        };
        process.log = Some(tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_segment().await {
                output::note(String::from_utf8_lossy(&line));
            }
        }));
        Ok((process, address))
    }

    /// Waits for the process's report and status. It is asked to stop if the demo is.
    pub async fn finish<R: DeserializeOwned>(mut self, stop: &CancellationToken) -> Result<(R, Status)> {
        let mut stdout = self.child.stdout.take().context("no pipe from a process")?;
        let mut report = Vec::new();
        if stop.run_until_cancelled(stdout.read_to_end(&mut report)).await.transpose()?.is_none() {
            if let Some(pid) = self.child.id().and_then(|id| Pid::from_raw(id as i32)) {
                kill_process(pid, Signal::TERM)?;
            }
            stdout.read_to_end(&mut report).await?;
        }
        let status = self.child.wait().await?;
        if let Some(log) = self.log {
            log.await?;
        }
        let report = serde_json::from_slice(&report)
            .ok()
            .with_context(|| format!("{} ended with no report ({status})", self.name))?;
        Ok((report, Status::of_child(status)))
    }
}
