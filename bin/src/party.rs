//! One party's sessions, over whatever link `alice` or `bob` has.

use std::future::ready;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use sayagain::{Error, Role, Session, Settings, Wire, Workload};
use tokio_util::sync::CancellationToken;

use crate::daemon::Ending;
use crate::flags::{CommonFlags, PartyFlags};
use crate::link::retry::Backoff;
use crate::link::{Link, Transport};
use crate::progress::Bar;
use crate::report::PartyReport;
use crate::status::Kind;
use crate::stream::{Cargo, Files, Streams, Tenure, Tunnel};
use crate::wording::explain_chain;
use crate::{health, net, output, recording};

/// Checked flags, ready for any number of sessions.
pub struct Party {
    pub role: Role,
    pub flags: PartyFlags,
    pub common: CommonFlags,
    settings: Settings,
    /// Unless it has conversations.
    pub streams: Option<Streams>,
    /// Where to leave this process's part of a recording for `demo`.
    pub record: Option<PathBuf>,
    /// Whether there is one session only, which then gets a progress bar.
    pub once: bool,
    /// Whether it is a Bob who listens, so that each link is some client's.
    pub listens: bool,
    /// Whether it tries again after a failure that may pass.
    retries: bool,
}

impl Party {
    pub fn new(role: Role, flags: PartyFlags, common: CommonFlags, tunnel: Option<Tunnel>) -> Result<Party> {
        let cargo = match tunnel {
            Some(end) => Some(Cargo::Tunnel { end, compresses: flags.compresses_tunnels() }),
            None if flags.side.is_streamed(common.wire()) => {
                if flags.resume && flags.side.receive.is_none() {
                    tracing::warn!("--resume does nothing on a sender; give it to the receiver");
                }
                Some(Cargo::Files(Files::new(&flags, &flags.side)?))
            }
            None => None,
        };
        let (settings, streams) = match cargo {
            Some(cargo) => (
                Settings::new(),
                Some(Streams::new(role, cargo, flags.stream_settings(&common)?, common.clone())),
            ),
            None => (flags.settings(&common)?, None),
        };
        Ok(Party {
            role,
            flags,
            common,
            settings,
            streams,
            record: None,
            once: true,
            listens: false,
            retries: false,
        })
    }

    /// Sets whether it tries again after a failure that may pass.
    pub fn set_retry(&mut self, retries: bool) {
        self.retries = retries;
        self.streams.iter_mut().for_each(|streams| streams.retries = retries);
    }

    /// Finds bad flags and files with no session.
    pub fn check(&self) -> Result<()> {
        match &self.streams {
            Some(streams) => streams.check(),
            None => self.conversation().map(drop),
        }
    }

    /// Opens the files, awaits the link, runs one session and prints its report, also if no link
    /// came. Returns how it ended. An `Err` is the process's own, such as a closed stdout.
    /// Streams follow one another on the link for as long as this party serves, and the ending is the last one's.
    pub async fn run(
        &self,
        link: impl Future<Output = Result<Link, Error>>,
        stop: &CancellationToken,
    ) -> Result<Ending> {
        // These futures are large, and an unoptimised build copies each onto the stack many times over.
        match &self.streams {
            Some(streams) => Box::pin(streams.run(link.await, (self.tenure(), self.once), stop)).await,
            None => Box::pin(self.converse(link, stop)).await,
        }
    }

    /// Has its one session, in as many tries as it is allowed.
    pub async fn run_once(&self, transport: &Transport, stop: &CancellationToken) -> Result<Ending> {
        let mut backoff = Backoff::of_sessions();
        let mut ending = self.run(transport.open(stop), stop).await?;
        while self.retries && !stop.is_cancelled() && transport.end().is_none() {
            if matches!(ending, Ending::DoneUnheard) {
                match self.await_repeat(transport, stop).await? {
                    Some(repeat @ (Ending::Done | Ending::DoneUnheard)) => ending = repeat,
                    // The file is in place however a repeat fails.
                    Some(repeat) if repeat.is_transient() => backoff.pause_until(stop).await,
                    _ => break,
                }
            } else if ending.is_transient() && !self.has_used_pipes() {
                ending.note_retry();
                backoff.pause_until(stop).await;
                ending = self.run(transport.open(stop), stop).await?;
            } else {
                break;
            }
        }
        Ok(ending)
    }

    /// What stdin and stdout have carried cannot be carried again.
    fn has_used_pipes(&self) -> bool {
        self.streams.as_ref().is_some_and(|streams| streams.has_pipe() && streams.opened() > 0)
    }

    /// A sender that has not heard that its file is in place tries again, and would never find a peer
    /// that had exited. So this waits for as long as that can take, and runs its session if it comes.
    async fn await_repeat(&self, transport: &Transport, stop: &CancellationToken) -> Result<Option<Ending>> {
        let Some(streams) = &self.streams else { return Ok(None) };
        let (opened, stop) = (streams.opened(), stop.child_token());
        let mut backoff = Backoff::of_sessions();
        let patience = self.common.timeout().saturating_mul(2).saturating_add(backoff.longest());
        tracing::info!(
            "{} may not know that the file is in place; staying for up to {patience:?}",
            self.role.peer()
        );
        let tries = async {
            while !stop.is_cancelled() && transport.end().is_none() {
                let ending = streams.run(transport.open(&stop).await, (Tenure::Spare, true), &stop).await?;
                if streams.opened() > opened {
                    return Ok(Some(ending));
                }
                backoff.pause_until(&stop).await;
            }
            Ok(None)
        };
        let give_up = || {
            if streams.opened() == opened {
                stop.cancel();
            }
        };
        net::announced(tries, patience, give_up).await
    }

