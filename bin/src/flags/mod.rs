//! Reads the command line and the environment.

mod common;
mod device;
mod faults;
mod help;
mod noise;
mod party;
mod paths;
mod scheme;
mod values;

use std::ffi::OsString;

use anyhow::{Context, Result};
use clap::builder::BoolishValueParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, Parser};

pub use self::common::{CommonFlags, DaemonFlags};
pub use self::device::DeviceFlags;
pub use self::faults::FaultFlags;
pub use self::help::{examples, is_strategy};
pub use self::noise::{NamedNoise, NoiseFlags};
pub use self::party::{BobFlags, PartyFlags, SideFlags, TermsFlags, built_in_name};
pub use self::paths::{is_dash, require_file};
pub use self::scheme::NamedScheme;
pub use self::values::{address, choice, fraction, whole};
use crate::status::usage;

/// What the name of each flag's environment variable starts with.
pub const ENV_PREFIX: &str = "SAYAGAIN_";

/// The flags, or `None` if they asked for help or the version, which has then been printed.
pub fn parse<F: Parser>() -> Result<Option<(F, ArgMatches)>> {
    let parsed = with_environment(help::arrange(F::command()))
        .try_get_matches()
        .and_then(|matches| Ok((F::from_arg_matches(&matches)?, matches)));
    match parsed {
        Ok((flags, matches)) => paths::check(&matches).map(|()| Some((flags, matches))),
        Err(error) if !error.use_stderr() => error.print().map(|()| None).context("cannot write to stdout"),
        Err(error) if error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => error.exit(),
        Err(error) => Err(usage(one_line(&error))),
    }
}

/// Parses arguments that were put together from a command line that has been parsed before.
pub fn parse_again(command: Command, arguments: Vec<OsString>) -> Result<ArgMatches> {
    let matches = command.try_get_matches_from(arguments).map_err(|error| usage(one_line(&error)))?;
    paths::check(&matches).map(|()| matches)
}

/// Clap's complaint and its tip, without the usage summary.
fn one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().map(str::trim).filter(|line| !line.is_empty());
    let lines =
        lines.take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more information"));
    lines.collect::<Vec<_>>().join(" ").replace(" tip:", "; tip:")
}

fn with_environment(command: Command) -> Command {
    command.mut_args(read_from_environment).mut_subcommands(with_environment)
}

fn read_from_environment(flag: Arg) -> Arg {
    let Some(long) = flag.get_long() else { return flag };
    let name = format!("{ENV_PREFIX}{}", long.to_uppercase().replace('-', "_"));
    // Scripts and compose files pass an empty variable for one that is not set.
    if std::env::var_os(&name).is_none_or(|value| value.is_empty()) {
        return flag;
    }
    let flag = flag.env(name).hide_env(true);
    if matches!(flag.get_action(), ArgAction::SetTrue) {
        flag.value_parser(BoolishValueParser::new())
    } else {
        flag
    }
}
