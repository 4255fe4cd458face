//! Rate against the noise level or another setting, for several schemes.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{self, Area, COLOURS, Entry, GREY, INK, Mark, Panel, WIDTH};
use crate::output::fill;

const HEIGHT: u32 = 410;
/// The height of a line of the notes, and the letters that fit it in a wide font.
const NOTE_HEIGHT: u32 = 18;
const NOTE_LETTERS: usize = 128;
/// Half the width of a bar's ends. It is more than a mark's, so that the shortest bar still shows.
const CAP: i32 = 8;
/// The pieces of a broken line, and the share of each that is drawn.
const DASHES: (u32, f64) = (36, 0.6);
const DOTS: (u32, f64) = (56, 0.35);

/// There is one fewer than there are colours, so that the pairs take long to repeat.
const MARKS: [Mark; 5] = [Mark::Disc, Mark::Square, Mark::Diamond, Mark::Up, Mark::Down];

/// All that a plot shows.
#[derive(Clone, Debug, Default)]
pub struct Figure {
    pub title: String,
    /// The flag on the horizontal axis, if that is not the noise level.
    pub flag: Option<String>,
    pub curves: Vec<Curve>,
    /// The symbols in every message, for the rates that the baselines cannot pass.
    pub message: Option<u32>,
    /// Paragraphs to go below the panels.
    pub notes: Vec<String>,
}

/// One scheme's rates.
#[derive(Clone, Debug)]
pub struct Curve {
    /// What the legend calls it.
    pub name: String,
    /// Its measurements, in any order.
    pub points: Vec<Point>,
}

/// The rates of several runs at one setting.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The noise level, or the value of the figure's flag.
    pub x: f64,
    /// The mean rate.
    pub mean: f64,
    /// The ends of its error bar.
    pub bar: Option<[f64; 2]>,
}

impl Point {
    /// The ends of the bar, as far as they are rates.
    fn ends(&self) -> [f64; 2] {
        self.bar.map_or([self.mean; 2], |ends| ends.map(|end| end.clamp(0.0, self.mean.max(1.0))))
    }
}

/// The ways to protect each message by itself, with the symbols that each must add to it at the least.
const BASELINES: [(&str, f64, RGBColor); 2] =
    [("checksum and resend, at best", 1.0, INK), ("Reed-Solomon or repetition, at best", 2.0, GREY)];

/// The SVG text of the rates, and beside them what they lose, on logarithmic axes.
pub fn rates(Figure { title, flag, curves, message, notes }: &Figure) -> Result<String> {
    let is_against_noise = flag.is_none();
    let entry = |index: usize| Entry {
        mark: MARKS[index % MARKS.len()],
        colour: COLOURS[index % COLOURS.len()],
        label: &curves[index].name,
    };
    let mut legend: Vec<_> = (0..curves.len()).map(entry).collect();
    legend.extend(is_against_noise.then_some(Entry {
        mark: Mark::Dashes,
        colour: GREY,
        label: "1 − √(2ε): the paper's form with our constant; not a proven bound",
    }));
    let mut ceilings = Vec::new();
    for (message, (label, added, colour)) in message.map(f64::from).into_iter().cycle().zip(BASELINES) {
        legend.push(Entry { mark: Mark::Dots, colour, label });
        ceilings.push((message / (message + added), colour));
    }

    let points = || curves.iter().flat_map(drawable);
    let places = points().map(|point| point.x);
    let across = match flag {
        Some(flag) => LogAxis::at_values(flag, places),
        None => LogAxis::in_decades(places),
    };
    let all = || points().flat_map(|point| point.ends()).chain(ceilings.iter().map(|&(rate, _)| rate));
    let (lowest_rate, losses) = (all().reduce(f64::min).unwrap_or(0.0), all().map(|rate| 1.0 - rate));
    let least_reference = is_against_noise.then(|| 1.0 - reference(across.lowest));
    let (least_loss, most_loss) = decades(losses.chain(least_reference)).unwrap_or((-3, 0));
    let views = [
        View { caption: "Rate", axis: Axis::fractions("rate", lowest_rate), height: |rate| rate },
        View {
            caption: if is_against_noise { "Loss: c·√ε runs parallel to the dashes" } else { "Loss" },
            axis: Axis::decades("1 − rate", least_loss, most_loss.max(least_loss + 1)),
            height: |rate| (1.0 - rate).log10(),
        },
    ];

    let lines: Vec<String> = notes.iter().flat_map(|note| fill(note, NOTE_LETTERS)).collect();
    canvas::page(title, &legend, HEIGHT + NOTE_HEIGHT * (lines.len() as u32 + 1), |page, body| {
        let (body, foot) = body.split_vertically(HEIGHT);
        for (line, row) in lines.iter().zip(0..) {
            let lettering = ("sans-serif", 15).into_font().color(&INK);
            foot.draw_text(line, &lettering, (16, 6 + row * NOTE_HEIGHT as i32))?;
        }
        let (left, right) = body.split_horizontally(WIDTH / 2);
        for (view, area) in views.iter().zip([left, right]) {
            let mut panel = canvas::panel(&area, view.caption, &across.axis, &view.axis)?;
            if is_against_noise {
                view.draw_broken(&mut panel, &across, reference, DASHES, GREY)?;
            }
            for &(rate, colour) in &ceilings {
                view.draw_broken(&mut panel, &across, |_| rate, DOTS, colour)?;
            }
            for (curve, entry) in curves.iter().zip(&legend) {
                view.draw_curve(page, &mut panel, &across, curve, entry)?;
            }
        }
        Ok(())
    })
}

