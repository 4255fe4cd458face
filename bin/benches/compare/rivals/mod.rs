//! A file over a slow, damaged line in real time: by sayagain, KCP, C-Kermit and ZMODEM.

pub mod kcp;
mod line;
mod slip;
mod tools;

use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use self::line::{BAUD, Cost, DELAY, Damage, FILE, Outcome, time_of};
use self::tools::{Setting, Tool};
use crate::process::write_random_file;
use crate::scale::Scale;
use crate::table::{Table, count};

const BYTES: u64 = 200_000;
const DAMAGES: [Damage; 5] = [
    Damage::Clean,
    Damage::Scattered(1e-4),
    Damage::Scattered(1e-3),
    Damage::Scattered(1e-2),
    Damage::Bursts { length: 100, in_all: 1e-3 },
];
/// A transfer is stopped once it cannot reach this share of the line.
const LEAST_SHARE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Round {
    /// Every setting, many at once: a transfer takes about a twentieth of a core.
    Heats,
    /// Each winner again, few at once, since starting in a crowd can cost tenths of a second.
    Final,
}

/// One tool under one kind of damage, and the best that it has done so far.
struct Cell {
    tool: Tool,
    damage: Damage,
    best: Mutex<Option<(Cost, String)>>,
}

pub fn run(scale: Scale) -> Result<()> {
    let (source, bytes) = (tempfile::tempdir()?, scale.of(BYTES));
    write_random_file(&source.path().join(FILE), bytes, 1)?;
    let limit = time_of(bytes).div_f64(LEAST_SHARE);

    let mut rows = Vec::new();
    for tool in Tool::ALL {
        match tool.missing_package() {
            Some(package) => println!("{} is left out: install {package}.\n", tool.name()),
            None => rows.push(DAMAGES.map(|damage| Cell { tool, damage, best: Mutex::default() })),
        }
    }
    let mut cells: Vec<_> = rows.iter().flatten().collect();
    // The slowest go first, so that none is left to run alone at the end.
    cells.sort_by(|a, b| b.damage.onset().total_cmp(&a.damage.onset()));
    for round in [Round::Heats, Round::Final] {
        round.hold(&cells, source.path(), limit)?;
    }

    let method = format!(
        "A random file of {} bytes through `proxy` at {BAUD} baud and {} ms each way, in real time, with the same \
        seeded changes to bytes for every tool. A cell has the share of the line, the seconds until the file is \
        whole and the sender has exited, and the bytes on the line both ways, in the faster of two runs. A \
        dash means that no setting delivered the file within {:.0} s.",
        count(bytes),
        DELAY.as_millis(),
        limit.as_secs_f64()
    );
    print("Beside other tools", &method, &rows, |Cost { time, bytes: carried }, _| {
        let share = time_of(bytes).div_duration_f64(time);
        format!("**{share:.2}**, {:.1} s, {} kB", time.as_secs_f64(), (carried + 500) / 1000)
    });
    let method = "The fastest of a grid for each cell, picked with hindsight. sayagain has no tuning flag.";
    print("The other tools' settings", method, &rows[1..], |_, setting| setting.into());
    Ok(())
}

impl Round {
    fn hold(self, cells: &[&Cell], source: &Path, limit: Duration) -> Result<()> {
        let mut trials = Vec::new();
        for cell in cells {
            let mut settings = cell.tool.settings(cell.damage)?;
            if self == Round::Final {
                settings
                    .retain(|setting| cell.best().as_ref().is_some_and(|(_, name)| *name == setting.name));
            }
            trials.extend(settings.into_iter().map(|setting| (cell, setting)));
        }
        let per_core = if self == Round::Heats { 10 } else { 2 };
        let at_once = per_core * std::thread::available_parallelism()?.get();
        rayon::ThreadPoolBuilder::new().num_threads(at_once).build()?.install(|| {
            trials
                .into_iter()
                .par_bridge()
                .try_for_each(|(cell, setting)| cell.attempt(setting, source, limit))
        })
    }
}

impl Cell {
    fn best(&self) -> MutexGuard<'_, Option<(Cost, String)>> {
        self.best.lock().expect("no trial panics")
    }

    /// Tries a setting for as long as it can still be the best.
    fn attempt(&self, Setting { name, commands }: Setting, source: &Path, limit: Duration) -> Result<()> {
        let trial = format!("{} ({name}), {}", self.tool.name(), self.damage.name());
        let to_beat = || self.best().as_ref().map_or(limit, |(cost, _)| cost.time);
        let outcome = line::transfer(commands, source, self.damage, to_beat).context(trial.clone())?;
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

fn print(title: &str, method: &str, rows: &[[Cell; DAMAGES.len()]], show: impl Fn(Cost, &str) -> String) {
    let names = DAMAGES.map(Damage::name);
    let columns: Vec<_> = ["damage to bytes"].into_iter().chain(names.iter().map(String::as_str)).collect();
    let mut table = Table::new(title, method, &columns);
    for row in rows {
        let cells = row.iter().map(|cell| match &*cell.best() {
            Some((cost, setting)) => show(*cost, setting),
            None => "–".into(),
        });
        table.row([row[0].tool.name().into()].into_iter().chain(cells));
    }
    table.print();
}
