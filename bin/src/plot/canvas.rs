//! What the plots share: the page, the colours, the panels and the legend.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;

pub const WIDTH: u32 = 900;
const TITLE_HEIGHT: u32 = 40;
const MARGIN: i32 = 16;
const LEGEND_ROW_HEIGHT: u32 = 24;
/// The viewer picks the font, so this allows for a wide one.
const LETTER_WIDTH: i32 = 7;

/// Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
];
pub const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
pub const GREY: RGBColor = RGBColor(0x80, 0x80, 0x80);
const GRID: RGBColor = RGBColor(0xe8, 0xe8, 0xe8);

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Panel<'a> = ChartContext<'a, SVGBackend<'a>, Cartesian2d<Axis, Axis>>;
pub type Pixel = (i32, i32);

/// A small shape that marks a point, or stands for a line in the legend.
#[derive(Clone, Copy)]
pub enum Mark {
    Line(u32),
    Dashes,
    Dots,
    Bar,
    Upright,
    Disc,
    Square,
    Diamond,
    Up,
    Down,
}

impl Mark {
    pub fn draw(self, area: &Area<'_>, (x, y): Pixel, colour: RGBColor) -> Result<()> {
        let at = |offsets: &[Pixel]| offsets.iter().map(|(dx, dy)| (x + dx, y + dy)).collect::<Vec<_>>();
        let stroke =
            |offsets: &[Pixel], width| area.draw(&PathElement::new(at(offsets), colour.stroke_width(width)));
        let fill = |offsets: &[Pixel]| area.draw(&Polygon::new(at(offsets), colour.filled()));
        Ok(match self {
            Mark::Line(width) => stroke(&[(-11, 0), (11, 0)], width),
            Mark::Dashes => stroke(&[(-11, 0), (-2, 0)], 2).and(stroke(&[(2, 0), (11, 0)], 2)),
            Mark::Dots => [-10, -4, 2, 8].into_iter().try_for_each(|x| stroke(&[(x, 0), (x + 2, 0)], 2)),
            Mark::Bar => fill(&[(-11, -6), (11, -6), (11, 6), (-11, 6)]),
            Mark::Upright => stroke(&[(0, -8), (0, 8)], 1),
            Mark::Disc => area.draw(&Circle::new((x, y), 4, colour.filled())),
            Mark::Square => fill(&[(-4, -4), (4, -4), (4, 4), (-4, 4)]),
            Mark::Diamond => fill(&[(-5, 0), (0, -5), (5, 0), (0, 5)]),
            Mark::Up => fill(&[(-5, 4), (0, -5), (5, 4)]),
            Mark::Down => fill(&[(-5, -4), (0, 5), (5, -4)]),
        }?)
    }
}

/// One entry of the legend.
pub struct Entry<'a> {
    pub mark: Mark,
    pub colour: RGBColor,
    pub label: &'a str,
}

impl Entry<'_> {
    /// Draws the mark and the label, from this point to the right.
    pub fn draw(&self, area: &Area<'_>, (x, y): Pixel) -> Result<()> {
        self.mark.draw(area, (x + 11, y), self.colour)?;
        Ok(area.draw_text(self.label, &lettering(16), (x + 28, y))?)
    }
}

/// A white page with a title and a legend, above `height` pixels that `draw` fills.
///
/// `draw` is given the whole page, for marks placed by pixel, and then its own part.
pub fn page(
    title: &str,
    legend: &[Entry<'_>],
    height: u32,
    draw: impl for<'a> FnOnce(&Area<'a>, &Area<'a>) -> Result<()>,
) -> Result<String> {
    let places = lay_out(legend);
    let head = places.last().map_or(TITLE_HEIGHT, |place| place.1 as u32 + LEGEND_ROW_HEIGHT / 2);
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (WIDTH, head + height)).into_drawing_area();
        page.fill(&WHITE)?;
        page.draw_text(title, &lettering(21), (MARGIN, TITLE_HEIGHT as i32 / 2 + 2))?;
        legend.iter().zip(&places).try_for_each(|(entry, &place)| entry.draw(&page, place))?;
        draw(&page, &page.split_vertically(head).1)?;
        page.present()?;
    }
    Ok(svg)
}

/// Where each entry starts, flowing from left to right and then down.
fn lay_out(legend: &[Entry<'_>]) -> Vec<Pixel> {
    let (mut x, mut y) = (MARGIN, (TITLE_HEIGHT + LEGEND_ROW_HEIGHT / 2) as i32);
    let place = |entry: &Entry<'_>| {
        let width = 52 + LETTER_WIDTH * entry.label.chars().count() as i32;
        if x > MARGIN && x + width > WIDTH as i32 {
            (x, y) = (MARGIN, y + LEGEND_ROW_HEIGHT as i32);
        }
        x += width;
        (x - width, y)
    };
    legend.iter().map(place).collect()
}

/// A captioned pair of axes with a faint grid.
pub fn panel<'a>(area: &Area<'a>, caption: &str, x: &Axis, y: &Axis) -> Result<Panel<'a>> {
    let left = if y.title.is_empty() { 16 } else { 36 } + LETTER_WIDTH * y.longest_label() as i32;
    area.draw_text(caption, &lettering(16), (left + 8, 22))?;
    let mut panel = ChartBuilder::on(area)
        .margin(8)
        .margin_top(36)
        .margin_right(32)
        .x_label_area_size(44)
        .y_label_area_size(left)
        .build_cartesian_2d(x.clone(), y.clone())?;
    panel
        .configure_mesh()
        .bold_line_style(GRID)
        .axis_style(GREY)
        .label_style(("sans-serif", 15, &INK))
        .axis_desc_style(("sans-serif", 16, &INK))
        .x_desc(x.title)
        .y_desc(y.title)
        .draw()?;
    Ok(panel)
}

fn lettering(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK).pos(Pos::new(HPos::Left, VPos::Center))
}
