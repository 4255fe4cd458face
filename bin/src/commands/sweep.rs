//! `sayagain sweep`: the rate of several schemes at several noise levels.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use clap::Parser;
use rayon::prelude::*;
use sayagain::{Alphabet, BuiltIn, Error, Scheme};
use serde::Serialize;

use super::examples;
use crate::experiment::{Experiment, ExperimentFlags};
use crate::flags::{choice, fraction};
use crate::output::{self, ResultFile};
use crate::plot::{self, Curve, Point};
use crate::progress::Bar;
use crate::status::{Status, usage};

const DEFAULT_EPSILONS: [f64; 6] = [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5];
/// Unless told otherwise, a conversation is long enough to meet this many errors, within bounds.
const ERRORS_PER_RUN: f64 = 100.0;
const ROUNDS_PER_RUN: (u64, u64) = (50_000, 100_000_000);

/// Measure the rate against the noise level, for several schemes and seeds, on all cores
#[derive(Parser, Debug)]
#[command(after_help = examples(&[
    "sayagain sweep",
    "sayagain sweep --schemes mend,keyed --epsilons 1e-2,1e-3,1e-4 --symbol-bits 1 --csv rates.csv --plot rates.svg",
]))]
pub struct Sweep {
    /// The schemes to compare [default: all but none]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice(Scheme::ALL.iter().copied(), Scheme::name))]
    schemes: Vec<Scheme>,

    /// The noise levels; each run is 100/epsilon rounds long unless --rounds is given [default: 1e-2 to 3e-5]
    #[arg(long, value_name = "X,Y", value_delimiter = ',', value_parser = fraction)]
    epsilons: Vec<f64>,

    /// How many seeds to run for each scheme and level
    #[arg(long, value_name = "K", default_value = "3")]
    runs: NonZeroU16,

    /// Write the table as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,

    /// Draw the rates
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    flags: ExperimentFlags,
}

/// One scheme at one noise level. The rates are those of the correct runs.
#[derive(Serialize)]
struct Row {
    scheme: &'static str,
    epsilon: f64,
    rounds: u64,
    seed: u64,
    runs: usize,
    correct: usize,
    rate: Option<f64>,
    rate_min: Option<f64>,
    rate_max: Option<f64>,
    /// Why the scheme cannot run at this level.
    skipped: Option<String>,
}

impl Sweep {
    pub fn run(self) -> Result<Status> {
        let common = &self.flags.common;
        common.start_logging();
        let cells = self.cells()?;
        let (svg, csv) =
            (ResultFile::open_svg(self.plot.as_deref())?, ResultFile::open(self.csv.as_deref())?);
        let (seed, runs) = (common.pick_seed(), u64::from(self.runs.get()));
        let total = runs * cells.iter().filter(|cell| cell.experiment.is_ok()).count() as u64;
        let progress = Mutex::new((0, Bar::new(common.quiet, "runs")));
        let tick = || {
            if let Ok((done, Some(bar))) = progress.lock().as_deref_mut() {
                *done += 1;
                bar.set(*done, Some(total));
            }
        };
        let rows: Vec<Row> = cells
            .par_iter()
            .with_max_len(1)
            .map(|cell| cell.measure(seed, runs, tick))
            .collect::<Result<_>>()?;
        drop(progress);

        if let Some(file) = csv {
            file.write(|out| {
                rows.iter()
                    .try_fold(csv::Writer::from_writer(out), |mut csv, row| csv.serialize(row).map(|()| csv))?
                    .flush()
            })?;
        }
        if let Some(file) = svg {
            let title = format!(
                "Rate against noise level, {}-bit symbols",
                self.flags.party.terms.symbol_bits.unwrap_or(Alphabet::BYTES.bits())
            );
            let svg = plot::rates(&title, &curves(&rows), self.message_symbols())?;
            file.write(|out| out.write_all(svg.as_bytes()))?;
        }
        if !common.json {
            output::print(format_args!(
                "{:<12} {:>8} {:>11}  {:>6}  {:<16} {:>6}  correct (seeds from {seed})",
                "scheme", "epsilon", "rounds", "rate", "min to max", "c"
            ))?;
        }
        rows.iter().try_for_each(|row| output::print_either(common.json, row))?;
        if !common.json {
            output::print("\nc is (1 - rate)/√epsilon: the lower, the better.")?;
        }

        let failures: usize = rows.iter().map(|row| row.runs - row.correct).sum();
        if failures > 0 {
            output::complain(format_args!("{failures} of {total} runs failed or were incorrect"));
        }
        Ok(if failures > 0 { Status::Failed } else { Status::Done })
    }

    /// The length of every message, if they all have one.
    fn message_symbols(&self) -> Option<u32> {
        let party = &self.flags.party;
        let alternates = party.side.is_built_in() && party.terms.workload != Some(BuiltIn::FreeOrder);
        party.terms.message_bytes.or(alternates.then_some(1))
    }

