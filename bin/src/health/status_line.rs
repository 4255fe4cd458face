//! The one line that SIGUSR1 prints.

use super::exposition::Subject;
use super::reading::Counter::*;
use super::watch::{Snapshot, snapshot};
use crate::output::{count, counted};

/// How the link stands, and what the process called `name` has done since its start.
pub fn status_line(name: &str, subject: Subject) -> String {
    let Snapshot { total, open, up, outcomes } = snapshot();
    let sum = |counters: &[_]| counters.iter().map(|&counter| total.count(counter)).sum::<u64>();
    let link = match (open, up) {
        (0, _) => "link down".into(),
        (_, 0) => format!("link quiet, backlog {}", counted(total.backlog, "byte")),
        _ => format!(
            "link up, round trip {:.1} ms, {} B/s, backlog {}",
            total.round_trip.as_secs_f64() * 1e3,
            count(total.line_rate),
            counted(total.backlog, "byte")
        ),
    };
    let on_the_line = sum(&[LineSent, LineReceived]);
    let work = match subject {
        Subject::Party => format!(
            "{} carried, {} on the line; {} repaired, {} sent again, {}",
            counted(sum(&[UserSent, UserReceived, Conversed]), "byte"),
            count(on_the_line),
            counted(sum(&[RepairedSent, RepairedReceived]), "packet"),
            count(sum(&[ResentSent, ResentReceived])),
            counted(sum(&[Rollbacks]), "rollback"),
        ),
        Subject::Proxy => {
            format!(
                "{} on the line, {}",
                counted(on_the_line, "byte"),
                counted(sum(&[Changed, Lost, Added]), "corruption")
            )
        }
    };
    let done = outcomes.get(&None).copied().unwrap_or(0);
    let failed = outcomes.values().sum::<u64>() - done;
    format!(
        "{name}: {link}; {work}; {} open, {} done, {} failed",
        counted(open, "session"),
        count(done),
        count(failed)
    )
}
