//! The rate, r and the noise over time.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType};

use super::story::{Sample, Story};

/// A share "lately" looks back over this part of the samples, and over this many rounds at least.
const RECENT_PART: usize = 8;
const RECENT_ROUNDS: u64 = 300;

pub fn draw(frame: &mut Frame<'_>, area: Rect, story: &Story) {
    if story.transcripts.is_none() {
        let noise = recent_shares(story, |sample| sample.corruptions);
        let percent: Vec<_> = noise.into_iter().map(|(round, share)| (round, 100.0 * share)).collect();
        let title = format!(" Rounds corrupted lately: {:.1}% ", latest(&percent));
        return chart(frame, area, title, &percent, ceiling(&percent), Color::Red);
    }
    let [left, right] = Layout::horizontal([Constraint::Fill(1); 2]).areas(area);
    let rates = recent_shares(story, |sample| sample.agreed);
    let overall = story.now.agreed as f64 / story.now.round.max(1) as f64;
    let title = format!(" Rate: {:.2} lately, {overall:.2} overall ", latest(&rates));
    chart(frame, left, title, &rates, 1.0, Color::Green);
    let known = story.samples.iter().filter(|sample| sample.block > 0);
    let blocks: Vec<_> = known.map(|sample| (sample.round as f64, sample.block as f64)).collect();
    let title = format!(" r, rounds between checks: {} ", story.now.block);
    chart(frame, right, title, &blocks, ceiling(&blocks), Color::Cyan);
}

/// For each sample, how much a count rose for each of the rounds shortly before it.
fn recent_shares(story: &Story, count: fn(&Sample) -> u64) -> Vec<(f64, f64)> {
    let samples = &story.samples;
    let share = |(index, now): (usize, &Sample)| {
        let long_enough = samples.partition_point(|sample| sample.round + RECENT_ROUNDS <= now.round);
        let then =
            samples[index.saturating_sub(samples.len() / RECENT_PART).min(long_enough.saturating_sub(1))];
        (now.round as f64, count(now).saturating_sub(count(&then)) as f64 / (now.round - then.round) as f64)
    };
    samples.iter().enumerate().skip(1).map(share).collect()
}

fn latest(points: &[(f64, f64)]) -> f64 {
    points.last().map_or(0.0, |point| point.1)
}

/// The least of 1, 2 and 5 times a power of ten that no point is above.
fn ceiling(points: &[(f64, f64)]) -> f64 {
    let highest = points.iter().map(|point| point.1).fold(1.0, f64::max);
    let decade = 10_f64.powf(highest.log10().floor());
    decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= highest).unwrap_or(10.0)
}

fn chart(frame: &mut Frame<'_>, area: Rect, title: String, points: &[(f64, f64)], top: f64, colour: Color) {
    let [first, last] = [points.first(), points.last()].map(|point| point.map_or(0.0, |point| point.0));
    let points: Vec<_> = points.iter().map(|&(round, value)| (round, value.min(top))).collect();
    let line =
        Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line).fg(colour).data(&points);
    let chart = Chart::new(vec![line])
        .block(Block::bordered().title(title))
        .x_axis(Axis::default().bounds([first, last.max(first + 1.0)]))
        .y_axis(Axis::default().bounds([0.0, top]).labels(["0".into(), top.to_string()]));
    frame.render_widget(chart, area);
}