    /// Every scheme at every level. Some pairs may be unable to run, but not all.
    fn cells(&self) -> Result<Vec<Cell>> {
        let party = &self.flags.party;
        let mut coded: Vec<_> =
            Scheme::ALL.iter().copied().filter(|&scheme| scheme != Scheme::None).collect();
        // The one that sessions use by default heads the table and the legend.
        coded.sort_by_key(|&scheme| scheme != Scheme::Mend);
        let schemes = first_given(&self.schemes, party.terms.scheme, coded);
        let epsilons = first_given(&self.epsilons, party.epsilon, DEFAULT_EPSILONS);
        let mut cells = Vec::new();
        for (&scheme, &epsilon) in
            schemes.iter().flat_map(|scheme| epsilons.iter().map(move |epsilon| (scheme, epsilon)))
        {
            let mut flags = self.flags.clone();
            (flags.party.terms.scheme, flags.party.epsilon) = (Some(scheme), Some(epsilon));
            if party.side.is_built_in() {
                let rounds = if epsilon > 0.0 { (ERRORS_PER_RUN / epsilon).round() as u64 } else { 0 };
                flags.party.terms.rounds.get_or_insert(rounds.clamp(ROUNDS_PER_RUN.0, ROUNDS_PER_RUN.1));
            }
            let experiment = match Experiment::new(&flags) {
                Ok(experiment) => Ok(experiment.discarding_output()),
                Err(error) if matches!(error.downcast_ref(), Some(Error::Settings(_))) => {
                    Err(crate::wording::with_flags(error))
                }
                Err(error) => return Err(error),
            };
            cells.push(Cell { scheme, epsilon, experiment });
        }
        match cells.first().map(|cell| &cell.experiment) {
            Some(Err(reason)) if cells.iter().all(|cell| cell.experiment.is_err()) => Err(usage(reason)),
            _ => Ok(cells),
        }
    }
}

fn first_given<T: Copy>(list: &[T], single: Option<T>, default: impl IntoIterator<Item = T>) -> Vec<T> {
    match (list, single) {
        ([], Some(single)) => vec![single],
        ([], None) => default.into_iter().collect(),
        _ => list.to_vec(),
    }
}

struct Cell {
    scheme: Scheme,
    epsilon: f64,
    experiment: Result<Experiment, String>,
}

impl Cell {
    fn measure(&self, first_seed: u64, runs: u64, tick: impl Fn() + Sync) -> Result<Row> {
        let run = |experiment: &Experiment, seed| {
            let reference = experiment.reference(seed, None)?;
            let (run, _) = experiment.simulate(seed, &reference, None, None)?;
            tick();
            Ok((reference.rounds, run.ok.then_some(run.rate)))
        };
        let results: Vec<(u64, Option<f64>)> = match &self.experiment {
            Ok(experiment) => (0..runs)
                .into_par_iter()
                .map(|index| run(experiment, first_seed.wrapping_add(index)))
                .collect::<Result<_>>()?,
            Err(_) => Vec::new(),
        };
        let rates: Vec<f64> = results.iter().filter_map(|&(_, rate)| rate).collect();
        Ok(Row {
            scheme: self.scheme.name(),
            epsilon: self.epsilon,
            rounds: results.first().map_or(0, |&(rounds, _)| rounds),
            seed: first_seed,
            runs: results.len(),
            correct: rates.len(),
            rate: (!rates.is_empty()).then(|| rates.iter().sum::<f64>() / rates.len() as f64),
            rate_min: rates.iter().copied().reduce(f64::min),
            rate_max: rates.iter().copied().reduce(f64::max),
            skipped: self.experiment.as_ref().err().cloned(),
        })
    }
}

impl Row {
    fn point(&self) -> Option<Point> {
        Some(Point { epsilon: self.epsilon, mean: self.rate?, min: self.rate_min?, max: self.rate_max? })
    }
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Row { scheme, epsilon, correct, runs, .. } = self;
        write!(f, "{scheme:<12} {:>8} ", format!("{epsilon:e}"))?;
        let rounds = output::count(self.rounds).to_string();
        match (&self.skipped, self.point()) {
            (Some(reason), _) => write!(f, " skipped: {reason}"),
            (None, None) => write!(f, "{rounds:>11}  {:>6}  {:<16} {:>6}  0/{runs}", "-", "-", "-"),
            (None, Some(Point { mean, min, max, .. })) => {
                let c =
                    if *epsilon > 0.0 { format!("{:.2}", (1.0 - mean) / epsilon.sqrt()) } else { "-".into() };
                write!(f, "{rounds:>11}  {mean:.4}  {min:.4} to {max:.4} {c:>6}  {correct}/{runs}")
            }
        }
    }
}

fn curves(rows: &[Row]) -> Vec<Curve> {
    let by_scheme = rows.chunk_by(|a, b| a.scheme == b.scheme);
    by_scheme
        .map(|rows| Curve {
            name: rows[0].scheme.into(),
            points: rows.iter().filter_map(Row::point).collect(),
        })
        .collect()
}
