//! What `--trace` and `--plot` are made from, and how it gets from `demo`'s processes to `demo`.

use std::ffi::OsStr;
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use sayagain::observer::journal::{Journal, MOST_PHASES};
use sayagain::{Progress, Session};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::experiment::{Experiment, Reference};
use crate::flags::whole;
use crate::output::ResultFile;
use crate::plot;
use crate::progress::Bar;
use crate::report::RunReport;
use crate::status::usage;

/// `demo` sets this for its parties, to the round from which they are to keep a journal.
pub const JOURNAL_FROM: &str = "SAYAGAIN_JOURNAL_FROM";

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Looking inside")]
pub struct RecordingFlags {
    /// Write the quantities of the paper's analysis, one line of JSON for each iteration
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Draw the session as a timeline (.svg), or as a page to step through in a browser (.html)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,

    /// If the run is too long for one page, show it from about this round [default: the first corruption]
    #[arg(long, value_name = "ROUND", value_parser = whole)]
    plot_from: Option<u64>,
}

impl RecordingFlags {
    pub fn is_wanted(&self) -> bool {
        self.trace.is_some() || self.plot.is_some()
    }

    pub fn open(&self) -> Result<RecordingFiles> {
        let extension = self.plot.as_deref().and_then(Path::extension).map(OsStr::to_ascii_lowercase);
        let is_page = match extension {
            Some(extension) if extension == "html" || extension == "htm" => true,
            Some(extension) if extension != "svg" => {
                return Err(usage("--plot writes SVG or HTML; give it a name that ends in .svg or .html"));
            }
            _ => false,
        };
        if self.plot_from.is_some() && !is_page {
            return Err(usage("--plot-from chooses what a replay page shows; add --plot FILE.html"));
        }
        Ok(RecordingFiles {
            is_page,
            plot_from: self.plot_from,
            plot: ResultFile::open(self.plot.as_deref())?,
            trace: ResultFile::open(self.trace.as_deref())?,
        })
    }
}

/// What one party leaves of a session.
#[derive(Serialize, Deserialize)]
pub struct Log {
    /// Its state after each iteration.
    pub iterations: Vec<Progress>,
    /// Only a replay page needs this.
    pub journal: Option<Journal>,
    /// If only a replay page is wanted, the round from which its window starts.
    #[serde(skip)]
    page_from: Option<u64>,
}

impl Log {
    fn new(journal_from: Option<u64>) -> Log {
        Log { iterations: Vec::new(), journal: journal_from.map(Journal::new), page_from: None }
    }

    /// The empty log of a party that `demo` may have started.
    pub fn for_demo() -> Log {
        Log::new(std::env::var(JOURNAL_FROM).ok().and_then(|round| round.parse().ok()))
    }
}

/// Each party's log, and the rounds that were corrupted.
pub struct Recording {
    pub alice: Log,
    pub bob: Log,
    pub corrupted: Vec<u64>,
}

impl Recording {
    /// An empty recording for a replay page alone, which stops growing after the page's window.
    pub fn for_page(from: u64) -> Recording {
        let [alice, bob] = [(); 2].map(|()| Log { page_from: Some(from), ..Log::new(Some(from)) });
        Recording { alice, bob, corrupted: Vec::new() }
    }

    /// The text of the replay page.
    pub fn page(&self, experiment: &Experiment, run: &RunReport) -> Result<String> {
        plot::replay(&title(run), self, run, experiment)
    }
}

fn title(run: &RunReport) -> String {
    let scheme = run.alice.scheme.as_deref().unwrap_or_default();
    format!("Scheme {scheme}, noise {}, seed {}", run.channel.strategy, run.seed)
}

pub struct RecordingFiles {
    trace: Option<ResultFile>,
    plot: Option<ResultFile>,
    /// Whether the plot is a replay page.
    is_page: bool,
    plot_from: Option<u64>,
}

impl RecordingFiles {
    /// The round from which the parties are to keep a journal, if they are to keep one.
    pub fn journal_from(&self, reference: &Reference) -> Option<u64> {
        self.is_page.then(|| self.plot_from.unwrap_or(reference.first_hit_on_channel()))
    }

    /// An empty recording, with room for all that these files need.
    pub fn recording(&self, reference: &Reference) -> Recording {
        let [alice, bob] = [self.journal_from(reference); 2].map(Log::new);
        Recording { alice, bob, corrupted: Vec::new() }
    }

    pub fn write(self, recording: &Recording, experiment: &Experiment, run: &RunReport) -> Result<()> {
        let (alice, bob, corrupted) =
            (&recording.alice.iterations, &recording.bob.iterations, &recording.corrupted);
        if let Some(file) = self.trace {
            file.write(|out| {
                sayagain_proxy::trace::merge(alice, bob, corrupted).iter().try_for_each(|iteration| {
                    serde_json::to_writer(&mut *out, iteration)?;
                    writeln!(out)
                })
            })?;
        }
        if let Some(file) = self.plot {
            let plot = match self.is_page {
                true => recording.page(experiment, run)?,
                false => plot::timeline(&title(run), alice, bob, corrupted)?,
            };
            file.write(|out| out.write_all(plot.as_bytes()))?;
        }
        Ok(())
    }
}

/// Feeds a session's iterations to a bar and to a log, as far as there are any.
pub fn observe<'a>(session: &mut Session<'a>, bar: Option<Bar>, log: Option<&'a mut Log>) {
    if bar.is_some() || log.is_some() {
        observe_with(session, bar, log, |_| ());
    }
}

/// As [`observe`], and to `also`.
pub fn observe_with<'a>(
    session: &mut Session<'a>,
    mut bar: Option<Bar>,
    log: Option<&'a mut Log>,
    mut also: impl FnMut(&Progress) + Send + 'a,
) {
    let page_from = log.as_ref().and_then(|log| log.page_from);
    // An iteration has at least one phase, and the margin is for a peer that counts its own differently.
    let mut room = 2 * MOST_PHASES;
    let (mut log, journal) = log.map(|log| (&mut log.iterations, &mut log.journal)).unzip();
    if let Some(Some(journal)) = journal {
        session.keep_journal(journal);
    }
    session.observe(move |progress| {
        also(progress);
        if let Some(bar) = &mut bar {
            bar.set(progress.blocks, progress.conversation_blocks);
        }
        if let Some(log) = log.as_mut().filter(|_| room > 0) {
            room -= usize::from(page_from.is_some_and(|from| progress.channel_rounds >= from));
            log.push(*progress);
        }
    });
}

/// Leaves one process's part of a recording for `demo`, if it asked for it.
pub fn save_part(path: Option<&Path>, part: &impl Serialize) -> Result<()> {
    ResultFile::open(path)?.map_or(Ok(()), |file| file.write(|out| Ok(serde_json::to_writer(out, part)?)))
}

/// The inverse of [`save_part`].
pub fn load_part<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let file = File::open(path).context("a process left no recording")?;
    Ok(serde_json::from_reader(BufReader::new(file))?)
}
