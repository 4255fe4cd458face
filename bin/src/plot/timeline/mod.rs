//! One session over time: what was lost and why, r, and a close-up of what each party made of its rounds.

mod count;
mod hindsight;

use std::ops::RangeInclusive;

use anyhow::Result;
use plotters::prelude::*;
use sayagain::{Progress, Role};
use sayagain_proxy::trace::Event;

use self::count::Count;
use self::hindsight::{Fate, Hindsight};
use super::axis::Axis;
use super::canvas::{self, Area, COLOURS, Entry, GREY, INK, Mark, Panel, WIDTH};

const OVERVIEW_HEIGHT: u32 = 290;
const CLOSE_UP_HEIGHT: u32 = 210;
/// What an overview's caption and axis leave of its height, and the height of one label of a count.
const OVERVIEW_INNER_HEIGHT: u64 = 190;
const LABEL_HEIGHT: i32 = 17;

/// A close-up is about this many blocks long, and starts this many before the trouble that it is for.
const CLOSE_UP_BLOCKS: u64 = 24;
const CONTEXT_BLOCKS: u64 = 3;
/// A line is cut into this many pieces at most, since rounding shorter ones to pixels looks ragged.
const PIECES: usize = 120;

const ROUNDS: &str = "channel rounds";
/// The height of the middle of each party's row, and how far a row reaches from there.
const ROWS: [f64; 2] = [1.0, 0.0];
const HALF_ROW: f64 = 0.3;

fn look(fate: Fate) -> (RGBColor, &'static str) {
    match fate {
        Fate::Kept => (COLOURS[5], "talk that was kept"),
        Fate::Dropped => (COLOURS[4], "talk that was dropped later"),
        Fate::Mend => (COLOURS[1], "cut and mended"),
        Fate::Regroup => (COLOURS[3], "regroup"),
        Fate::BackingUp => (COLOURS[1], "backing up, or waiting"),
    }
}

/// The SVG text of one session. Its size does not grow with the session's length.
pub fn timeline(
    title: &str,
    alice: &[Progress],
    bob: &[Progress],
    corrupted_rounds: &[u64],
) -> Result<String> {
    let session = Record { parties: [alice, bob].map(Hindsight::new), corrupted_rounds };
    let repairs = if session.mends() { &[Fate::Mend, Fate::Regroup][..] } else { &[Fate::BackingUp] };
    let fates = [Fate::Kept, Fate::Dropped].iter().chain(repairs).map(|&fate| look(fate));
    let legend: Vec<_> = fates
        .map(|(colour, label)| Entry { mark: Mark::Bar, colour, label })
        .chain([Entry { mark: Mark::Upright, colour: INK, label: "corrupted symbol" }])
        .collect();

    canvas::page(title, &legend, CLOSE_UP_HEIGHT + OVERVIEW_HEIGHT, |_, body| {
        let (top, bottom) = body.split_vertically(CLOSE_UP_HEIGHT);
        let stretch = session.worst_stretch();
        session.draw_close_up(&top, &stretch)?;
        if session.mends() {
            let areas = bottom.split_evenly((1, 3));
            session.draw_loss(&areas[0], &stretch)?;
            session.draw_totals(&areas[1])?;
            session.draw_block_length(&areas[2])
        } else {
            let (left, right) = bottom.split_horizontally(WIDTH / 2);
            session.draw_loss(&left, &stretch)?;
            session.draw_totals(&right)
        }
    })
}

/// All that is known of a session. The rounds lost and r are drawn from Alice's side.
struct Record<'a> {
    parties: [Hindsight<'a>; 2],
    corrupted_rounds: &'a [u64],
}

