//! The commands' work as functions, for the Python package.
//!
//! Settings come as the arguments of a command line, and reports go back as the commands' JSON.
//! Nothing here reads the environment, prints, or listens for signals.

mod party;
mod trial;

use clap::{Arg, ArgMatches, Command};
use sayagain::{Error, Settings, Workload};

pub use self::party::{Party, Pipes};
pub use self::trial::{Replay, Run, Trial};
use crate::commands::sweep::grid;
pub use crate::experiment::Reference;
pub use crate::parts::{OwnProtocol, Parts};
use crate::status::Kind;
use crate::{flags, wording};

/// What a caller needs to know of a flag to pass it, and to recognise it in a message.
pub struct Flag {
    /// Its name, with underscores.
    pub name: String,
    /// Whether it takes no value.
    pub is_switch: bool,
    /// Its values, if they can be listed.
    pub choices: Vec<String>,
}

impl Flag {
    fn of(flag: &Arg) -> Flag {
        let choices = flag.get_possible_values().iter().map(|value| value.get_name().into()).collect();
        Flag { name: flag.get_id().to_string(), is_switch: grid::is_switch(flag), choices }
    }
}

/// The `error_kind` of an error that a function here returns, and its message as a command prints it.
pub fn describe(error: &anyhow::Error) -> (String, String) {
    let cause = error.downcast_ref::<Error>().cloned().map(Into::into);
    (cause.as_ref().map_or(Kind::Link, Kind::of).name(), wording::explain_chain(error))
}

/// The length of the built-in conversation, unless `--rounds` is given.
pub fn default_rounds() -> anyhow::Result<u64> {
    let plan = sayagain::observer::plan(&Settings::new(), &Workload::default())?;
    plan.terms.topic.form().rounds().ok_or_else(|| anyhow::anyhow!("the built-in conversation has no length"))
}

fn parse(command: Command, arguments: Vec<std::ffi::OsString>) -> anyhow::Result<ArgMatches> {
    flags::parse_again(command.no_binary_name(true), arguments)
}
