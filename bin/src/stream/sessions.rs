//! One stream after another on a link, each with its report.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use sayagain::{Error, Role};
use sayagain_line::{Error as LineError, Line, Settings, Side, Statistics, Stream};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::files::Files;
use super::outcome::Outcome;
use super::tunnel::Tunnel;
use crate::flags::CommonFlags;
use crate::link::Link;
use crate::progress::Bar;
use crate::status::Status;
use crate::{net, output};

/// Longer than an opening takes at 1200 baud.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(3);
/// An Alice who is turned away does not ask again any sooner.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// What the streams carry.
pub enum Cargo {
    Files(Files),
    Tunnel(Tunnel),
}

/// How long a party stays on one link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    /// For one try at a session.
    OneTry,
    /// For one session, however long the peer takes to turn up.
    OneSession,
    /// Until the link ends, if the first try shows that the peer has the key.
    OnceProved,
    /// Until the link ends.
    ForGood,
}

pub struct Streams {
    role: Role,
    cargo: Cargo,
    settings: Settings,
    common: CommonFlags,
    /// Whether any stream has opened, on any link.
    has_opened: AtomicBool,
}

pub fn side(role: Role) -> Side {
    match role {
        Role::Alice => Side::Alice,
        Role::Bob => Side::Bob,
    }
}

impl Streams {
    pub fn new(role: Role, cargo: Cargo, settings: Settings, common: CommonFlags) -> Streams {
        if matches!(&cargo, Cargo::Files(files) if files.writes_stdout()) {
            output::reserve_stdout();
        }
        Streams { role, cargo, settings, common, has_opened: AtomicBool::new(false) }
    }

    /// Finds bad files with no session.
    pub fn check(&self) -> Result<()> {
        match &self.cargo {
            Cargo::Files(files) => Ok(files.open().map(drop)?),
            Cargo::Tunnel(_) => Ok(()),
        }
    }

    /// Whether stdin or stdout carries data, which can serve one session only.
    pub fn has_pipe(&self) -> bool {
        matches!(&self.cargo, Cargo::Files(files) if files.has_pipe())
    }

    /// As [`Party::run`](crate::party::Party::run), for as many sessions as the tenure allows.
    pub async fn run(
        &self,
        link: Result<Link, Error>,
        (tenure, shows_progress): (Tenure, bool),
        stop: &CancellationToken,
    ) -> Result<Option<Error>> {
        let link = match link {
            Ok(link) => link,
            Err(error) => return self.print(Outcome::failure(error), Statistics::default(), Instant::now()),
        };
        if let Link::Tcp(socket) = &link {
            net::notice_death(socket, self.common.timeout());
        }
        let mut line = Line::new(link, side(self.role), self.settings.clone());
        let result = self.serve(&mut line, tenure, shows_progress, stop).await;
        line.close().await;
        result
    }

    /// Tells an Alice that Bob has no room for her.
    pub fn refuse(&self, link: Link) -> impl Future<Output = ()> + use<> {
        let mut settings = self.settings.clone();
        settings.busy = true;
        async { drop(sayagain_line::open(link, Side::Bob, settings).await) }
    }

    async fn serve(
        &self,
        line: &mut Line<Link>,
        mut tenure: Tenure,
        shows_progress: bool,
        stop: &CancellationToken,
    ) -> Result<Option<Error>> {
        let mut is_first_try = true;
        loop {
            let start = Instant::now();
            let opened = self.open(line, std::mem::take(&mut is_first_try), stop).await;
            let is_over = |line: &Line<Link>| stop.is_cancelled() || line.has_hung_up();
            let error = match opened {
                Ok(stream) => {
                    tenure = if tenure == Tenure::OnceProved { Tenure::ForGood } else { tenure };
                    let start = if tenure == Tenure::OneTry { start } else { Instant::now() };
                    let outcome = self.carry(&stream, shows_progress, stop).await;
                    self.print(outcome, stream.statistics(), start)?
                }
                Err(error @ (LineError::Silent(_) | LineError::Garbled(_)))
                    if matches!(tenure, Tenure::OneSession | Tenure::ForGood) && !is_over(line) =>
                {
                    if self.role == Role::Alice || matches!(error, LineError::Garbled(_)) {
                        tracing::warn!("{error}; still waiting");
                    }
                    continue;
                }
                // No session was under way, so there is none to report.
                Err(error) if tenure == Tenure::ForGood && is_over(line) => return Ok(Some(error.into())),
                Err(error) => {
                    let is_futile = matches!(error, LineError::SevenBit);
                    let error = self.print(Outcome::failure(error), line.statistics(), start)?;
                    self.give_up_if(is_futile && tenure == Tenure::ForGood, error)?
                }
            };
            if tenure != Tenure::ForGood {
                return Ok(error);
            }
            let is_refusal = error.as_ref().is_some_and(|error| Status::of(error) == Status::Refused);
            let error = self.give_up_if(is_refusal, error)?;
            if !is_refusal && line.statistics().bytes_received > 0 {
                self.has_opened.store(true, Ordering::Relaxed);
            }
            if is_over(line) {
                return Ok(error);
            }
            match error {
                Some(error) => tracing::error!("{error}"),
                None => tracing::info!("done"),
            }
            if is_refusal && self.role == Role::Alice {
                stop.run_until_cancelled(sleep(RETRY_PAUSE)).await;
            }
        }
    }

    /// A tunnel that has never worked is set up wrongly, and its Alice had better exit. One that has
    /// worked must not end on a refusal, which anyone on the line could forge.
    fn give_up_if(&self, is_futile: bool, error: Option<Error>) -> Result<Option<Error>> {
        match error {
            Some(error)
                if is_futile && self.role == Role::Alice && !self.has_opened.load(Ordering::Relaxed) =>
            {
                Err(error).context(self.role)
            }
            error => Ok(error),
        }
    }

    async fn open(
        &self,
        line: &mut Line<Link>,
        is_first_try: bool,
        stop: &CancellationToken,
    ) -> Result<Stream, LineError> {
        let opening = net::announced(line.open(), NOTICEABLE_WAIT, || {
            if is_first_try {
                tracing::info!("waiting for {} on the line", self.role.peer());
            }
        });
        stop.run_until_cancelled(opening).await.unwrap_or(Err(LineError::Stopped))
    }

    async fn carry(&self, stream: &Stream, shows_progress: bool, stop: &CancellationToken) -> Outcome {
        match &self.cargo {
            Cargo::Files(files) => {
                files
                    .carry(self.role, stream, Bar::of_bytes(self.common.quiet || !shows_progress), stop)
                    .await
            }
            Cargo::Tunnel(tunnel) => tunnel.carry(stream, self.common.timeout(), stop).await,
        }
    }

    fn print(&self, outcome: Outcome, line: Statistics, start: Instant) -> Result<Option<Error>> {
        output::print_either(self.common.json, &outcome.report(self.role, line, start.elapsed()))?;
        Ok(outcome.result.err())
    }
}
