//! The code behind `alice`, `bob`, `proxy` and `sayagain`: flags, sockets and printing.
//!
//! Its interface is the command line. For a library, see the crate `sayagain`. To put a scheme of your
//! own on that command line, see [`with_schemes`].

mod busy_poll;
mod commands;
mod daemon;
#[doc(hidden)]
pub mod embed;
mod experiment;
mod flags;
mod health;
mod link;
mod narrator;
mod net;
mod output;
mod parts;
mod party;
mod plot;
mod progress;
mod recording;
mod report;
mod signals;
mod status;
mod stream;
mod summary;
mod virtual_line;
mod watch;
mod wording;

use std::process::ExitCode;
use std::sync::Arc;

use sayagain::custom::Design;

use self::commands::{Command, Sayagain};

/// Runs `alice`.
#[doc(hidden)]
pub fn alice() -> ExitCode {
    start(Command::Alice)
}

/// Runs `bob`.
#[doc(hidden)]
pub fn bob() -> ExitCode {
    start(Command::Bob)
}

/// Runs `proxy`.
#[doc(hidden)]
pub fn proxy() -> ExitCode {
    start(Command::Proxy)
}

/// Runs `sayagain`.
#[doc(hidden)]
pub fn sayagain() -> ExitCode {
    start(|flags: Sayagain| flags.command)
}

/// Runs `sayagain` with all its commands, whose `--scheme` and `--schemes` then take these too.
/// Call it once, as the whole of a program's `main`.
pub fn with_schemes(schemes: Vec<Arc<dyn Design>>) -> ExitCode {
    match flags::NamedScheme::add(schemes) {
        Ok(()) => sayagain(),
        Err(error) => {
            output::complain(error);
            status::Status::Usage.into()
        }
    }
}

fn start<F: clap::Parser>(command: fn(F) -> Command) -> ExitCode {
    let status = std::panic::catch_unwind(|| run(command));
    // This comes last, so that the wait for a quiet line holds up no report, and it comes after a panic too.
    link::terminal::give_back(matches!(status, Ok(status::Status::Done)) && !signals::STOP.is_cancelled());
    status.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).into()
}

fn run<F: clap::Parser>(command: fn(F) -> Command) -> status::Status {
    let result = flags::parse().and_then(|parsed| match parsed {
        Some((flags, matches)) => command(flags).run(&matches),
        None => Ok(status::Status::Done),
    });
    result.unwrap_or_else(|error| {
        output::note(format_args!("error: {}", wording::explain_chain(&error)));
        let cause = error.downcast_ref::<sayagain::Error>().cloned().map(Into::into);
        cause.as_ref().map_or(status::Status::Failed, status::Status::of)
    })
}