impl Record<'_> {
    fn alice(&self) -> &[Progress] {
        self.parties[Role::Alice].iterations
    }

    fn mends(&self) -> bool {
        self.alice().iter().any(|at| at.status.event.is_some())
    }

    fn rounds(&self) -> u64 {
        let ends = self.parties.iter().filter_map(|party| party.iterations.last());
        ends.map(|last| last.channel_rounds).chain(self.corrupted_rounds.last().copied()).max().unwrap_or(0)
    }

    /// The rounds in which most was lost, or all if they fit in a close-up.
    fn worst_stretch(&self) -> RangeInclusive<u64> {
        let (hindsight, alice) = (&self.parties[Role::Alice], self.alice());
        let talks = alice.windows(2).filter(|pair| pair[1].rounds > pair[0].rounds);
        let mut lengths: Vec<_> = talks.map(|pair| pair[1].channel_rounds - pair[0].channel_rounds).collect();
        lengths.sort_unstable();
        let block = lengths.get(lengths.len() / 2).copied().unwrap_or(self.rounds());
        let Some(latest) = self.rounds().checked_sub(CLOSE_UP_BLOCKS * block) else {
            return 0..=self.rounds();
        };
        let lost_after = |&first: &usize| {
            let end = alice[first].channel_rounds + (CLOSE_UP_BLOCKS - 2 * CONTEXT_BLOCKS) * block;
            let last = alice.partition_point(|at| at.channel_rounds <= end) - 1;
            hindsight.lost(last).saturating_sub(hindsight.lost(first))
        };
        let trouble = (0..alice.len()).max_by_key(lost_after).map_or(0, |first| alice[first].channel_rounds);
        let start = trouble.saturating_sub(CONTEXT_BLOCKS * block).min(latest);
        start..=start + CLOSE_UP_BLOCKS * block
    }

    fn draw_close_up(&self, area: &Area<'_>, stretch: &RangeInclusive<u64>) -> Result<()> {
        let caption = match *stretch == (0..=self.rounds()) {
            true => "What each party made of its rounds. Checks are the gaps",
            false => "Close-up of the worst stretch: what each party made of its rounds. Checks are the gaps",
        };
        let x = Axis::counting(ROUNDS, *stretch.start(), *stretch.end());
        let y = Axis::named([(ROWS[Role::Alice], "Alice"), (ROWS[Role::Bob], "Bob")], -0.5..1.5);
        let mut panel = canvas::panel(area, caption, &x, &y)?;
        let pixel = (x.span.end - x.span.start) / f64::from(WIDTH);

        for (hindsight, row) in self.parties.iter().zip(ROWS) {
            let first = hindsight.iterations.partition_point(|at| at.channel_rounds <= *stretch.start());
            let all = (first..hindsight.iterations.len()).flat_map(|index| hindsight.stretches(index));
            let mut shown: Vec<_> = all.take_while(|(rounds, _)| rounds.start < x.span.end).collect();
            // The slots of a long regroup would be thousands of slivers.
            shown.dedup_by(|(next, fate), (rounds, last_fate)| {
                let joins =
                    fate == last_fate && (*fate == Fate::Regroup || rounds.end - rounds.start < pixel);
                rounds.end = if joins { next.end } else { rounds.end };
                joins
            });
            panel.draw_series(shown.into_iter().map(|(rounds, fate)| {
                // However short a check is, it leaves a gap.
                let end = (rounds.end - pixel).max(rounds.start + pixel);
                Rectangle::new([(rounds.start, row - HALF_ROW), (end, row + HALF_ROW)], look(fate).0.filled())
            }))?;
        }

        // A burst may put thousands of corruptions on one pixel.
        let mut hits: Vec<_> = self.corrupted_rounds.iter().filter(|round| stretch.contains(round)).collect();
        hits.dedup_by_key(|round| panel.backend_coord(&(**round as f64, 0.0)).0);
        let upright = |&round: &u64| [y.span.start, y.span.end].map(|height| (round as f64, height));
        panel.draw_series(hits.into_iter().map(|round| PathElement::new(upright(round), INK)))?;
        Ok(())
    }

    fn overview<'a>(&self, area: &Area<'a>, caption: &str, highest: u64) -> Result<Panel<'a>> {
        let x = Axis::counting(ROUNDS, 0, self.rounds()).thinned(area.dim_in_pixel().0);
        canvas::panel(area, caption, &x, &Axis::counting("", 0, highest).padded())
    }

    fn draw_loss(&self, area: &Area<'_>, stretch: &RangeInclusive<u64>) -> Result<()> {
        let lost =
            |(index, at): (usize, &Progress)| (at.channel_rounds, self.parties[Role::Alice].lost(index));
        let line: Vec<_> = self.alice().iter().enumerate().map(lost).collect();
        let mut panel = self.overview(area, "Rounds lost; close-up shaded", highest(&line))?;
        // Wide enough to see, however short the stretch.
        let (slack, heights) = (self.rounds() as f64 / 200.0, panel.y_range());
        let corners =
            [(*stretch.start() as f64 - slack, heights.start), (*stretch.end() as f64 + slack, heights.end)];
        panel.draw_series([Rectangle::new(corners, GREY.mix(0.25).filled())])?;
        draw_line(&mut panel, &line, COLOURS[0])
    }

    /// The corruptions, and each kind of repair that the scheme has.
    fn counts(&self) -> Vec<Count> {
        let mut counts = vec![Count::of_channel("corruption", INK, self.corrupted_rounds.to_vec())];
        let parties = self.parties.each_ref();
        if self.mends() {
            for (noun, event, fate) in
                [("mend", Event::Mended, Fate::Mend), ("regroup", Event::Regrouped, Fate::Regroup)]
            {
                counts.extend(Count::of_parties(
                    noun,
                    look(fate).0,
                    parties.map(|party| party.ends_in(event)),
                ));
            }
        } else {
            counts.extend(Count::of_parties(
                "rollback",
                look(Fate::BackingUp).0,
                parties.map(Hindsight::rollbacks),
            ));
        }
        counts
    }

    fn draw_totals(&self, area: &Area<'_>) -> Result<()> {
        let counts = self.counts();
        let most = counts.iter().map(Count::total).max().unwrap_or(0);
        // The lines stay below the labels.
        let room = OVERVIEW_INNER_HEIGHT - counts.len() as u64 * LABEL_HEIGHT as u64;
        let mut panel =
            self.overview(area, "Counts so far", (most * OVERVIEW_INNER_HEIGHT).div_ceil(room))?;
        for count in &counts {
            let steps = count.steps(self.rounds(), PIECES as u64);
            let line = steps.into_iter().map(|(round, height)| (round as f64, height as f64));
            panel.draw_series(LineSeries::new(line, count.colour.stroke_width(count.width)))?;
        }
        let (left, top) = panel.backend_coord(&(0.0, panel.y_range().end));
        let origin = area.get_base_pixel();
        for (count, row) in counts.iter().zip(0..) {
            let entry = Entry { mark: Mark::Line(count.width), colour: count.colour, label: &count.label };
            entry.draw(area, (left - origin.0 + 8, top - origin.1 + 8 + LABEL_HEIGHT * row))?;
        }
        Ok(())
    }

    fn draw_block_length(&self, area: &Area<'_>) -> Result<()> {
        let line: Vec<_> =
            self.alice().iter().filter_map(|at| Some((at.channel_rounds, at.status.block?))).collect();
        draw_line(
            &mut self.overview(area, "r, the rounds between checks", highest(&line))?,
            &line,
            COLOURS[2],
        )
    }
}

