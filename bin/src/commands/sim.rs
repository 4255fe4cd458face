//! `sayagain sim`: sessions in memory.

use std::num::NonZeroU64;

use anyhow::Result;
use clap::Parser;

use super::examples;
use crate::experiment::{Experiment, ExperimentFlags};
use crate::output;
use crate::progress::Bar;
use crate::recording::RecordingFlags;
use crate::status::{Status, usage};
use crate::summary::Summary;

/// Run the same session as `demo` in memory, which is much faster
#[derive(Parser, Debug)]
#[command(after_help = examples(&[
    "sayagain sim --epsilon 1e-4 --rounds 4000000",
    "sayagain sim --scheme keyed --strategy desync --budget 100 --runs 20 --json",
    "sayagain sim --scheme oblivious --rounds 5000 --trace trace.jsonl --plot timeline.svg",
    "sayagain sim --scheme oblivious --rounds 2000 --plot replay.html",
    "sayagain sim --wire line --baud 115200 --delay 50 --send photo.jpg --bob-receive copy.jpg",
    "sayagain sim --wire line --baud 9600 --delay 1 --drop 3e-4 --insert 3e-4 --epsilon 3e-4",
    "sayagain sim --half-duplex --medium bus --baud 9600 --send photo.jpg --bob-receive copy.jpg",
]))]
pub struct Sim {
    /// How many sessions to run; run i uses seed + i
    #[arg(long, value_name = "K", default_value = "1")]
    runs: NonZeroU64,

    #[command(flatten)]
    flags: ExperimentFlags,

    #[command(flatten)]
    recording: RecordingFlags,
}

impl Sim {
    pub fn run(self) -> Result<Status> {
        self.flags.common.start_logging();
        let (experiment, seed) = (Experiment::new(&self.flags)?, self.flags.common.pick_seed());
        experiment.check_recording(self.recording.is_wanted())?;
        match self.runs.get() {
            1 => self.once(&experiment, seed),
            _ if self.recording.is_wanted() => Err(usage("--trace and --plot record one run; drop --runs")),
            runs => self.many(&experiment, seed, runs),
        }
    }

    fn once(&self, experiment: &Experiment, seed: u64) -> Result<Status> {
        let common = &self.flags.common;
        let files = self.recording.open()?;
        let reference = experiment.reference(seed, Bar::new(common.quiet, "blocks of the noise-free run"))?;
        let mut recording = files.recording(&reference);
        let wanted = self.recording.is_wanted().then_some(&mut recording);
        let (run, status) =
            experiment.simulate(seed, &reference, Bar::new(common.quiet, "blocks"), wanted)?;

        files.write(&recording, experiment, &run)?;
        Summary { experiment, run: &run, reference: &reference, setting: "in a simulation, over a channel" }
            .print(common.json)?;
        run.cause().into_iter().for_each(output::complain);
        Ok(status)
    }

    fn many(&self, experiment: &Experiment, first_seed: u64, runs: u64) -> Result<Status> {
        let common = &self.flags.common;
        let mut bar = Bar::new(common.quiet, "runs");
        let (mut worst, mut correct, mut rates) = (Status::Done, 0, 0.0);
        for index in 0..runs {
            let seed = first_seed.wrapping_add(index);
            let (run, status) = experiment.simulate(seed, &experiment.reference(seed, None)?, None, None)?;
            let print = || output::print_either(common.json, &run);
            match &mut bar {
                Some(bar) => bar.suspend(print).map(|()| bar.set(index + 1, Some(runs)))?,
                None => print()?,
            }
            worst = worst.max(status);
            if run.ok {
                (correct, rates) = (correct + 1, rates + run.rate);
            }
        }
        drop(bar);
        if !common.json && correct > 0 {
            output::print(format_args!(
                "{correct} of {runs} runs were correct, at a mean rate of {:.4}",
                rates / correct as f64
            ))?;
        }
        if correct < runs {
            output::complain(format_args!("{} of {runs} runs failed or were incorrect", runs - correct));
        }
        Ok(worst)
    }
}
