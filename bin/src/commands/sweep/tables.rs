//! A sweep's results as a table for people, and as JSON and CSV.

use std::io::{self, Write};

use anyhow::Result;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::Measurement;
use super::grid::{Cell, Setting, label};
use crate::output;
use crate::report::RunReport;

/// Named values, in the order of their columns.
pub struct Row(Vec<(String, Value)>);

impl Row {
    /// Adds the columns whose names are new.
    fn with<N: Into<String>, V: Into<Value>>(mut self, columns: impl IntoIterator<Item = (N, V)>) -> Row {
        for (name, value) in columns {
            let name = name.into();
            if self.0.iter().all(|(taken, _)| *taken != name) {
                self.0.push((name, value.into()));
            }
        }
        self
    }
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

/// One cell. Scripts count on the columns up to `skipped` staying where they are.
pub fn summary(measurement: &Measurement) -> Row {
    let Measurement { cell, first_seed, rounds, runs, rates } = measurement;
    let interval = rates.and_then(|rates| rates.interval());
    let columns = [
        ("scheme", json!(cell.scheme.name())),
        ("epsilon", json!(cell.epsilon)),
        ("rounds", json!(rounds)),
        ("seed", json!(first_seed)),
        ("runs", json!(runs.len())),
        ("correct", json!(runs.len() - measurement.failures())),
        ("rate", json!(rates.map(|rates| rates.mean))),
        ("rate_min", json!(rates.map(|rates| rates.min))),
        ("rate_max", json!(rates.map(|rates| rates.max))),
        ("skipped", json!(cell.experiment.as_ref().err())),
        ("rate_sd", json!(rates.and_then(|rates| rates.deviation))),
        ("rate_ci_low", json!(interval.map(|[low, _]| low))),
        ("rate_ci_high", json!(interval.map(|[_, high]| high))),
    ];
    Row(Vec::new()).with(columns).with(cell.varied.clone())
}

/// A row for each run of one cell.
pub fn runs<'a>(measurement: &'a Measurement) -> impl Iterator<Item = Row> + 'a {
    let shared = SharedColumns::of(measurement.cell);
    measurement.runs.iter().map(move |run| shared.row(run))
}

/// What the rows of one cell's runs have in common.
pub struct SharedColumns {
    scheme: String,
    epsilon: f64,
    settings: Vec<Setting>,
}

impl SharedColumns {
    pub fn of(cell: &Cell) -> SharedColumns {
        SharedColumns { scheme: cell.scheme.name().into(), epsilon: cell.epsilon, settings: cell.settings() }
    }

    /// One run: all its settings, and then its results.
    pub fn row(&self, run: &RunReport) -> Row {
        let first =
            [("scheme", json!(self.scheme)), ("epsilon", json!(self.epsilon)), ("seed", json!(run.seed))];
        let results = [
            ("ok", json!(run.ok)),
            ("correct", json!(run.correct)),
            ("verified", json!(run.is_verified())),
            ("rate", json!(run.rate)),
            ("protocol_rounds", json!(run.alice.protocol_rounds)),
            ("channel_rounds", json!(run.channel.channel_rounds)),
            ("corruptions", json!(run.channel.corruptions)),
            ("rollbacks", json!(run.alice.rollbacks)),
            ("final_block", json!(run.alice.block)),
            ("line_seconds", json!(run.line_seconds)),
            ("goodput", json!(run.goodput)),
            ("error", json!(run.cause())),
        ];
        Row(Vec::new()).with(first).with(self.settings.clone()).with(results)
    }
}

/// Writes rows that have the same columns, under a header.
pub fn write_csv(out: &mut dyn Write, rows: impl Iterator<Item = Row>) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(out);
    for (index, Row(columns)) in rows.enumerate() {
        if index == 0 {
            csv.write_record(columns.iter().map(|(name, _)| name))?;
        }
        csv.write_record(columns.into_iter().map(|(_, value)| match value {
            Value::Null => String::new(),
            Value::String(text) => text,
            other => other.to_string(),
        }))?;
    }
    csv.flush()
}

/// Prints a line for each cell.
pub fn print(measurements: &[Measurement], json: bool) -> Result<()> {
    if json {
        return measurements
            .iter()
            .try_for_each(|measurement| output::print(serde_json::to_string(&summary(measurement))?));
    }
    let labels: Vec<String> =
        measurements.iter().map(|Measurement { cell, .. }| label(&cell.scheme, &cell.varied)).collect();
    let width = labels.iter().map(|label| label.chars().count()).fold(12, usize::max);
    output::print(format_args!(
        "{:<width$} {:>8} {:>11}  {:>6}  {:<16} {:>6}  {:>7}  {:>6}  {:>7}",
        "scheme", "epsilon", "rounds", "rate", "min to max", "c", "correct", "sd", "95%"
    ))?;
    for (measurement, label) in measurements.iter().zip(&labels) {
        let epsilon = format!("{:e}", measurement.cell.epsilon);
        output::print(format_args!("{label:<width$} {epsilon:>8} {}", figures(measurement)))?;
    }
    output::print(format_args!(
        "\nc is (1 - rate)/√epsilon: the lower, the better. sd is the standard deviation of the correct runs' rates,\n\
         and 95% the confidence interval of their mean (seeds from {}).",
        measurements.first().map_or(0, |measurement| measurement.first_seed)
    ))
}

fn figures(measurement: &Measurement) -> String {
    let Measurement { cell, rounds, runs, rates, .. } = measurement;
    if let Err(reason) = &cell.experiment {
        return format!(" skipped: {reason}");
    }
    let [mean, range, c, deviation, margin] = [
        rates.map(|rates| format!("{:.4}", rates.mean)),
        rates.map(|rates| format!("{:.4} to {:.4}", rates.min, rates.max)),
        rates
            .filter(|_| cell.epsilon > 0.0)
            .map(|rates| format!("{:.2}", (1.0 - rates.mean) / cell.epsilon.sqrt())),
        rates.and_then(|rates| rates.deviation).map(|deviation| format!("{deviation:.4}")),
        rates.and_then(|rates| rates.margin).map(|margin| format!("±{margin:.4}")),
    ]
    .map(|figure| figure.unwrap_or_else(|| "-".into()));
    let (rounds, correct) = (output::count(*rounds).to_string(), runs.len() - measurement.failures());
    let correct = format!("{correct}/{}", runs.len());
    format!("{rounds:>11}  {mean:>6}  {range:<16} {c:>6}  {correct:>7}  {deviation:>6}  {margin:>7}")
}
