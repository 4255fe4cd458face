//! The best that one tool does on one link, and the tables of such results.

use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::tools::{Setting, Tool};
use super::transfer::{Cost, Link, Outcome, transfer};
use crate::table::Table;

/// One tool on one link, and the best that it has done so far.
pub struct Cell<L> {
    pub tool: Tool,
    pub link: L,
    best: Mutex<Option<(Cost, String)>>,
}

/// A row of empty cells for each tool that is installed.
pub fn rows<L: Link>(links: &[L]) -> Vec<Vec<Cell<L>>> {
    let mut rows = Vec::new();
    for tool in Tool::ALL {
        match tool.missing_package() {
            Some(package) => println!("{} is left out: install {package}.\n", tool.name()),
            None => {
                rows.push(links.iter().map(|&link| Cell { tool, link, best: Mutex::default() }).collect())
            }
        }
    }
    rows
}

impl<L: Link> Cell<L> {
    pub fn best(&self) -> MutexGuard<'_, Option<(Cost, String)>> {
        self.best.lock().expect("no trial panics")
    }

    /// Tries a setting for as long as it can still be the best.
    pub fn attempt(&self, Setting { name, commands }: Setting, source: &Path, limit: Duration) -> Result<()> {
        let trial = format!("{} ({name}), {}", self.tool.name(), self.link.name());
        let to_beat = || self.best().as_ref().map_or(limit, |(cost, _)| cost.time);
        let outcome = transfer(commands, source, self.link, to_beat).context(trial.clone())?;
        eprintln!("{trial}: {outcome:?}");
        match outcome {
            Outcome::Whole(cost) => {
                let mut best = self.best();
                if best.as_ref().is_none_or(|(best, _)| cost.time < best.time) {
                    *best = Some((cost, name));
                }
            }
            Outcome::Wrong => ensure!(self.tool != Tool::Sayagain, "{trial}: the file arrived wrong"),
            Outcome::GaveUp | Outcome::TooSlow => {}
        }
        Ok(())
    }
}

/// Prints what a file of this size cost each tool, and then the settings of all tools but ours.
pub fn print<L: Link>(title: &str, method: &str, rows: &[Vec<Cell<L>>], bytes: u64) {
    print_costs(title, method, rows, bytes);
    let method = "The fastest of a grid for each cell, picked with hindsight. sayagain has no tuning flag.";
    print_table("The other tools' settings", method, &rows[1..], |_, _, setting| setting.into());
}

pub fn print_costs<L: Link>(title: &str, method: &str, rows: &[Vec<Cell<L>>], bytes: u64) {
    print_table(title, method, rows, |link, Cost { time, bytes: carried }, _| {
        let share = link.time_of(bytes).div_duration_f64(time);
        format!("**{share:.2}**, {:.1} s, {} kB", time.as_secs_f64(), (carried + 500) / 1000)
    });
}

fn print_table<L: Link>(
    title: &str,
    method: &str,
    rows: &[Vec<Cell<L>>],
    show: impl Fn(L, Cost, &str) -> String,
) {
    let names: Vec<_> = rows[0].iter().map(|cell| cell.link.name()).collect();
    let columns: Vec<_> = [L::HEADING].into_iter().chain(names.iter().map(String::as_str)).collect();
    let mut table = Table::new(title, method, &columns);
    for row in rows {
        let cells = row.iter().map(|cell| match &*cell.best() {
            Some((cost, setting)) => show(cell.link, *cost, setting),
            None => "–".into(),
        });
        table.row([row[0].tool.name().into()].into_iter().chain(cells));
    }
    table.print();
}
