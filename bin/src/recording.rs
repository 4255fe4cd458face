//! What `--trace` and `--plot` are made from, and how it gets from `demo`'s processes to `demo`.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use sayagain::{Progress, Session};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::output::ResultFile;
use crate::plot;
use crate::progress::Bar;
use crate::report::RunReport;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Looking inside")]
pub struct RecordingFlags {
    /// Write the quantities of the paper's analysis, one line of JSON for each iteration
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Draw the session: what was kept and dropped, corruptions, repairs and r
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

impl RecordingFlags {
    pub fn is_wanted(&self) -> bool {
        self.trace.is_some() || self.plot.is_some()
    }

    pub fn open(&self) -> Result<RecordingFiles> {
        Ok(RecordingFiles {
            plot: ResultFile::open_svg(self.plot.as_deref())?,
            trace: ResultFile::open(self.trace.as_deref())?,
        })
    }
}

/// Each party's state after each iteration, and the rounds that were corrupted.
#[derive(Default)]
pub struct Recording {
    pub alice: Vec<Progress>,
    pub bob: Vec<Progress>,
    pub corrupted: Vec<u64>,
}

pub struct RecordingFiles {
    trace: Option<ResultFile>,
    plot: Option<ResultFile>,
}

impl RecordingFiles {
    pub fn write(self, Recording { alice, bob, corrupted }: &Recording, run: &RunReport) -> Result<()> {
        if let Some(file) = self.trace {
            file.write(|out| {
                sayagain_proxy::trace::merge(alice, bob, corrupted).iter().try_for_each(|iteration| {
                    serde_json::to_writer(&mut *out, iteration)?;
                    writeln!(out)
                })
            })?;
        }
        if let Some(file) = self.plot {
            let title = format!(
                "Scheme {}, noise {}, seed {}",
                run.alice.scheme.as_deref().unwrap_or_default(),
                run.channel.strategy,
                run.seed
            );
            let svg = plot::timeline(&title, alice, bob, corrupted)?;
            file.write(|out| out.write_all(svg.as_bytes()))?;
        }
        Ok(())
    }
}

/// Feeds a session's iterations to a bar and to a log, as far as there are any.
pub fn observe<'a>(session: &mut Session<'a>, mut bar: Option<Bar>, mut log: Option<&'a mut Vec<Progress>>) {
    if bar.is_none() && log.is_none() {
        return;
    }
    session.observe(move |progress| {
        if let Some(bar) = &mut bar {
            bar.set(progress.blocks, progress.conversation_blocks);
        }
        if let Some(log) = &mut log {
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
