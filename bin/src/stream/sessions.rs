//! One stream after another on a link, each with its report.

use std::mem::discriminant;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use anyhow::Result;
use sayagain::{Error, Role};
use sayagain_line::tunnel::Compression;
use sayagain_line::{Error as LineError, Line, Settings, Side, Statistics, Stream};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::files::Files;
use super::outcome::{Carried, Outcome, Tally};
use super::tunnel::Tunnel;
use crate::daemon::Ending;
use crate::flags::CommonFlags;
use crate::health::{self, Watch};
use crate::link::Link;
use crate::link::retry::Backoff;
use crate::progress::Bar;
use crate::{net, output, wording};

/// Longer than an opening takes at 1200 baud.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(3);

/// What the streams carry.
pub enum Cargo {
    Files(Files),
    Tunnel { end: Tunnel, compresses: bool },
}

/// How long a party stays on one link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    /// For one try at a session.
    OneTry,
    /// For one session, however long the peer takes to turn up.
    OneSession,
    /// As `OneSession`, after the work is done, for a peer that may not know so. It is no failure if none comes.
    Spare,
    /// Until the link ends, if the first try shows that the peer has the key.
    OnceProved,
    /// Until the link ends.
    ForGood,
}

impl Tenure {
    /// Whether the party waits for ever for its peer.
    pub fn is_patient(self) -> bool {
        matches!(self, Tenure::OneSession | Tenure::Spare | Tenure::ForGood)
    }
}

pub struct Streams {
    role: Role,
    cargo: Cargo,
    settings: Settings,
    common: CommonFlags,
    /// Whether any stream has carried something, on any link.
    has_worked: AtomicBool,
    /// How many streams have opened, on any link.
    opened: AtomicU64,
    /// Whether a refusal that may pass is waited out.
    pub retries: bool,
}

pub fn side(role: Role) -> Side {
    match role {
        Role::Alice => Side::Alice,
        Role::Bob => Side::Bob,
    }
}

impl Streams {
    pub fn new(role: Role, cargo: Cargo, settings: Settings, common: CommonFlags) -> Streams {
        if matches!(&cargo, Cargo::Files(files) if files.writes_stdout())
            || matches!(cargo, Cargo::Tunnel { end: Tunnel::Stdio, .. })
        {
            output::reserve_stdout();
        }
        wording::note_half_duplex(settings.half_duplex);
        Streams {
            role,
            cargo,
            settings,
            common,
            has_worked: AtomicBool::new(false),
            opened: AtomicU64::new(0),
            retries: false,
        }
    }

    /// Finds bad files with no session.
    pub fn check(&self) -> Result<()> {
        match &self.cargo {
            Cargo::Files(files) => Ok(files.open().map(drop)?),
            Cargo::Tunnel { .. } => Ok(()),
        }
    }

    /// Whether stdin or stdout carries data, which can serve one session only.
    pub fn has_pipe(&self) -> bool {
        match &self.cargo {
            Cargo::Files(files) => files.has_pipe(),
            Cargo::Tunnel { end, .. } => matches!(end, Tunnel::Stdio),
        }
    }