/// A rate to compare with, at the noise level 10^`power`. The paper gives only 1 − Θ(√ε). The constant
/// comes from following its argument with one whole check symbol a block.
fn reference(power: f64) -> f64 {
    1.0 - (2.0 * 10_f64.powf(power)).sqrt()
}

/// The points that are numbers, from left to right.
fn drawable(curve: &Curve) -> Vec<Point> {
    let mut points = curve.points.clone();
    points.retain(|point| point.x >= 0.0 && (point.x + point.mean).is_finite());
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    points
}

/// The nearest powers of ten that enclose the positive values, if there are any.
fn decades(values: impl Iterator<Item = f64>) -> Option<(i32, i32)> {
    let powers = values.filter(|&value| value > 0.0).map(f64::log10);
    let bounds = powers.map(|power| (power.floor() as i32, power.ceil() as i32));
    bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The horizontal axis, which is logarithmic. Zero has no place on it, and gets a tick of its own at the left.
struct LogAxis {
    axis: Axis,
    /// The position of the first tick that is not zero.
    lowest: f64,
}

impl LogAxis {
    /// For noise levels.
    fn in_decades(levels: impl Iterator<Item = f64> + Clone) -> LogAxis {
        let has_zero = levels.clone().any(|x| x == 0.0);
        let (lowest, highest) = match decades(levels) {
            Some((lowest, highest)) if lowest == highest => (lowest - 1, highest + 1),
            found => found.unwrap_or((-5, -2)),
        };
        let mut axis = Axis::decades("noise level ε", lowest - i32::from(has_zero), highest);
        if has_zero {
            axis.rename_first_tick("0");
        }
        LogAxis { axis, lowest: lowest.into() }
    }

    /// For a flag, with ticks at its values wherever their labels have room.
    fn at_values(flag: &str, values: impl Iterator<Item = f64>) -> LogAxis {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let lowest = values.iter().find(|&&value| value > 0.0).map_or(0.0, |value| value.log10());
        let place = |value: f64| value.log10().max(lowest - 1.0);
        let [first, last] = [values.first(), values.last()].map(|value| value.copied().map_or(lowest, place));
        let margin = 0.06 * (last - first).max(0.1);
        values.dedup_by(|value, kept| place(*value) - place(*kept) < 2.0 * margin);
        let is_short = |value: f64| value == 0.0 || (0.01..1e6).contains(&value);
        let label = |value: f64| if is_short(value) { value.to_string() } else { format!("{value:e}") };
        let ticks = values.into_iter().map(|value| (place(value), label(value)));
        let mut axis = Axis::named(ticks, first - margin..last + margin);
        // An axis keeps its title for good.
        axis.title = flag.to_owned().leak();
        LogAxis { axis, lowest }
    }

    fn position(&self, x: f64) -> f64 {
        x.log10().max(self.lowest - 1.0)
    }
}

/// One way to show a rate.
struct View {
    caption: &'static str,
    axis: Axis,
    height: fn(f64) -> f64,
}

impl View {
    /// A line for a rate that is worked out, and not measured.
    fn draw_broken(
        &self,
        panel: &mut Panel<'_>,
        across: &LogAxis,
        rate: impl Fn(f64) -> f64,
        (pieces, inked): (u32, f64),
        colour: RGBColor,
    ) -> Result<()> {
        let step = (across.axis.span.end - across.lowest) / f64::from(pieces);
        let dashes = (0..pieces).map(|piece| {
            let start = across.lowest + f64::from(piece) * step;
            [start, start + inked * step].map(|power| (power, (self.height)(rate(power))))
        });
        let visible = dashes.filter(|ends| ends.iter().all(|end| self.axis.span.contains(&end.1)));
        panel.draw_series(visible.map(|ends| PathElement::new(ends, colour.stroke_width(2))))?;
        Ok(())
    }

    fn draw_curve(
        &self,
        page: &Area<'_>,
        panel: &mut Panel<'_>,
        across: &LogAxis,
        curve: &Curve,
        entry: &Entry<'_>,
    ) -> Result<()> {
        let place = |point: &Point, rate| (across.position(point.x), (self.height)(rate));
        let mut points = drawable(curve);
        // A rate of 1 loses nothing, which a logarithmic axis cannot show.
        points.retain(|point| (self.height)(point.mean).is_finite());

        let line = points.iter().filter(|point| point.x > 0.0).map(|point| place(point, point.mean));
        panel.draw_series(LineSeries::new(line, entry.colour.stroke_width(2)))?;
        for point in &points {
            let pixel = |rate| panel.backend_coord(&place(point, rate));
            if point.bar.is_some() {
                let [(x, low), (_, high)] = point.ends().map(pixel);
                let bar =
                    [(x - CAP, low), (x + CAP, low), (x, low), (x, high), (x - CAP, high), (x + CAP, high)];
                page.draw(&PathElement::new(bar, entry.colour))?;
            }
            entry.mark.draw(page, pixel(point.mean), entry.colour)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many points are marked in both panels together. The legend has a mark too.
    fn marks(levels_and_rates: &[(f64, f64)]) -> usize {
        let point = |&(x, mean): &(f64, f64)| Point { x, mean, bar: Some([mean - 2.0, mean + 2.0]) };
        let curve = Curve { name: "a <scheme>".into(), points: levels_and_rates.iter().map(point).collect() };
        let svg = rates(&Figure { curves: vec![curve], ..Figure::default() }).unwrap();
        assert!(svg.contains("a &lt;scheme&gt;"));
        svg.matches("<circle").count() - 1
    }

    #[test]
    fn every_point_is_marked_in_both_panels_even_without_noise() {
        assert_eq!(marks(&[(1e-3, 0.9)]), 2);
        assert_eq!(marks(&[(0.0, 0.99)]), 2);
        assert_eq!(marks(&[(0.1, 0.0), (0.0, 0.99), (1e-300, 0.98)]), 6);
    }

    #[test]
    fn what_has_no_place_on_an_axis_is_left_out() {
        assert_eq!(marks(&[]), 0);
        assert_eq!(marks(&[(1e-3, f64::NAN)]), 0);
        assert_eq!(marks(&[(0.0, 1.0)]), 1);
        assert!(rates(&Figure::default()).unwrap().contains("</svg>"));
    }

    #[test]
    fn a_point_has_a_bar_in_both_panels_however_short_that_is() {
        let lines = |bar| {
            let curves = vec![Curve { name: String::new(), points: vec![Point { x: 1e-3, mean: 0.9, bar }] }];
            rates(&Figure { curves, ..Figure::default() }).unwrap().matches("<polyline").count()
        };
        assert_eq!(lines(Some([0.9; 2])), lines(None) + 2);
    }

    #[test]
    fn the_baselines_are_drawn_only_for_messages_of_a_known_length() {
        for message in [None, Some(1)] {
            let svg = rates(&Figure { message, ..Figure::default() }).unwrap();
            assert!(svg.contains("1 − √(2ε)") && svg.contains("not a proven bound"));
            assert_eq!(svg.contains("checksum and resend"), message.is_some());
        }
    }
}
