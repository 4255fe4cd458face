//! A file over a slow, damaged line in real time: by sayagain, KCP, C-Kermit and ZMODEM.

mod cell;
pub mod kcp;
mod line;
pub mod radios;
mod slip;
pub mod text;
mod tools;
mod transfer;

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use rayon::prelude::*;

use self::cell::Cell;
use self::line::{BAUD, DELAY, Damage, time_of};
use self::transfer::FILE;
use crate::process::write_random_file;
use crate::scale::Scale;
use crate::table::count;

const BYTES: u64 = 200_000;
const DAMAGES: [Damage; 6] = [
    Damage::Clean,
    Damage::Scattered(1e-4),
    Damage::Scattered(1e-3),
    Damage::Scattered(1e-2),
    Damage::Scattered(5e-2),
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

pub fn run(scale: Scale) -> Result<()> {
    let (source, bytes) = (tempfile::tempdir()?, scale.of(BYTES));
    write_random_file(&source.path().join(FILE), bytes, 1)?;
    let limit = time_of(bytes).div_f64(LEAST_SHARE);

    let rows = cell::rows(&DAMAGES);
    let mut cells: Vec<_> = rows.iter().flatten().collect();
    // The slowest go first, so that none is left to run alone at the end.
    cells.sort_by(|a, b| b.link.onset().total_cmp(&a.link.onset()));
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
    cell::print("Beside other tools", &method, &rows, bytes);
    Ok(())
}

impl Round {
    fn hold(self, cells: &[&Cell<Damage>], source: &Path, limit: Duration) -> Result<()> {
        let mut trials = Vec::new();
        for cell in cells {
            let mut settings = cell.tool.settings(cell.link)?;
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
