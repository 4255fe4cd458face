//! Lays the view out, and draws the wire, the transcripts and the notes.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Paragraph, Wrap};
use sayagain::{Role, Scheme};

use super::charts;
use super::controls::KEYS;
use super::shared::State;
use super::story::{Crossing, Purpose, Story};
use super::transcripts::Transcripts;
use crate::narrator::Tone;
use crate::output::{count, counted};

const LEAST_WIDTH: u16 = 40;
const LEAST_HEIGHT: u16 = 14;
/// With fewer lines than this the charts make way.
const HEIGHT_FOR_CHARTS: u16 = 21;
const LABELS: [&str; 2] = ["Alice ", "Bob   "];

const WRONG: Style = Style::new().white().on_red();
const UPKEEP: Style = Style::new().yellow();
const FAINT: Style = Style::new().dark_gray();

pub fn draw(frame: &mut Frame<'_>, state: &State) {
    let (area, story) = (frame.area(), &state.story);
    if area.width < LEAST_WIDTH || area.height < LEAST_HEIGHT {
        let plea = format!("This needs {LEAST_WIDTH}×{LEAST_HEIGHT} or more. q leaves.");
        return frame.render_widget(Paragraph::new(plea).wrap(Wrap { trim: true }), area);
    }
    let chart_height = if area.height < HEIGHT_FOR_CHARTS { 0 } else { (area.height - 12) / 2 };
    let transcript_height = if story.transcripts.is_some() { 4 } else { 0 };
    let [head, wire, transcripts, notes, plots, foot] = Layout::vertical([
        Constraint::Length(1),
        Constraint::Length(5),
        Constraint::Length(transcript_height),
        Constraint::Fill(1),
        Constraint::Length(chart_height),
        Constraint::Length(1),
    ])
    .areas(area);

    frame.render_widget(heading(state), head);
    draw_wire(frame, wire, story);
    if let Some(both) = &story.transcripts {
        draw_transcripts(frame, transcripts, story, both);
    }
    draw_notes(frame, notes, story);
    charts::draw(frame, plots, story);
    let keys = if story.is_over { &[("q", "leave")][..] } else { &KEYS };
    let keys = keys.iter().flat_map(|(key, action)| [format!(" {key}").bold(), format!(" {action} ").into()]);
    frame.render_widget(Line::from_iter(keys), foot);
}

fn heading(State { controls, story, .. }: &State) -> Line<'static> {
    let percent = format!("{:.2}", 100.0 * controls.level);
    let random = format!("noise {}%", percent.trim_end_matches('0').trim_end_matches('.'));
    let parts = [
        story.scheme.map(|scheme| scheme.to_string()),
        Some(controls.strategy.map_or(random.clone(), |strategy| format!("{strategy} and {random}"))),
        Some(format!("round {}", count(story.now.round))),
        Some(counted(story.now.corruptions, "corruption")),
    ];
    let pace = match controls.paused {
        true => "paused".reversed(),
        false => format!("{}/s", counted(controls.rounds_per_second().into(), "round")).into(),
    };
    let parts: String = parts.into_iter().flatten().map(|part| part + " · ").collect();
    Line::from_iter([" ".into(), parts.into(), pace])
}

/// How many symbols fit in a row of a panel, and how wide each is with its gap.
fn columns(area: Rect, story: &Story) -> (usize, usize) {
    let width = story.spell(0).len() + 1;
    ((usize::from(area.width) - 2 - LABELS[0].len()) / width, width)
}

/// A label, and symbols with a gap after each.
fn row<'a>(label: &'a str, cells: impl Iterator<Item = Span<'a>>, width: usize) -> Line<'a> {
    let spaced = cells.flat_map(|cell| {
        let gap = " ".repeat(width - cell.width());
        [cell, gap.into()]
    });
    std::iter::once(label.into()).chain(spaced).collect()
}