fn highest(line: &[(u64, u64)]) -> u64 {
    line.iter().map(|&(_, height)| height).max().unwrap_or(0)
}

/// Of each piece of the line it keeps the lowest and the highest point, so no dip is lost.
fn draw_line(panel: &mut Panel<'_>, line: &[(u64, u64)], colour: RGBColor) -> Result<()> {
    let pieces = line.chunks(line.len().div_ceil(PIECES).max(1));
    let extremes =
        pieces.flat_map(|piece| [piece.iter().min_by_key(|at| at.1), piece.iter().max_by_key(|at| at.1)]);
    let mut line: Vec<_> = extremes.flatten().collect();
    line.sort_unstable();
    line.dedup();
    let line = line.into_iter().map(|&(round, height)| (round as f64, height as f64));
    panel.draw_series(LineSeries::new(line, colour.stroke_width(2)))?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use sayagain::{Scheme, Session, Settings, Workload};
    use sayagain_proxy::{Channel, Recipe, Strategy, simulate};

    use super::*;

    /// Both parties' progress and the corrupted rounds, in a session with blocks of 10 rounds.
    fn record(scheme: Scheme, rounds: u64, noise: Recipe) -> ([Vec<Progress>; 2], Vec<u64>) {
        let settings = Settings::new().scheme(scheme).block(10).seed(1);
        let (mut parties, mut hits) = ([Vec::new(), Vec::new()], Vec::new());
        let mut sides = parties.iter_mut();
        let [alice, bob] = [Role::Alice, Role::Bob].map(|role| {
            let mut session = Session::new(role, &settings, Workload::built_in(None, rounds)).unwrap();
            let side = sides.next().unwrap();
            session.observe(|progress| side.push(*progress));
            session
        });
        let mut channel = Channel::new(noise.build(1).unwrap());
        channel.observe(|round| hits.push(round));
        assert!(simulate(alice, bob, &mut channel)[0].verified);
        drop(channel);
        (parties, hits)
    }

    #[test]
    fn a_session_of_any_length_makes_a_small_plot_with_the_repairs_of_its_scheme() {
        for (scheme, rounds) in [(Scheme::Mend, 0), (Scheme::Lean, 400), (Scheme::Mend, 200_000)] {
            let ([alice, bob], hits) = record(scheme, rounds, Recipe::new(Strategy::Random, 0.002));
            let svg = timeline("title", &alice, &bob, &hits).unwrap();
            assert!(svg.len() < 100_000, "{} bytes for {rounds} rounds", svg.len());
            assert_eq!(svg.contains("regroup") && svg.contains("r, the rounds"), scheme == Scheme::Mend);
            timeline("one party only", &[], &bob, &[]).unwrap();
        }
        assert!(timeline("nothing", &[], &[], &[]).unwrap().contains("</svg>"));
    }

    #[test]
    fn the_close_up_finds_the_only_burst() {
        for scheme in [Scheme::Mend, Scheme::Lean] {
            let ([alice, bob], hits) = record(scheme, 20_000, Recipe::pattern((9000..9064).collect()));
            let record = Record {
                parties: [&alice, &bob].map(|party| Hindsight::new(party)),
                corrupted_rounds: &hits,
            };
            let stretch = record.worst_stretch();
            assert!(stretch.contains(&9000) && stretch.contains(&9063) && stretch.count() < 400, "{scheme}");
        }
    }

    #[test]
    fn each_partys_repairs_are_counted_where_the_two_differ() {
        let noise = |strategy| Recipe::new(strategy, 0.01).budget(12);
        let ([alice, bob], hits) = record(Scheme::Oblivious, 600, noise(Strategy::Desync));
        let made = [&alice, &bob].map(|party| party[party.len() - 1].rollbacks);
        assert!(made[Role::Bob] > made[Role::Alice], "{made:?}");
        let svg = timeline("title", &alice, &bob, &hits).unwrap();
        for (name, made) in ["Alice", "Bob"].into_iter().zip(made) {
            assert!(svg.contains(&format!("{name}: {made} rollback")), "{name} made {made}");
        }

        let ([alice, bob], hits) = record(Scheme::Mend, 600, noise(Strategy::Ambush));
        let regroups = bob.iter().filter(|at| at.status.event == Some(Event::Regrouped)).count();
        let svg = timeline("title", &alice, &bob, &hits).unwrap();
        assert!(svg.contains("12 corruptions") && svg.contains(&format!("Bob: {regroups} regroups")));
    }

    #[test]
    fn what_is_drawn_as_kept_adds_up_to_the_transcript() {
        let ([alice, _], _) = record(Scheme::Mend, 5000, Recipe::new(Strategy::Ambush, 0.005));
        let hindsight = Hindsight::new(&alice);
        let total = |wanted| {
            let stretches = (0..alice.len()).flat_map(|index| hindsight.stretches(index));
            stretches
                .filter(|&(_, fate)| fate == wanted)
                .map(|(rounds, _)| rounds.end - rounds.start)
                .sum::<f64>()
        };
        assert_eq!(total(Fate::Kept), alice[alice.len() - 1].rounds as f64);
        assert!(total(Fate::Dropped) > 0.0 && total(Fate::Regroup) > 0.0);
    }
}
