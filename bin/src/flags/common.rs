//! Flags that are not about the conversation or the noise.

use std::io::IsTerminal;
use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::Result;
use clap::{ArgAction, Args};
use sayagain::{Settings, Wire};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use super::values::{choice, seconds};
use crate::link::Stderr;
use crate::status::usage;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Link and output")]
pub struct CommonFlags {
    /// The wire format, the same on alice, bob and the proxy; line is for real links [default: rounds]
    #[arg(long, value_parser = choice(Wire::ALL.iter().copied(), Wire::name))]
    wire: Option<Wire>,

    /// Take turns on a line that carries one direction at a time, such as a bus or a radio; implies --wire line
    #[arg(long)]
    pub half_duplex: bool,

    /// How long to wait for a connection, or for a silent or trickling peer [default: 30]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,

    /// Makes inputs, coins and noise repeatable, and so not secret [default: from the OS]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,

    /// Print each report as one line of JSON
    #[arg(long)]
    pub json: bool,

    /// Log more; RUST_LOG overrides this
    #[arg(short, long, action = ArgAction::Count)]
    pub verbose: u8,

    /// Log errors only, and show no progress bar
    #[arg(short, long)]
    pub quiet: bool,
}

impl CommonFlags {
    pub fn wire(&self) -> Wire {
        self.wire.or(self.half_duplex.then_some(Wire::Line)).unwrap_or_default()
    }

    /// Sets the wire that `flag` needs, unless another was named.
    pub fn imply_line(&mut self, flag: &str) -> Result<()> {
        match *self.wire.get_or_insert(Wire::Line) {
            Wire::Line => Ok(()),
            other => Err(usage(format!("{flag} needs --wire line, not --wire {other}"))),
        }
    }

    pub fn timeout(&self) -> Duration {
        self.timeout.unwrap_or(Settings::DEFAULT_TIMEOUT)
    }

    /// The seed given, or a fresh one that is short enough to type.
    pub fn pick_seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random::<u32>().into())
    }

    pub fn start_logging(&self) {
        let level = match (self.quiet, self.verbose) {
            (true, _) => LevelFilter::ERROR,
            (_, 0) => LevelFilter::INFO,
            (_, 1) => LevelFilter::DEBUG,
            _ => LevelFilter::TRACE,
        };
        tracing_subscriber::fmt()
            .with_env_filter(EnvFilter::builder().with_default_directive(level.into()).from_env_lossy())
            .with_writer(|| Stderr)
            .with_ansi(std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none())
            .with_target(false)
            .log_internal_errors(false)
            .init();
    }
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Serving")]
pub struct DaemonFlags {
    /// Exit after one session, with its status
    #[arg(long)]
    pub once: bool,

    /// Refuse sessions past this many at once
    #[arg(long, value_name = "N", default_value = "512")]
    pub max_sessions: NonZeroUsize,
}
