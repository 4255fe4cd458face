//! `sayagain sweep`: the rate of several schemes at several noise levels, and under any other flags.

mod figure;
pub mod grid;
mod statistics;
pub mod tables;

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use clap::builder::Resettable;
use clap::{ArgMatches, Args, Parser};
use rayon::prelude::*;

use self::grid::{Cell, GridFlags};
use self::statistics::Sample;
use super::examples;
use crate::experiment::ExperimentFlags;
use crate::output::{self, ResultFile};
use crate::progress::Bar;
use crate::report::RunReport;
use crate::status::Status;

/// Measure the rate against the noise level or any other flag, on all cores
#[derive(Parser, Debug)]
#[command(after_help = examples(&[
    "sayagain sweep",
    "sayagain sweep --schemes mend,keyed --epsilons 1e-2,1e-3,1e-4 --symbol-bits 1 --csv rates.csv --plot rates.svg",
    "sayagain sweep --schemes lean,keyed --epsilon 1e-3 --vary block=16,64,256 --runs 10 --runs-csv runs.csv",
    "sayagain sweep --channel feedback --schemes feedback,mend --plot rates.svg",
]))]
// A flag that another requires may come from --vary, so that is checked for each cell.
#[command(mut_args = |flag| flag.requires(Resettable::Reset))]
pub struct Sweep {
    #[command(flatten)]
    pub grid: GridFlags,

    /// How many seeds to run for each scheme and level
    #[arg(long, value_name = "K", default_value = "3")]
    pub runs: NonZeroU16,

    #[command(flatten)]
    files: FileFlags,

    #[command(flatten)]
    pub flags: ExperimentFlags,
}

#[derive(Args, Debug)]
struct FileFlags {
    /// Write the table as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,

    /// Write each run as a row of CSV, with all its settings
    #[arg(long, value_name = "FILE")]
    runs_csv: Option<PathBuf>,

    /// Draw the rates
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

/// A cell, and how its runs went.
pub struct Measurement<'a> {
    cell: &'a Cell,
    first_seed: u64,
    /// The length of the conversation under the first seed.
    rounds: u64,
    runs: Vec<RunReport>,
    /// The rates of the correct runs, if there are any.
    rates: Option<Sample>,
}

impl Sweep {
    /// `matches` is the command line that this was parsed from.
    pub fn run(self, matches: &ArgMatches) -> Result<Status> {
        let common = &self.flags.common;
        common.start_logging();
        let cells = self.grid.cells(matches)?;
        let svg = ResultFile::open_svg(self.files.plot.as_deref())?;
        let csv = ResultFile::open(self.files.csv.as_deref())?;
        let runs_csv = ResultFile::open(self.files.runs_csv.as_deref())?;
        let (seed, runs) = (common.pick_seed(), u64::from(self.runs.get()));
        let total = runs * cells.iter().filter(|cell| cell.experiment.is_ok()).count() as u64;
        let progress = Mutex::new((0, Bar::new(common.quiet, "runs")));
        let tick = || {
            if let Ok((done, Some(bar))) = progress.lock().as_deref_mut() {
                *done += 1;
                bar.set(*done, Some(total));
            }
        };
        let measurements: Vec<Measurement> = cells
            .par_iter()
            .with_max_len(1)
            .map(|cell| Measurement::take(cell, cell.flags.common.seed.unwrap_or(seed), runs, tick))
            .collect::<Result<_>>()?;
        drop(progress);

        if let Some(file) = csv {
            file.write(|out| tables::write_csv(out, measurements.iter().map(tables::summary)))?;
        }
        if let Some(file) = runs_csv {
            file.write(|out| tables::write_csv(out, measurements.iter().flat_map(tables::runs)))?;
        }
        if let Some(file) = svg {
            let svg = figure::draw(&measurements)?;
            file.write(|out| out.write_all(svg.as_bytes()))?;
        }
        tables::print(&measurements, common.json)?;

        let failures: usize = measurements.iter().map(Measurement::failures).sum();
        if failures > 0 {
            let example =
                measurements.iter().flat_map(|measurement| &measurement.runs).find_map(RunReport::cause);
            output::complain(format_args!(
                "{failures} of {total} runs failed or were incorrect; the first: {}",
                example.unwrap_or_default()
            ));
        }
        Ok(if failures > 0 { Status::Failed } else { Status::Done })
    }
}

impl<'a> Measurement<'a> {
    fn take(cell: &'a Cell, first_seed: u64, runs: u64, tick: impl Fn() + Sync) -> Result<Self> {
        let results: Vec<(u64, RunReport)> = match &cell.experiment {
            Ok(experiment) => (0..runs)
                .into_par_iter()
                .map(|index| {
                    let seed = first_seed.wrapping_add(index);
                    let reference = experiment.reference(seed, None)?;
                    let (run, _) = experiment.simulate(seed, &reference, None, None)?;
                    tick();
                    Ok((reference.rounds, run))
                })
                .collect::<Result<_>>()?,
            Err(_) => Vec::new(),
        };
        let rounds = results.first().map_or(0, |&(rounds, _)| rounds);
        let runs: Vec<RunReport> = results.into_iter().map(|(_, run)| run).collect();
        let rates: Vec<f64> = runs.iter().filter(|run| run.ok).map(|run| run.rate).collect();
        Ok(Measurement { cell, first_seed, rounds, runs, rates: Sample::of(&rates) })
    }

    fn failures(&self) -> usize {
        self.runs.iter().filter(|run| !run.ok).count()
    }
}