    /// Has one session after another, until a signal comes, the transport ends, or trying again cannot help.
    pub async fn run_in_turn(&self, transport: &Transport, stop: &CancellationToken) -> Result<Ending> {
        let mut backoff = Backoff::of_sessions();
        while !stop.is_cancelled() {
            let ending = match transport.open(stop).await {
                Ok(link) => self.run(ready(Ok(link)), stop).await?,
                Err(error @ Error::File { .. }) => return Ok(Ending::Failed(error.into())),
                Err(error) => Ending::Failed(error.into()),
            };
            let is_stopped = matches!(&ending, Ending::Failed(cause) if Kind::of(cause) == Kind::Stopped);
            match transport.end() {
                Some(Err(error)) => return Ok(Ending::Failed(error.into())),
                Some(Ok(())) if is_stopped => break,
                // For Bob, the end of stdin is the end of his service. It leaves a tunnel's Alice cut off.
                Some(Ok(())) if self.role == Role::Bob => break,
                Some(Ok(())) => return Ok(ending),
                None if is_stopped => {}
                None if self.streams.as_ref().is_some_and(|streams| streams.gives_up_after(&ending)) => {
                    return Ok(ending);
                }
                None => ending.log(),
            }
            // A bridge may hang up at once, and a port may fail as soon as it is read.
            let is_link_lost = matches!(&ending, Ending::Failed(cause) if Kind::of(cause) == Kind::Link);
            if is_link_lost || !matches!(ending, Ending::Done) && matches!(transport, Transport::Dial(_)) {
                backoff.pause_until(stop).await;
            }
        }
        Ok(Ending::Done)
    }

    fn tenure(&self) -> Tenure {
        match (self.once, self.listens) {
            (true, false) if self.retries && (self.role == Role::Bob || self.streams.is_some()) => {
                Tenure::OneSession
            }
            (true, false) if self.role == Role::Bob && self.common.timeout.is_none() => Tenure::OneSession,
            (true, _) => Tenure::OneTry,
            (false, true) => Tenure::OnceProved,
            (false, false) => Tenure::ForGood,
        }
    }

    fn conversation<'a>(&self) -> Result<Session<'a>> {
        let settings = self.settings.clone().standby(self.tenure().is_patient());
        Ok(Session::new(self.role, &settings, self.flags.workload(&self.flags.side)?)?)
    }

    /// A file of Bob's may have gone since the start. Its path is no business of the client's.
    fn refusal<'a>(&self, cause: anyhow::Error) -> Result<Session<'a>> {
        tracing::error!("{}", explain_chain(&cause));
        let reason = "bob cannot open his file; his log has the cause".to_string();
        Ok(Session::new(
            Role::Bob,
            &self.settings.clone().standby(self.tenure().is_patient()).opening(true).refusal(reason),
            Workload::default(),
        )?)
    }

    async fn converse(
        &self,
        link: impl Future<Output = Result<Link, Error>>,
        stop: &CancellationToken,
    ) -> Result<Ending> {
        let mut log = recording::Log::for_demo();
        let mut session = match self.conversation() {
            Err(cause) if self.role == Role::Bob => self.refusal(cause)?,
            session => session?,
        };
        let (link, start) = (link.await, Instant::now());
        let bar = Bar::new(self.common.quiet || !self.once, "blocks");
        let health = health::Conversation::begin();
        recording::observe_with(
            &mut session,
            bar,
            self.record.is_some().then_some(&mut log),
            health.observer(),
        );
        let report = match link {
            Ok(link) => {
                // No line answers in microseconds.
                let busy_poll = link.busy_poll().filter(|_| self.common.wire() != Wire::Line);
                let session = health.during(Box::pin(sayagain::run_until(
                    health.meter(link),
                    session,
                    stop.cancelled(),
                )));
                match busy_poll {
                    Some(busy_poll) => busy_poll.during(session).await,
                    None => session.await,
                }
            }
            Err(error) => {
                session.hang_up(error);
                session.report()
            }
        };
        // A Bob who was only waiting for the next Alice has had no session to report.
        if self.once || report.wire_bytes > 0 || !self.tenure().is_patient() {
            health.end(&report);
            output::print_either(self.common.json, &PartyReport::new(&report, start.elapsed()))?;
        }
        if self.flags.side.exec.is_some() && report.verified && !report.confirmed {
            let peer = self.role.peer();
            tracing::warn!("{peer}'s confirmation was lost, so {peer} may or may not have the outcome");
        }
        recording::save_part(self.record.as_deref(), &log)?;
        Ok(report.cause().into())
    }
}
