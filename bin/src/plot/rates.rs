//! Rate against the noise level, for several schemes.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{self, Area, COLOURS, Entry, GREY, INK, Mark, Panel, WIDTH};

const HEIGHT: u32 = 410;
/// The pieces of a broken line, and the share of each that is drawn.
const DASHES: (u32, f64) = (36, 0.6);
const DOTS: (u32, f64) = (56, 0.35);

/// There is one fewer than there are colours, so that the pairs take long to repeat.
const MARKS: [Mark; 5] = [Mark::Disc, Mark::Square, Mark::Diamond, Mark::Up, Mark::Down];

/// One scheme's rates.
#[derive(Clone, Debug)]
pub struct Curve {
    /// What the legend calls it.
    pub name: String,
    /// Its measurements, in any order.
    pub points: Vec<Point>,
}

/// The rates of several runs at one noise level.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The noise level.
    pub epsilon: f64,
    /// The mean rate.
    pub mean: f64,
    /// The lowest rate.
    pub min: f64,
    /// The highest rate.
    pub max: f64,
}

/// The ways to protect each message by itself, with the symbols that each must add to it at the least.
const BASELINES: [(&str, f64, RGBColor); 2] =
    [("checksum and resend, at best", 1.0, INK), ("Reed-Solomon or repetition, at best", 2.0, GREY)];

