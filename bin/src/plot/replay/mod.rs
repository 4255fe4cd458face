//! The replay page: one file of HTML in which a reader steps through a session.
//!
//! All that the page says of the run is worked out here and goes in as JSON. Its script only draws.

mod steps;
mod transcripts;

use anyhow::{Context, Result};
use sayagain::{ChannelKind, Role, Scheme};
use sayagain_proxy::trace;
use serde::Serialize;

use self::steps::{Point, Run, Step, View, Walk};
use crate::experiment::Experiment;
use crate::narrator::Tone;
use crate::output::{count, counted};
use crate::recording::Recording;
use crate::report::RunReport;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = concat!(
    include_str!("drawing.js"),
    include_str!("transcripts.js"),
    include_str!("panels.js"),
    include_str!("page.js")
);

/// What the script is given.
#[derive(Serialize)]
struct Page {
    title: String,
    /// The run in figures, and which part of it the page holds.
    facts: String,
    window: String,
    is_whole: bool,
    view: View,
    bits: u32,
    is_text: bool,
    /// r, unless the blocks differ in length.
    block: Option<u64>,
    /// The round of the transcript at which the conversation ends, if that is known.
    closing: Option<u64>,
    steps: Vec<Step>,
    curve: Vec<Point>,
}

/// The text of the page.
pub fn replay(
    title: &str,
    recording: &Recording,
    report: &RunReport,
    experiment: &Experiment,
) -> Result<String> {
    let Recording { alice, bob, corrupted } = recording;
    let journals = alice.journal.as_ref().zip(bob.journal.as_ref()).context("a party kept no journal")?;
    let name = report.alice.scheme.as_deref();
    let bits = report.alice.symbol_bits;
    let run = Run {
        scheme: Scheme::ALL.iter().copied().find(|scheme| Some(scheme.to_string().as_str()) == name),
        bits,
        is_text: !experiment.party.side.is_built_in() && bits == u8::BITS,
        erases: experiment.channel == ChannelKind::Erasure,
        journals: journals.into(),
        trace: &trace::merge(&alice.iterations, &bob.iterations, corrupted),
        corrupted,
    };
    let Walk { mut steps, curve, .. } = Walk::through(run);

    let own = run.journals[Role::Alice];
    let (start, end) = (steps[0].round, steps[steps.len() - 1].round);
    let has_start = run.journals.iter().all(|journal| journal.iterations_before == 0);
    let has_end = run.journals.iter().all(|journal| !journal.is_full);
    steps[0].lines = vec![(Tone::Plain, beginning(&run, start, has_start))];
    if let Some(last) = steps.last_mut() {
        last.lines.push(if has_end {
            outcome(report)
        } else {
            (Tone::Upkeep, "The page's window ends here, and the run goes on.".into())
        });
    }
    let page = Page {
        title: run.scheme.and_then(listing).map_or(title.into(), |name| format!("{name}. {title}")),
        facts: facts(report, own.block),
        window: window(&run, report, [start, end], has_start && has_end),
        is_whole: has_start && has_end,
        view: View::of(run.scheme),
        bits,
        is_text: run.is_text,
        block: own.block,
        closing: own.closing,
        steps,
        curve,
    };
    // With no `<` in it, nothing in the data can end its element or open a comment.
    let data = serde_json::to_string(&page)?.replace('<', "\\u003c");
    Ok(TEMPLATE.replacen("/* style */", STYLE, 1).replacen("/* script */", SCRIPT, 1).replacen(
        "\"data goes here\"",
        &data,
        1,
    ))
}

/// The paper's name for a scheme.
fn listing(scheme: Scheme) -> Option<&'static str> {
    match scheme {
        Scheme::Simple => Some("Algorithm 1"),
        Scheme::Oblivious => Some("Algorithm 3"),
        Scheme::Keyed => Some("Algorithm 3 with secret hashes"),
        Scheme::Adversarial => Some("Algorithm 4"),
        _ => None,
    }
}

fn facts(report: &RunReport, block: Option<u64>) -> String {
    format!(
        "{} {} of {}{}; {} in {} on the channel",
        if report.alice.ok { "n =" } else { "Failed after" },
        counted(report.alice.protocol_rounds, "symbol"),
        counted(report.alice.symbol_bits.into(), "bit"),
        block.map(|block| format!(", r = {}", count(block))).unwrap_or_default(),
        counted(report.channel.corruptions, "corruption"),
        counted(report.channel.channel_rounds, "round"),
    )
}

fn beginning(run: &Run<'_>, start: u64, has_start: bool) -> String {
    let (rounds, hits) = (counted(start, "round"), counted(run.hits(0, start).len() as u64, "corruption"));
    match (has_start, start) {
        (true, 0) => "The conversation is about to begin.".into(),
        (true, _) => format!("Setting up took {rounds}, with {hits}. The conversation is about to begin."),
        (false, _) => format!("The page's window starts here, after {rounds} with {hits}."),
    }
}

fn outcome(report: &RunReport) -> (Tone, String) {
    match report.cause() {
        _ if report.ok && report.is_verified() => {
            (Tone::Relief, "The session is over, and both have verified the outcome.".into())
        }
        _ if report.ok => {
            (Tone::Relief, "The session is over. The outcome is right, but no seal vouches for it.".into())
        }
        cause => (
            Tone::Damage,
            format!("The session failed: {}", cause.map(|cause| cause.to_string()).unwrap_or_default()),
        ),
    }
}

fn window(run: &Run<'_>, report: &RunReport, [start, end]: [u64; 2], is_whole: bool) -> String {
    if is_whole {
        return "This page holds the whole run.".into();
    }
    let next = run
        .hits(end, u64::MAX)
        .first()
        .map(|round| format!(" The first corruption after it is in round {round}."));
    format!(
        "This page holds a window of the run: rounds {} to {} of {}.{} For another, run again with --seed {} --plot-from ROUND.",
        count(start),
        count(end.saturating_sub(1)),
        count(report.channel.channel_rounds),
        next.unwrap_or_default(),
        report.seed
    )
}