fn draw_wire(frame: &mut Frame<'_>, area: Rect, story: &Story) {
    let (columns, width) = columns(area, story);
    let shown = || story.wire.iter().skip(story.wire.len().saturating_sub(columns));
    let tint = |crossing: &Crossing| if crossing.purpose == Purpose::Upkeep { UPKEEP } else { Style::new() };
    let [alice, bob] = [Role::Alice, Role::Bob].map(|role| {
        let cell = |crossing: &Crossing| {
            let style = match crossing.victim() {
                Some(victim) if victim == role => WRONG,
                _ if crossing.speaks[role] => tint(crossing),
                _ => FAINT,
            };
            Span::styled(story.spell(crossing.symbols[role]), style)
        };
        row(LABELS[role], shown().map(cell), width)
    });
    let arrows = shown().map(|crossing| match crossing.speaks {
        _ if crossing.victim().is_some() => "×".red().bold(),
        [true, false] => Span::styled("↓", tint(crossing)),
        [false, true] => Span::styled("↑", tint(crossing)),
        [true, true] => "↕".red(),
        [false, false] => "?".red(),
    });
    let indent = " ".repeat(LABELS[0].len());
    // From outside, the checks of `mend` look like talk.
    let shows_upkeep = story.transcripts.is_some() || story.scheme != Some(Scheme::Mend);
    let upkeep =
        [Span::styled(" checks and repairs", UPKEEP), ",".into()].into_iter().filter(|_| shows_upkeep);
    let legend = Line::from_iter(upkeep.chain([" ".into(), Span::styled("misheard", WRONG), " ".into()]));
    let block = Block::bordered().title(" The wire, round by round → ").title_bottom(legend.right_aligned());
    frame.render_widget(Paragraph::new(vec![alice, row(&indent, arrows, width), bob]).block(block), area);
}

fn draw_transcripts(frame: &mut Frame<'_>, area: Rect, story: &Story, both: &Transcripts) {
    let (columns, width) = columns(area, story);
    let ([alice, bob], columns) = (&both.ends, columns as u64);
    // A party that backs up far takes the view with it.
    let end = alice.reach().max(bob.reach()).min(alice.rounds.max(bob.rounds) + 2 * columns / 3);
    let rows = [Role::Alice, Role::Bob].map(|role| {
        let (own, peer) = (&both.ends[role], &both.ends[role.peer()]);
        let cells = (end.saturating_sub(columns)..end).map(|round| {
            let Some(symbol) = own.symbol(round) else { return Span::default() };
            let style = match round {
                _ if round >= own.rounds => FAINT.crossed_out(),
                _ if round < both.agreed => Style::new().green(),
                _ if round < peer.rounds && peer.symbol(round) != Some(symbol) => WRONG,
                _ => Style::new().red(),
            };
            Span::styled(story.spell(symbol), style)
        });
        row(LABELS[role], cells, width)
    });
    let agreed = counted(both.agreed, "round");
    let title = match alice.rounds.max(bob.rounds) - both.agreed {
        0 => format!(" The transcripts: equal, at {agreed} "),
        astray => format!(" The transcripts: equal for {agreed}, and then {} astray ", count(astray)),
    };
    let legend = Line::from_iter([
        " ".into(),
        "agreed".green(),
        ", ".into(),
        "astray".red(),
        ", ".into(),
        Span::styled("dropped", FAINT.crossed_out()),
        " ".into(),
    ]);
    let block = Block::bordered().title(title).title_bottom(legend.right_aligned());
    frame.render_widget(Paragraph::new(Vec::from(rows)).block(block), area);
}

fn draw_notes(frame: &mut Frame<'_>, area: Rect, story: &Story) {
    let shown =
        story.notes.iter().skip(story.notes.len().saturating_sub(area.height.saturating_sub(2).into()));
    let lines = shown.map(|note| {
        let style = match note.tone {
            Tone::Plain => Style::new(),
            Tone::Damage => Style::new().red(),
            Tone::Upkeep => UPKEEP,
            Tone::Relief => Style::new().green(),
        };
        Line::from_iter([
            Span::styled(format!("{:>9}  ", count(note.round).to_string()), FAINT),
            Span::styled(&note.text, style),
        ])
    });
    frame.render_widget(
        Paragraph::new(lines.collect::<Vec<_>>()).block(Block::bordered().title(" What happened, by round ")),
        area,
    );
}
