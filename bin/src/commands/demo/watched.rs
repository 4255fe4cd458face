//! `sayagain demo --watch`: the parties run in this process, where the view can see into both.

use anyhow::Result;

use crate::experiment::{Experiment, ExperimentFlags};
use crate::progress::Bar;
use crate::recording::RecordingFlags;
use crate::status::Status;
use crate::summary::Summary;
use crate::watch::{self, Sight, Watch};
use crate::{output, signals};

/// At the view's first speed this is a corruption every five seconds.
const LIVELY_EPSILON: f64 = 0.01;

pub fn run(mut flags: ExperimentFlags, recording: &RecordingFlags) -> Result<Status> {
    watch::check(flags.common.wire())?;
    // A scheme that is asked for by name may not carry that much.
    if flags.party.terms.scheme.is_none() {
        flags.party.epsilon.get_or_insert(LIVELY_EPSILON);
    }
    let common = &flags.common;
    let (mut experiment, seed) = (Experiment::new(&flags)?, common.pick_seed());
    let files = recording.open()?;
    let reference = experiment.reference(seed, Bar::new(common.quiet, "blocks of the noise-free run"))?;
    let mut record = files.recording(&reference);

    signals::listen()?;
    experiment.watch = Some(Watch::open(Sight::Parties, &experiment.noise, flags.noise_level())?);
    let (run, status) =
        experiment.simulate(seed, &reference, None, recording.is_wanted().then_some(&mut record))?;
    experiment.watch.take().map_or(Ok(()), |watch| watch.close(run.cause()))?;

    files.write(&record, &experiment, &run)?;
    let setting = "in memory, over a channel";
    Summary { experiment: &experiment, run: &run, reference: &reference, setting }.print(common.json)?;
    run.cause().into_iter().for_each(output::complain);
    Ok(status)
}
