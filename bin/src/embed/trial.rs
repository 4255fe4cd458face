//! The experiments of `sim` and `sweep`.

use std::ffi::OsString;
use std::sync::Arc;

use anyhow::Result;
use clap::{Args, Command, CommandFactory, FromArgMatches};
use sayagain::custom::Design;
use sayagain::{Scheme, Stop, Wire};
use serde_json::{Value, json};

use super::{Flag, parse};
use crate::commands::sweep::tables::SharedColumns;
use crate::commands::sweep::{Sweep, grid};
use crate::experiment::{Experiment, ExperimentFlags, Reference};
use crate::flags::NamedScheme;
use crate::parts::Parts;
use crate::recording::Recording;
use crate::report::RunReport;
use crate::status::{Kind, usage};

/// What reports call a noise model of the caller's.
const OWN_NOISE: &str = "custom";

/// An experiment, and the seeds to run it under.
pub struct Trial {
    flags: ExperimentFlags,
    experiment: Arc<Experiment>,
    /// The seed of each run.
    pub seeds: Vec<u64>,
    /// If it is a cell of a sweep.
    columns: Option<SharedColumns>,
}

/// What a session of a [`Trial`] leaves behind.
pub struct Run {
    /// The JSON of `sim --json` with the run's `error`, or for a cell its row of `--runs-csv`.
    pub report: String,
    /// For Alice and Bob, whether the party's own protocol has failed a session that rules out noise as the cause.
    pub is_protocol_at_fault: [bool; 2],
    /// The record for its page.
    pub replay: Option<Replay>,
}

impl Trial {
    /// The flags of an experiment.
    pub fn flags() -> Vec<Flag> {
        grid::experiment_flags().iter().map(Flag::of).collect()
    }

    /// The one run that `sim` makes of these arguments. `scheme` takes the place of `--scheme`.
    pub fn of_sim(arguments: Vec<OsString>, scheme: Option<Arc<dyn Design>>) -> Result<Trial> {
        let matches = parse(ExperimentFlags::augment_args(Command::new("sim")), arguments)?;
        let mut flags = ExperimentFlags::from_arg_matches(&matches)?;
        flags.party.terms.scheme = scheme.map(NamedScheme::Added).or(flags.party.terms.scheme);
        let (experiment, seeds) = (Experiment::new(&flags)?.into(), vec![flags.common.pick_seed()]);
        Ok(Trial { flags, experiment, seeds, columns: None })
    }

    /// The cells that `sweep` makes of these arguments, or for each that cannot run, a sentence on why.
    /// Each of the `schemes` goes into the list of `--schemes`, at the index that comes with it.
    pub fn of_sweep(
        arguments: Vec<OsString>,
        schemes: Vec<(usize, Arc<dyn Design>)>,
    ) -> Result<Vec<Result<Trial, String>>> {
        let matches = parse(Sweep::command(), arguments)?;
        let mut sweep = Sweep::from_arg_matches(&matches)?;
        for (index, design) in schemes {
            sweep.grid.schemes.insert(index.min(sweep.grid.schemes.len()), NamedScheme::Added(design));
        }
        let (seed, runs) = (sweep.flags.common.pick_seed(), u64::from(sweep.runs.get()));
        let trial = |cell: grid::Cell| {
            let (columns, first) = (Some(SharedColumns::of(&cell)), cell.flags.common.seed.unwrap_or(seed));
            let name = grid::label(&cell.scheme, &cell.varied);
            let experiment = cell
                .experiment
                .map_err(|reason| format!("{name} at --epsilon {}: {reason}", cell.epsilon))?;
            let seeds = (0..runs).map(|index| first.wrapping_add(index)).collect();
            Ok(Trial { flags: cell.flags, experiment: experiment.into(), seeds, columns })
        };
        Ok(sweep.grid.cells(&matches)?.into_iter().map(trial).collect())
    }

    /// The length of the conversation, if a flag gives it.
    pub fn rounds(&self) -> Option<u64> {
        self.flags.party.terms.rounds
    }

    /// The width of a symbol.
    pub fn symbol_bits(&self) -> u32 {
        self.flags.party.terms.symbol_bits.unwrap_or(u8::BITS)
    }

    /// The share of rounds that the noise is to corrupt.
    pub fn noise_level(&self) -> f64 {
        self.flags.noise_level()
    }

    /// Whether the parties compare their outcomes before they end.
    fn is_sealed(&self) -> bool {
        let terms = &self.flags.party.terms;
        terms.stop != Some(Stop::Fixed) && !matches!(terms.scheme, Some(NamedScheme::BuiltIn(Scheme::None)))
    }

    /// Runs the conversation with no noise and no coding.
    pub fn reference(&self, parts: Parts<'_>, seed: u64) -> Result<Reference> {
        self.check(&parts)?;
        self.experiment.reference_with(parts, seed, None)
    }

    /// Runs the session. There is a replay if `replay_from` names its first round and the wire has rounds.
    pub fn run(
        &self,
        Parts { protocols, noise, go_on }: Parts<'_>,
        seed: u64,
        reference: &Reference,
        replay_from: Option<u64>,
    ) -> Result<Run> {
        let mut recording = replay_from.filter(|_| self.has_rounds()).map(Recording::for_page);
        let (has_own_noise, noise) = (noise.is_some(), noise.map(|noise| noise as _));
        let parts = Parts { protocols, noise, go_on };
        self.check(&parts)?;
        let (mut run, _) = self.experiment.simulate_with(parts, seed, reference, None, recording.as_mut())?;
        if has_own_noise {
            (run.channel.noise, run.channel.strategy) = (OWN_NOISE.into(), OWN_NOISE.into());
        }
        let report = match &self.columns {
            Some(columns) => serde_json::to_string(&columns.row(&run))?,
            None => with_error(&run).to_string(),
        };
        let experiment = Arc::clone(&self.experiment);
        let is_protocol_at_fault = [&run.alice, &run.bob]
            .map(|party| self.is_sealed() && matches!(party.error_kind, Some(Kind::Workload)));
        let replay = recording.map(|recording| Replay { recording, experiment, run });
        Ok(Run { report, is_protocol_at_fault, replay })
    }

    fn has_rounds(&self) -> bool {
        self.flags.common.wire() != Wire::Line
    }

    fn check(&self, parts: &Parts<'_>) -> Result<()> {
        if parts.noise.is_some() && !self.has_rounds() {
            Err(usage("noise of your own reads rounds, and a line has none; use --wire rounds"))
        } else if parts.protocols.iter().any(Option::is_some) && !self.flags.party.side.is_built_in() {
            Err(usage("a protocol of your own excludes --send, --receive and --exec"))
        } else {
            Ok(())
        }
    }
}

fn with_error(run: &RunReport) -> Value {
    let mut report = json!(run);
    report["error"] = json!(run.cause());
    report
}

/// All that a run's replay page is made from.
pub struct Replay {
    recording: Recording,
    experiment: Arc<Experiment>,
    run: RunReport,
}

impl Replay {
    /// The text of the page.
    pub fn page(&self) -> Result<String> {
        self.recording.page(&self.experiment, &self.run)
    }
}
