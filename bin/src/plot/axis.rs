//! Axes with ticks at round numbers, labelled the way people write them.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::output::count;

/// About how many ticks a linear axis gets.
const TICKS: f64 = 6.0;
/// The width of a panel for each letter of its ticks' labels, margins included.
const PIXELS_PER_LETTER: usize = 10;

/// A stretch of the number line. On a logarithmic axis, positions are logarithms to base 10.
#[derive(Clone)]
pub struct Axis {
    pub title: &'static str,
    pub span: Range<f64>,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// An axis for whole numbers, at least 1 long.
    pub fn counting(title: &'static str, low: u64, high: u64) -> Axis {
        let span = low as f64..high.max(low + 1) as f64;
        let step = round_step(&span).max(1.0);
        let label = |value: f64| match step {
            1e6.. if value > 0.0 => format!("{} M", value / 1e6),
            _ => count(value as u64).to_string(),
        };
        Axis { title, ticks: multiples(step, &span).map(|value| (value, label(value))).collect(), span }
    }

    /// An axis from the round number at or below `low` up to 1.
    pub fn fractions(title: &'static str, low: f64) -> Axis {
        let low = low.clamp(0.0, 0.99);
        let step = round_step(&(low..1.0));
        let span = (low / step).floor() * step..1.0 + step / 8.0;
        let decimals = -step.log10().floor() as usize;
        let ticks = multiples(step, &span).map(|value| (value, format!("{value:.decimals$}"))).collect();
        Axis { title, span, ticks }
    }

    /// A logarithmic axis with a tick at each of these powers of ten, and a margin at both ends.
    pub fn decades(title: &'static str, lowest: i32, highest: i32) -> Axis {
        let stride = (highest - lowest) as usize / 8 + 1;
        let ticks = (lowest..=highest).step_by(stride).map(|power| (power.into(), power_of_ten(power)));
        let margin = 0.04 * f64::from((highest - lowest).max(1));
        Axis { title, span: f64::from(lowest) - margin..f64::from(highest) + margin, ticks: ticks.collect() }
    }

    /// An axis with no scale, on which some positions have names.
    pub fn named(ticks: impl IntoIterator<Item = (f64, impl Into<String>)>, span: Range<f64>) -> Axis {
        Axis {
            title: "",
            span,
            ticks: ticks.into_iter().map(|(position, name)| (position, name.into())).collect(),
        }
    }

    /// Keeps every other tick, if their labels would touch in a panel this many pixels wide.
    pub fn thinned(mut self, width: u32) -> Axis {
        if self.ticks.len() * (self.longest_label() + 2) * PIXELS_PER_LETTER > width as usize {
            self.ticks = self.ticks.into_iter().step_by(2).collect();
        }
        self
    }

    /// Gives the first tick another label.
    pub fn rename_first_tick(&mut self, label: &str) {
        self.ticks[0].1 = label.into();
    }

    /// The letters in the longest of the ticks' labels.
    pub fn longest_label(&self) -> usize {
        self.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0)
    }

    /// Leaves room at both ends, so that markers there are not cut in half.
    pub fn padded(mut self) -> Axis {
        let margin = 0.07 * (self.span.end - self.span.start);
        self.span = self.span.start - margin..self.span.end + margin;
        self
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = (value - self.span.start) / (self.span.end - self.span.start);
        first + (share.clamp(0.0, 1.0) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let wanted = !hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| wanted).map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *value).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

/// The least of 1, 2 and 5 times a power of ten that cuts `span` into few enough pieces.
fn round_step(span: &Range<f64>) -> f64 {
    let least = (span.end - span.start) / TICKS;
    let decade = 10_f64.powf(least.log10().floor());
    decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0)
}

fn multiples(step: f64, span: &Range<f64>) -> impl Iterator<Item = f64> + use<> {
    // A multiple that rounding has put a hair below the start still counts.
    let (first, last) = ((span.start / step - 1e-9).ceil() as u64, (span.end / step) as u64);
    (first..=last).map(move |index| index as f64 * step)
}

fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |sign: char| sign.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    match power {
        0 => "1".into(),
        _ => "10".chars().chain(power.to_string().chars().map(raise)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> Vec<String> {
        axis.ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_fall_on_round_numbers() {
        assert_eq!(labels(Axis::counting("", 990, 1031)), ["990", "1,000", "1,010", "1,020", "1,030"]);
        assert_eq!(labels(Axis::counting("", 0, 0)), ["0", "1"]);
        assert_eq!(labels(Axis::counting("", 0, 7_000_000)), ["0", "2 M", "4 M", "6 M"]);
        assert_eq!(labels(Axis::fractions("", 0.63)), ["0.6", "0.7", "0.8", "0.9", "1.0"]);
        assert_eq!(labels(Axis::decades("", -2, 0)), ["10⁻²", "10⁻¹", "1"]);
    }
}
