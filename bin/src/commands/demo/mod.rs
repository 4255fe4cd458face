//! `sayagain demo`: three real processes on free loopback ports.

mod process;
mod watched;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{ArgMatches, Parser};
use sayagain::{ChannelKind, Error};

use self::process::{Launcher, Process};
use super::alice::Alice;
use super::bob::Bob;
use super::examples;
use super::proxy::Proxy;
use crate::experiment::{Experiment, ExperimentFlags};
use crate::progress::Bar;
use crate::recording::{Recording, RecordingFlags, load_part};
use crate::report::RunReport;
use crate::status::{Status, usage};
use crate::summary::Summary;
use crate::{output, signals};

/// Run alice, bob and the proxy as three processes, and show how it went
#[derive(Parser, Debug)]
#[command(after_help = examples(&[
    "sayagain demo",
    "sayagain demo --watch",
    "sayagain demo --scheme none",
    "sayagain demo --noise adaptive --epsilon 0.5% --plot timeline.svg",
    "sayagain demo --wire raw --send photo.jpg --bob-receive copy.jpg",
]))]
pub struct Demo {
    /// Show the session live in the terminal, slowly; both parties then run in this process
    #[arg(long)]
    watch: bool,

    #[command(flatten)]
    flags: ExperimentFlags,

    #[command(flatten)]
    recording: RecordingFlags,
}

impl Demo {
    pub async fn run(self, matches: &ArgMatches) -> Result<Status> {
        if self.flags.channel != ChannelKind::Errors {
            let channel = self.flags.channel;
            return Err(usage(format!("demo's sockets cannot carry --channel {channel}; use sim or sweep")));
        } else if self.watch {
            return watched::run(self.flags, &self.recording);
        }
        let common = &self.flags.common;
        for path in ["pattern", "key_file"].into_iter().filter_map(|flag| matches.get_one::<PathBuf>(flag)) {
            if path.metadata().is_ok_and(|file| !file.is_file()) || path == Path::new("/dev/stdin") {
                return Err(usage(format!(
                    "{}: demo's processes each read it, so it must be a regular file",
                    path.display()
                )));
            }
        }
        let (experiment, seed) = (Experiment::new(&self.flags)?, common.pick_seed());
        experiment.check_recording(self.recording.is_wanted())?;
        let files = self.recording.open()?;
        let reference = experiment.reference(seed, Bar::new(common.quiet, "blocks of the noise-free run"))?;

        let parts = self
            .recording
            .is_wanted()
            .then(tempfile::tempdir)
            .transpose()
            .context("cannot make a temporary folder")?;
        let launcher = Launcher {
            matches,
            seed,
            parts: parts.as_ref().map(|parts| parts.path()),
            journal_from: files.journal_from(&reference),
            verbose: common.verbose,
        };
        let stop = signals::listen()?;
        let (bob, address) = Process::listener(launcher.command::<Bob>()?).await?;
        let mut proxy = launcher.command::<Proxy>()?;
        proxy.args(["--connect", &address, "--epsilon", &self.flags.noise_level().to_string()]);
        proxy.args([
            "--party-epsilon",
            &self.flags.party.epsilon.unwrap_or(sayagain::Settings::DEFAULT_EPSILON).to_string(),
        ]);
        let (proxy, address) = Process::listener(proxy).await?;
        let alice = Process::start(launcher.command::<Alice>()?.args(["--connect", &address]))?;

        let ended = tokio::try_join!(alice.finish(&stop), bob.finish(&stop), proxy.finish(&stop));
        // A script gets its report even so, if the session had begun.
        if stop.is_cancelled() && (ended.is_err() || !common.json) {
            return Err(Error::Stopped.into());
        }
        let ((alice, alice_status), (bob, bob_status), (channel, _)) = ended?;
        let run = RunReport::new([alice, bob], channel, reference.digest.as_deref())
            .carrying(reference.most_bytes, experiment.baud);
        if let Some(parts) = launcher.parts {
            let recording = Recording {
                alice: load_part(&parts.join("alice"))?,
                bob: load_part(&parts.join("bob"))?,
                corrupted: load_part(&parts.join("proxy"))?,
            };
            files.write(&recording, &experiment, &run)?;
        }
        let setting = "over TCP, through a proxy";
        Summary { experiment: &experiment, run: &run, reference: &reference, setting }.print(common.json)?;

        run.cause().into_iter().for_each(output::complain);
        Ok(alice_status.max(bob_status).max(if run.ok { Status::Done } else { Status::Failed }))
    }
}
