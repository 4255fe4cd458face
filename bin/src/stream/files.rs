//! A party's files and pipes.

use std::fs::File;
use std::future::pending;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use sayagain::support::partial_of;
use sayagain::transfer::{Progress, Transfer};
use sayagain::{Error, Role, Settings};
use sayagain_line::{Statistics, Stream};
use tokio_util::sync::CancellationToken;

use super::outcome::{Carried, Outcome, Tally};
use super::repeat::Repeat;
use crate::flags::{PartyFlags, SideFlags, is_dash};
use crate::link::{Input, Output};
use crate::output::count;
use crate::progress::Bar;
use crate::status::usage;

const REDRAW: Duration = Duration::from_millis(200);

/// What to send and where to receive. `-` is stdin or stdout.
#[derive(Clone)]
pub struct Files {
    pub send: Option<PathBuf>,
    pub receive: Option<PathBuf>,
    resume: bool,
    limit: u64,
    compresses: bool,
    /// Whether the file has arrived already, so that no other may take its place.
    pub is_repeat: bool,
}

impl Files {
    pub fn new(flags: &PartyFlags, side: &SideFlags) -> Result<Files> {
        flags.check_kind(side)?;
        let files = Files {
            send: side.send.clone(),
            receive: side.receive.clone(),
            resume: flags.resume,
            limit: flags.max_rounds.unwrap_or(Settings::DEFAULT_MAX_ROUNDS),
            compresses: flags.compresses_files(),
            is_repeat: false,
        };
        if files.resume && files.writes_stdout() {
            return Err(usage("--resume needs a file to receive into, not stdout"));
        }
        Ok(files)
    }

    pub fn writes_stdout(&self) -> bool {
        self.receive.as_deref().is_some_and(is_dash)
    }

    pub fn has_pipe(&self) -> bool {
        self.writes_stdout() || self.send.as_deref().is_some_and(is_dash)
    }

    pub fn open(&self) -> Result<Transfer, Error> {
        let transfer = Transfer::new().limit(self.limit).compress(self.compresses);
        let transfer = match &self.send {
            Some(path) if is_dash(path) => transfer.send_from(Input::default()),
            Some(path) => transfer.send_file(path)?,
            None => transfer,
        };
        match &self.receive {
            Some(path) if is_dash(path) => Ok(transfer.receive_into(Output::default())),
            Some(path) if self.is_repeat && path.is_file() => match File::open(path) {
                Ok(file) => Ok(transfer.receive_into(Repeat(file))),
                Err(error) => Err(Error::File { path: path.clone(), reason: error.to_string() }),
            },
            Some(path) => transfer.receive_file(path, self.resume),
            None => Ok(transfer),
        }
    }

    /// Runs the transfer, and ends the stream. Files are opened only now, as Bob may have waited for days.
    /// `on_start` gets the means to follow its progress.
    pub async fn carry(
        &self,
        role: Role,
        stream: &Stream,
        bar: Option<Bar>,
        stop: &CancellationToken,
        on_start: impl FnOnce(Tally),
    ) -> Outcome {
        let transfer = match self.open() {
            Ok(transfer) => transfer,
            Err(error) => {
                stream.abort().await;
                return Outcome::failure(error);
            }
        };
        let progress = transfer.progress();
        on_start(Box::new(move |line| carried((*progress.borrow(), line))));
        let outcome = run_transfer(transfer, role, stream, bar, stop).await;
        if let (Err(_), Some(path), true) = (&outcome.result, &self.receive, self.resume) {
            let partial = partial_of(path);
            if std::fs::exists(&partial).unwrap_or(false) {
                tracing::info!("what has arrived is kept in {}, for the next --resume", partial.display());
            }
        }
        outcome
    }
}

/// Runs a transfer, and ends the stream.
pub async fn run_transfer(
    transfer: Transfer,
    role: Role,
    stream: &Stream,
    bar: Option<Bar>,
    stop: &CancellationToken,
) -> Outcome {
    let progress = transfer.progress();
    let look = || (*progress.borrow(), stream.statistics());
    let result = tokio::select! {
        biased;
        result = transfer.run_with_cause(role, stream) => result,
        () = stop.cancelled() => Err(Error::Stopped.into()),
        () = show(bar, look) => unreachable!("a bar is shown until it is dropped"),
    };
    // The outcome stands however the farewell goes.
    if stop.is_cancelled() || stop.run_until_cancelled(stream.close()).await.is_none() {
        stream.abort().await;
    }
    Outcome { result: result.map(Some), carried: carried(look()) }
}

/// What has been written counts only as far as the peer has acknowledged it.
fn carried((progress, line): (Progress, Statistics)) -> Carried {
    Carried {
        sent: progress.delivered(line.bytes_sent),
        received: progress.received,
        resumed: progress.skipped,
    }
}

async fn show(bar: Option<Bar>, look: impl Fn() -> (Progress, Statistics)) {
    let Some(mut bar) = bar else { return pending().await };
    loop {
        tokio::time::sleep(REDRAW).await;
        let (progress, line) = look();
        let Carried { sent, received, resumed } = carried((progress, line));
        bar.remark(format!("{} repaired, {} resent", count(line.repaired()), count(line.lost())));
        bar.set(sent + received, progress.total.map(|total| total.saturating_sub(resumed)));
    }
}