/// The SVG text of the rates against ε, and beside them what they lose, on logarithmic axes.
///
/// Given the symbols in a `message`, it adds the rates that the baselines cannot pass.
pub fn rates(title: &str, curves: &[Curve], message: Option<u32>) -> Result<String> {
    let entry = |index: usize| Entry {
        mark: MARKS[index % MARKS.len()],
        colour: COLOURS[index % COLOURS.len()],
        label: &curves[index].name,
    };
    let mut legend: Vec<_> = (0..curves.len()).map(entry).collect();
    legend.push(Entry {
        mark: Mark::Dashes,
        colour: GREY,
        label: "1 − √(2ε): the paper's form with our constant; not a proven bound",
    });
    let mut ceilings = Vec::new();
    for (message, (label, added, colour)) in message.map(f64::from).into_iter().cycle().zip(BASELINES) {
        legend.push(Entry { mark: Mark::Dots, colour, label });
        ceilings.push((message / (message + added), colour));
    }

    let points = || curves.iter().flat_map(drawable);
    let noise = NoiseAxis::new(points().map(|point| point.epsilon));
    let all =
        || points().flat_map(|point| [point.min, point.max]).chain(ceilings.iter().map(|&(rate, _)| rate));
    let (lowest_rate, losses) = (all().reduce(f64::min).unwrap_or(0.0), all().map(|rate| 1.0 - rate));
    let (least_loss, most_loss) = decades(losses.chain([1.0 - reference(noise.lowest)])).unwrap_or((-3, 0));
    let views = [
        View {
            caption: "Rate: mean, lowest and highest",
            axis: Axis::fractions("rate", lowest_rate),
            height: |rate| rate,
        },
        View {
            caption: "Loss: c·√ε runs parallel to the dashes",
            axis: Axis::decades("1 − rate", least_loss, most_loss.max(least_loss + 1)),
            height: |rate| (1.0 - rate).log10(),
        },
    ];

    canvas::page(title, &legend, HEIGHT, |page, body| {
        let (left, right) = body.split_horizontally(WIDTH / 2);
        for (view, area) in views.iter().zip([left, right]) {
            let mut panel = canvas::panel(&area, view.caption, &noise.axis, &view.axis)?;
            view.draw_broken(&mut panel, &noise, reference, DASHES, GREY)?;
            for &(rate, colour) in &ceilings {
                view.draw_broken(&mut panel, &noise, |_| rate, DOTS, colour)?;
            }
            for (curve, entry) in curves.iter().zip(&legend) {
                view.draw_curve(page, &mut panel, &noise, curve, entry)?;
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
    points.retain(|point| {
        point.epsilon >= 0.0 && (point.epsilon + point.mean + point.min + point.max).is_finite()
    });
    points.sort_by(|a, b| a.epsilon.total_cmp(&b.epsilon));
    points
}

/// The nearest powers of ten that enclose the positive values, if there are any.
fn decades(values: impl Iterator<Item = f64>) -> Option<(i32, i32)> {
    let powers = values.filter(|&value| value > 0.0).map(f64::log10);
    let bounds = powers.map(|power| (power.floor() as i32, power.ceil() as i32));
    bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The logarithmic axis of ε. Zero has no place on it, and gets a tick of its own at the left.
struct NoiseAxis {
    axis: Axis,
    /// The position of the first tick that is not zero.
    lowest: f64,
}

impl NoiseAxis {
    fn new(levels: impl Iterator<Item = f64> + Clone) -> NoiseAxis {
        let has_zero = levels.clone().any(|epsilon| epsilon == 0.0);
        let (lowest, highest) = match decades(levels) {
            Some((lowest, highest)) if lowest == highest => (lowest - 1, highest + 1),
            found => found.unwrap_or((-5, -2)),
        };
        let mut axis = Axis::decades("noise level ε", lowest - i32::from(has_zero), highest);
        if has_zero {
            axis.rename_first_tick("0");
        }
        NoiseAxis { axis, lowest: lowest.into() }
    }

    fn position(&self, epsilon: f64) -> f64 {
        epsilon.log10().max(self.lowest - 1.0)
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
        noise: &NoiseAxis,
        rate: impl Fn(f64) -> f64,
        (pieces, inked): (u32, f64),
        colour: RGBColor,
    ) -> Result<()> {
        let step = (noise.axis.span.end - noise.lowest) / f64::from(pieces);
        let dashes = (0..pieces).map(|piece| {
            let start = noise.lowest + f64::from(piece) * step;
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
        noise: &NoiseAxis,
        curve: &Curve,
        entry: &Entry<'_>,
    ) -> Result<()> {
        let place = |point: &Point, rate| (noise.position(point.epsilon), (self.height)(rate));
        let mut points = drawable(curve);
        // A rate of 1 loses nothing, which a logarithmic axis cannot show.
        points.retain(|point| (self.height)(point.mean).is_finite());

        let line = points.iter().filter(|point| point.epsilon > 0.0).map(|point| place(point, point.mean));
        panel.draw_series(LineSeries::new(line, entry.colour.stroke_width(2)))?;
        for point in &points {
            let [mean, (x, min), (_, max)] =
                [point.mean, point.min, point.max].map(|rate| panel.backend_coord(&place(point, rate)));
            let whisker = [(x - 4, min), (x + 4, min), (x, min), (x, max), (x - 4, max), (x + 4, max)];
            // A spread smaller than the mark would only blur its shape.
            if min.abs_diff(max) > 6 {
                page.draw(&PathElement::new(whisker, entry.colour))?;
            }
            entry.mark.draw(page, mean, entry.colour)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many points are marked in both panels together. The legend has a mark too.
    fn marks(levels_and_rates: &[(f64, f64)]) -> usize {
        let point = |&(epsilon, mean): &(f64, f64)| Point { epsilon, mean, min: 0.9 * mean, max: mean };
        let curve = Curve { name: "a <scheme>".into(), points: levels_and_rates.iter().map(point).collect() };
        let svg = rates("title", &[curve], None).unwrap();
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
        assert!(rates("title", &[], None).unwrap().contains("</svg>"));
    }

    #[test]
    fn the_baselines_are_drawn_only_for_messages_of_a_known_length() {
        for message in [None, Some(1)] {
            let svg = rates("title", &[], message).unwrap();
            assert!(svg.contains("1 − √(2ε)") && svg.contains("not a proven bound"));
            assert_eq!(svg.contains("checksum and resend"), message.is_some());
        }
    }
}