    /// How many streams have opened so far.
    pub fn opened(&self) -> u64 {
        self.opened.load(Ordering::Relaxed)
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
            Err(_) if tenure == Tenure::Spare => return Ok(Ending::Idle),
            Err(error) => {
                return self.print(
                    Watch::begin(),
                    Outcome::failure(error),
                    Statistics::default(),
                    Instant::now(),
                );
            }
        };
        if let Link::Tcp(socket) = &link {
            net::notice_death(socket, self.common.timeout());
        }
        let socket = net::Lingering::of(&link);
        let mut line = Line::new(link, side(self.role), self.settings.clone());
        let result = self.serve(&mut line, tenure, shows_progress, stop).await;
        line.close().await;
        // Only an abort or a refusal goes unacknowledged, and a tunnel ends with an abort.
        if matches!(result, Ok(Ending::Failed(_))) || matches!(self.cargo, Cargo::Tunnel { .. }) {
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
        let (mut has_served, mut backoff) = (false, Backoff::of_sessions());
        loop {
            let (mut start, mut is_unheard) = (Instant::now(), false);
            let watch = Watch::begin();
            let opened = stop.run_until_cancelled(self.open(line, tenure, has_served)).await;
            let outcome = match opened.unwrap_or(Err(LineError::Stopped)) {
                Ok(stream) => {
                    match tenure {
                        Tenure::OnceProved => tenure = Tenure::ForGood,
                        // Waiting for the peer to start is no part of the session.
                        Tenure::OneSession | Tenure::Spare | Tenure::ForGood => start = Instant::now(),
                        Tenure::OneTry => {}
                    }
                    has_served = true;
                    self.opened.fetch_add(1, Ordering::Relaxed);
                    let stream = Arc::new(stream);
                    let outcome = self.carry(&stream, &watch, tenure, shows_progress, stop).await;
                    is_unheard = self.receives_file() && stream.close().await.is_err();
                    if tenure != Tenure::ForGood && self.is_displaced(&stream).await {
                        if outcome.result.is_err() && self.can_start_again() {
                            tracing::warn!("alice has restarted; going on with her new session");
                            if self.retries {
                                self.print(watch, outcome, line.statistics(), start)?;
                            }
                            continue;
                        }
                        let ending = self.print(watch, outcome, line.statistics(), start);
                        // Her new session is open already, and would wait for its timeout.
                        if let Ok(unwanted) = line.open().await {
                            unwanted.abort().await;
                        }
                        return ending.map(|ending| ending.unheard_if(is_unheard));
                    }
                    outcome
                }
                // No session was under way, so there is none to report.
                Err(_) if tenure == Tenure::Spare => return Ok(Ending::Idle),
                Err(error) if tenure == Tenure::ForGood && is_over(line) => {
                    let has_left =
                        has_served && self.role == Role::Bob && !matches!(error, LineError::Link(_));
                    return Ok(if has_left { Ending::Idle } else { Ending::Failed(error.into()) });
                }
                Err(error) => Outcome::failure(error),
            };
            let ending = self.print(watch, outcome, line.statistics(), start)?;
            if tenure != Tenure::ForGood {
                return Ok(ending.unheard_if(is_unheard));
            }
            if !ending.is_refusal() && line.statistics().bytes_received > 0 {
                self.has_worked.store(true, Ordering::Relaxed);
            }
            if is_over(line) || self.gives_up_after(&ending) {
                return Ok(ending);
            }
            ending.log();
            if self.role == Role::Alice {
                backoff.pause_until(stop).await;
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

    fn receives_file(&self) -> bool {
        self.can_start_again() && matches!(&self.cargo, Cargo::Files(files) if files.receive.is_some())
    }

    /// A tunnel that is refused before it has ever worked is set up wrongly, so Alice exits. Later no
    /// refusal ends it, since anyone on the line could forge one.
    pub fn gives_up_after(&self, ending: &Ending) -> bool {
        let is_final = ending.is_refusal() && !(self.retries && ending.is_transient());
        is_final && self.role == Role::Alice && !self.has_worked.load(Ordering::Relaxed)
    }

    async fn open(
        &self,
        line: &mut Line<Link>,
        tenure: Tenure,
        mut follows_another: bool,
    ) -> Result<Stream, LineError> {
        let tries = async {
            let mut logged = None;
            loop {
                match line.open().await {
                    Err(error @ (LineError::Silent(_) | LineError::Garbled(_) | LineError::TimedOut(_)))
                        if tenure.is_patient() && !line.has_hung_up() =>
                    {
                        // The last packets of the session before look like junk to this one.
                        let is_leftover =
                            std::mem::take(&mut follows_another) && matches!(error, LineError::Garbled(_));
                        let is_news = self.role == Role::Alice
                            || !(is_leftover || matches!(error, LineError::Silent(_)));
                        // An outage may last for days, and is logged once.
                        if is_news && logged.replace(discriminant(&error)) != Some(discriminant(&error)) {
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

    async fn carry(
        &self,
        stream: &Arc<Stream>,
        watch: &Watch,
        tenure: Tenure,
        shows_progress: bool,
        stop: &CancellationToken,
    ) -> Outcome {
        let follow = |tally: Tally| {
            let stream = Arc::clone(stream);
            watch.read_with(move || {
                let line = stream.statistics();
                health::of_stream(line, tally(line))
            });
        };
        let work = async {
            match &self.cargo {
                Cargo::Files(files) => {
                    let bar = Bar::of_bytes(self.common.quiet || !shows_progress);
                    let mut files = files.clone();
                    files.is_repeat = tenure == Tenure::Spare;
                    files.carry(self.role, stream, bar, stop, follow).await
                }
                Cargo::Tunnel { end, compresses } => {
                    let compression = compresses.then(Arc::<Compression>::default);
                    let savings = compression.clone();
                    follow(Box::new(move |line| Carried::by_tunnel(line, savings.as_deref())));
                    end.carry(stream, compression.as_deref(), self.common.timeout(), stop).await
                }
            }
        };
        let answers = || Some(stream.statistics().quiet_since.is_none());
        health::with_advice(stream, self.settings.half_duplex, watch.during(Box::pin(work), answers)).await
    }

    fn print(&self, watch: Watch, outcome: Outcome, line: Statistics, start: Instant) -> Result<Ending> {
        let report = outcome.report(self.role, line, start.elapsed());
        watch.read_with(move || health::of_stream(line, outcome.carried));
        watch.end(report.error_kind);
        // Under ssh the report would follow every logout.
        let is_unwanted = self.common.quiet
            && !self.common.json
            && matches!(self.cargo, Cargo::Tunnel { end: Tunnel::Stdio, .. });
        if !is_unwanted {
            output::print_either(self.common.json, &report)?;
        }
        Ok(outcome.result.err().into())
    }
}
