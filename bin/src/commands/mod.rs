//! One file for each command.

mod alice;
mod bob;
mod demo;
mod proxy;
mod sim;
pub mod sweep;

use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgMatches, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use sayagain::Key;

use crate::flags::{examples, require_file};
use crate::status::Status;
use crate::{net, output};

/// Keeps a two-party conversation correct over a link that corrupts symbols
#[derive(Parser, Debug)]
#[command(name = "sayagain", version, propagate_version = true, after_help = examples(&[
    "sayagain demo",
    "sayagain sim --scheme adversarial --noise adaptive --plot timeline.svg",
    "sayagain sweep --plot rates.svg",
]))]
pub struct Sayagain {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand, Debug)]
pub enum Command {
    Demo(demo::Demo),
    Sim(sim::Sim),
    Sweep(sweep::Sweep),

    /// Write a new secret key that only you can read; never overwrites
    #[command(after_help = examples(&["sayagain keygen link.key"]))]
    Keygen {
        /// Where to put the key
        file: PathBuf,
    },

    /// Print completions for sayagain, alice, bob and proxy
    #[command(after_help = examples(&["source <(sayagain completions bash)", "sayagain completions zsh alice > ~/.zfunc/_alice"]))]
    Completions {
        /// The shell to complete in
        shell: Shell,
        /// Only for this command
        #[arg(value_parser = ["sayagain", "alice", "bob", "proxy"])]
        command: Option<String>,
    },

    Alice(alice::Alice),
    Bob(bob::Bob),
    Proxy(proxy::Proxy),
}

impl Command {
    /// `matches` is the command line that this was parsed from.
    pub fn run(self, matches: &ArgMatches) -> Result<Status> {
        let matches = matches.subcommand().map_or(matches, |(_, matches)| matches);
        match self {
            Command::Demo(demo) => net::block_on(demo.run(matches)),
            Command::Sim(sim) => sim.run(),
            Command::Sweep(sweep) => sweep.run(matches),
            Command::Keygen { file } => {
                require_file(&file)?;
                Key::generate().write(&file)?;
                output::note(format_args!(
                    "wrote {}; give each party a copy, and pass it with --key-file",
                    file.display()
                ));
                Ok(Status::Done)
            }
            Command::Completions { shell, command } => completions(shell, command.as_deref()),
            Command::Alice(alice) => net::block_on(alice.run()),
            Command::Bob(bob) => net::block_on(bob.run()),
            Command::Proxy(proxy) => net::block_on(proxy.run()),
        }
    }
}

fn completions(shell: Shell, only: Option<&str>) -> Result<Status> {
    let mut script = Vec::new();
    for mut command in
        [Sayagain::command(), alice::Alice::command(), bob::Bob::command(), proxy::Proxy::command()]
    {
        let name = command.get_name().to_string();
        if only.is_none_or(|only| only == name) {
            clap_complete::generate(shell, &mut command, name, &mut script);
        }
    }
    output::print(String::from_utf8_lossy(&script)).map(|()| Status::Done)
}
