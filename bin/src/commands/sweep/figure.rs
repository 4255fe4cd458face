//! A sweep's plot: what goes on its axis and into its curves, and the notes that say what was run.

use anyhow::Result;
use sayagain::{BuiltIn, ChannelKind};

use super::Measurement;
use super::grid::{Cell, Setting, label};
use crate::flags::{fraction, whole};
use crate::output::{count, counted};
use crate::plot::{self, Curve, Figure, Point};

/// The settings that the first note always names, with the words that it has for them.
const NAMED: [(&str, &str); 5] = [
    ("workload", "conversation"),
    ("symbol_bits", "bits in a symbol"),
    ("channel", "channel"),
    ("noise", "noise"),
    ("strategy", "strategy"),
];
/// The settings that the axis, the legend or another part of the notes has.
const SHOWN_ELSEWHERE: [&str; 4] = ["scheme", "epsilon", "rounds", "seed"];

/// The SVG text. Some cell must have run.
pub fn draw(measurements: &[Measurement]) -> Result<String> {
    let run: Vec<&Measurement> =
        measurements.iter().filter(|measurement| !measurement.runs.is_empty()).collect();
    let axis = axis(&run);
    let mut curves: Vec<Curve> = Vec::new();
    for &Measurement { cell, rates, .. } in &run {
        let (on_axis, others): (Vec<&Setting>, Vec<_>) =
            cell.varied.iter().partition(|(name, _)| Some(name) == axis);
        let name = label(&cell.scheme, others);
        let x = on_axis.first().and_then(|(_, value)| number(value)).unwrap_or(cell.epsilon);
        let point = rates.map(|rates| Point { x, mean: rates.mean, bar: rates.interval() });
        match curves.iter_mut().find(|curve| curve.name == name) {
            Some(curve) => curve.points.extend(point),
            None => curves.push(Curve { name, points: point.into_iter().collect() }),
        }
    }
    let flag = axis.map(|name| format!("--{}", name.replace('_', "-")));
    let (title, flag) = match flag {
        Some(flag) => (format!("Rate against {flag}, at --epsilon {:e}", run[0].cell.epsilon), Some(flag)),
        None if run.iter().all(|Measurement { cell, .. }| cell.flags.noise_level() == cell.epsilon) => {
            ("Rate against noise level".into(), None)
        }
        None => {
            ("Rate against the noise level that the parties prepare for".into(), Some("--epsilon".into()))
        }
    };
    let message =
        run.iter().map(|measurement| message_symbols(measurement.cell)).reduce(|a, b| a.filter(|_| a == b));
    let notes = vec![what_was_run(&run), what_the_marks_mean(&run, measurements.len() - run.len())];
    plot::rates(&Figure { title, flag, curves, message: message.flatten(), notes })
}

fn number(text: &str) -> Option<f64> {
    whole(text).map(|number| number as f64).or_else(|_| fraction(text)).ok()
}

/// The flag that goes on the axis in place of ε: at a single ε, the first whose values are all numbers.
fn axis<'a>(run: &[&'a Measurement]) -> Option<&'a String> {
    let first = run.first()?.cell;
    let is_numeric =
        |&index: &usize| run.iter().all(|measurement| number(&measurement.cell.varied[index].1).is_some());
    let index = (0..first.varied.len()).find(is_numeric)?;
    run.iter().all(|measurement| measurement.cell.epsilon == first.epsilon).then_some(&first.varied[index].0)
}

/// The length of every message, if they all have one and the channel is the one that the baselines are for.
fn message_symbols(cell: &Cell) -> Option<u32> {
    let party = &cell.flags.party;
    let alternates = party.side.is_built_in() && party.terms.workload != Some(BuiltIn::FreeOrder);
    party
        .terms
        .message_bytes
        .or(alternates.then_some(1))
        .filter(|_| cell.flags.channel == ChannelKind::Errors)
}

/// The different values, in the order in which they first come.
fn distinct<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    values.fold(Vec::new(), |mut seen, value| {
        if !seen.contains(&value) {
            seen.push(value);
        }
        seen
    })
}

fn what_was_run(run: &[&Measurement]) -> String {
    let mut lengths = distinct(run.iter().map(|measurement| measurement.rounds));
    lengths.sort_unstable();
    let mut parts = vec![match lengths[..] {
        [shortest, .., longest] => format!("n = {} to {} rounds", count(shortest), count(longest)),
        _ => format!("n = {} rounds", count(run[0].rounds)),
    }];
    let settings: Vec<Vec<Setting>> = run.iter().map(|measurement| measurement.cell.settings()).collect();
    for (wanted, words) in NAMED {
        let values = settings.iter().flatten().filter(|(name, value)| name == wanted && !value.is_empty());
        let values = distinct(values.map(|(_, value)| value.as_str()));
        parts.extend((!values.is_empty()).then(|| format!("{words}: {}", values.join(", "))));
    }
    let Cell { given, varied, .. } = run[0].cell;
    let shown = || {
        NAMED
            .iter()
            .map(|(name, _)| *name)
            .chain(SHOWN_ELSEWHERE)
            .chain(varied.iter().map(|(name, _)| name.as_str()))
    };
    for (name, value) in given.iter().filter(|(name, _)| shown().all(|shown| shown != name)) {
        match (name.replace('_', "-"), value.as_str()) {
            (_, "" | "false") => {}
            (flag, "true") => parts.push(format!("--{flag}")),
            (flag, value) => parts.push(format!("--{flag} {value}")),
        }
    }
    parts.join("; ") + "."
}

fn what_the_marks_mean(run: &[&Measurement], skipped: usize) -> String {
    let seeds = distinct(run.iter().map(|measurement| measurement.first_seed.to_string())).join(", ");
    let mut note = match run[0].runs.len() {
        1 => format!("Each mark is one run (seed {seeds}), and so has no bar."),
        runs => format!(
            "Each mark is the mean of {runs} runs (seeds from {seeds}). Its bar is the 95% confidence interval of that mean, by Student's t."
        ),
    };
    let failures: usize = run.iter().map(|measurement| measurement.failures()).sum();
    if failures > 0 {
        let total: usize = run.iter().map(|measurement| measurement.runs.len()).sum();
        note += &format!(" Left out: {failures} of {total} runs, which failed.");
    }
    if skipped > 0 {
        note += &format!(" Not run: {} whose settings were refused.", counted(skipped as u64, "point"));
    }
    note
}
