//! One stream after another on a link, each with its report.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use sayagain::{Error, Role};
use sayagain_line::{Error as LineError, Line, Settings, Side, Statistics, Stream};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::files::Files;
use super::outcome::Outcome;
use super::tunnel::Tunnel;
use crate::daemon::Ending;
use crate::flags::CommonFlags;
use crate::link::Link;
use crate::progress::Bar;
use crate::{net, output};

/// Longer than an opening takes at 1200 baud.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(3);
/// Between two of Alice's streams, so that one who is turned away does not fill the line with hellos.
const RETRY_PAUSE: Duration = Duration::from_millis(250);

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

impl Tenure {
    /// Whether the party waits for ever for its peer.
    pub fn is_patient(self) -> bool {
        matches!(self, Tenure::OneSession | Tenure::ForGood)
    }
}

pub struct Streams {
    role: Role,
    cargo: Cargo,
    settings: Settings,
    common: CommonFlags,
    /// Whether any stream has carried something, on any link.
    has_worked: AtomicBool,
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
        Streams { role, cargo, settings, common, has_worked: AtomicBool::new(false) }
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
    ) -> Result<Ending> {
        let link = match link {
            Ok(link) => link,
            Err(error) => return self.print(Outcome::failure(error), Statistics::default(), Instant::now()),
        };
        if let Link::Tcp(socket) = &link {
            net::notice_death(socket, self.common.timeout());
        }
        let socket = net::Lingering::of(&link);
        let mut line = Line::new(link, side(self.role), self.settings.clone());
        let result = self.serve(&mut line, tenure, shows_progress, stop).await;
        line.close().await;
        // Only an abort or a refusal goes unacknowledged, and a tunnel ends with an abort.
        if matches!(result, Ok(Ending::Failed(_))) || matches!(self.cargo, Cargo::Tunnel(_)) {
            socket.close(self.common.timeout()).await;
        }
        result
    }

    /// Tells an Alice that Bob has no room for her.
    pub fn refuse(&self, link: Link) -> impl Future<Output = ()> + use<> {
        let mut settings = self.settings.clone();
        settings.busy = true;
        let (socket, timeout) = (net::Lingering::of(&link), self.common.timeout());
        async move {
            drop(sayagain_line::open(link, Side::Bob, settings).await);
            socket.close(timeout).await;
        }
    }

    async fn serve(
        &self,
        line: &mut Line<Link>,
        mut tenure: Tenure,
        shows_progress: bool,
        stop: &CancellationToken,
    ) -> Result<Ending> {
        let is_over = |line: &Line<Link>| stop.is_cancelled() || line.has_hung_up();
        let mut has_served = false;
        loop {
            let mut start = Instant::now();
            let opened = stop.run_until_cancelled(self.open(line, tenure, has_served)).await;
            let outcome = match opened.unwrap_or(Err(LineError::Stopped)) {
                Ok(stream) => {
                    match tenure {
                        Tenure::OnceProved => tenure = Tenure::ForGood,
                        // Waiting for the peer to start is no part of the session.
                        Tenure::OneSession | Tenure::ForGood => start = Instant::now(),
                        Tenure::OneTry => {}
                    }
                    has_served = true;
                    let outcome = self.carry(&stream, shows_progress, stop).await;
                    if tenure != Tenure::ForGood && self.is_displaced(&stream).await {
                        if outcome.result.is_err() && self.can_start_again() {
                            tracing::warn!("alice has restarted; going on with her new session");
                            continue;
                        }
                        let ending = self.print(outcome, line.statistics(), start);
                        // Her new session is open already, and would wait for its timeout.
                        if let Ok(unwanted) = line.open().await {
                            unwanted.abort().await;
                        }
                        return ending;
                    }
                    outcome
                }
                // No session was under way, so there is none to report.
                Err(error) if tenure == Tenure::ForGood && is_over(line) => {
                    let has_left =
                        has_served && self.role == Role::Bob && !matches!(error, LineError::Link(_));
                    return Ok(if has_left { Ending::Idle } else { Ending::Failed(error.into()) });
                }
                Err(error) => Outcome::failure(error),
            };
            let ending = self.print(outcome, line.statistics(), start)?;
            if tenure != Tenure::ForGood {
                return Ok(ending);
            }
            if !ending.is_refusal() && line.statistics().bytes_received > 0 {
                self.has_worked.store(true, Ordering::Relaxed);
            }
            if is_over(line) || self.gives_up_after(&ending) {
                return Ok(ending);
            }
            ending.log();
            if self.role == Role::Alice {
                stop.run_until_cancelled(sleep(RETRY_PAUSE)).await;
            }
        }
    }

    /// Whether a new session of Alice's has taken the place of this stream, which has ended.
    async fn is_displaced(&self, stream: &Stream) -> bool {
        self.role == Role::Bob && matches!(stream.close().await, Err(LineError::Restarted))
    }

    /// Files can be opened again. What a pipe or a connection has carried cannot be taken back.
    fn can_start_again(&self) -> bool {
        matches!(&self.cargo, Cargo::Files(files) if !files.has_pipe())
    }

    /// A tunnel that is refused before it has ever worked is set up wrongly, so Alice exits. Later no
    /// refusal ends it, since anyone on the line could forge one.
    pub fn gives_up_after(&self, ending: &Ending) -> bool {
        ending.is_refusal() && self.role == Role::Alice && !self.has_worked.load(Ordering::Relaxed)
    }

    async fn open(
        &self,
        line: &mut Line<Link>,
        tenure: Tenure,
        mut follows_another: bool,
    ) -> Result<Stream, LineError> {
        let tries = async {
            loop {
                match line.open().await {
                    Err(error @ (LineError::Silent(_) | LineError::Garbled(_) | LineError::TimedOut(_)))
                        if tenure.is_patient() && !line.has_hung_up() =>
                    {
                        // The last packets of the session before look like junk to this one.
                        let is_leftover =
                            std::mem::take(&mut follows_another) && matches!(error, LineError::Garbled(_));
                        if self.role == Role::Alice || !(is_leftover || matches!(error, LineError::Silent(_)))
                        {
                            tracing::warn!("{error}; still waiting");
                        }
                    }
                    opened => return opened,
                }
            }
        };
        let announce = || tracing::info!("waiting for {} on the line", self.role.peer());
        net::announced(tries, NOTICEABLE_WAIT, announce).await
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

    fn print(&self, outcome: Outcome, line: Statistics, start: Instant) -> Result<Ending> {
        output::print_either(self.common.json, &outcome.report(self.role, line, start.elapsed()))?;
        Ok(outcome.result.err().into())
    }
}
