//! One party's session, over whatever link `alice` or `bob` has.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use sayagain::{Error, Role, Session, Settings, Wire, Workload};
use tokio_util::sync::CancellationToken;

use crate::flags::{CommonFlags, PartyFlags};
use crate::link::Link;
use crate::progress::Bar;
use crate::report::PartyReport;
use crate::{output, recording};

/// Checked flags, ready for any number of sessions.
pub struct Party {
    pub role: Role,
    pub flags: PartyFlags,
    pub common: CommonFlags,
    settings: Settings,
    /// Where to leave this process's part of a recording for `demo`.
    pub record: Option<PathBuf>,
    /// Whether there is one session only, which then gets a progress bar.
    pub once: bool,
}

impl Party {
    pub fn new(role: Role, flags: PartyFlags, common: CommonFlags) -> Result<Party> {
        Ok(Party { role, settings: flags.settings(&common)?, flags, common, record: None, once: true })
    }

    /// Finds bad flags and files with no session.
    pub fn check(&self) -> Result<()> {
        self.conversation().map(drop)
    }

    /// Opens the files, awaits the link, runs one session and prints its report, also if no link
    /// came. Returns why it failed, if it did. An `Err` is the process's own, such as a closed stdout.
    pub async fn run(
        &self,
        link: impl Future<Output = Result<Link, Error>>,
        stop: &CancellationToken,
    ) -> Result<Option<Error>> {
        self.converse(link, stop).await
    }

    fn conversation<'a>(&self) -> Result<Session<'a>> {
        Ok(Session::new(self.role, &self.settings, self.flags.workload(&self.flags.side)?)?)
    }

    /// A file of Bob's may have gone since the start. Its path is no business of the client's.
    fn refusal<'a>(&self, cause: anyhow::Error) -> Result<Session<'a>> {
        tracing::error!("{cause:#}");
        let reason = "bob cannot open his file; his log has the cause".to_string();
        Ok(Session::new(
            Role::Bob,
            &self.settings.clone().opening(true).refusal(reason),
            Workload::default(),
        )?)
    }

    async fn converse(
        &self,
        link: impl Future<Output = Result<Link, Error>>,
        stop: &CancellationToken,
    ) -> Result<Option<Error>> {
        let mut log = Vec::new();
        let mut session = match self.conversation() {
            Err(cause) if self.role == Role::Bob => self.refusal(cause)?,
            session => session?,
        };
        let (link, start) = (link.await, Instant::now());
        let bar = Bar::new(self.common.quiet || !self.once, "blocks");
        recording::observe(&mut session, bar, self.record.is_some().then_some(&mut log));
        let report = match link {
            Ok(link) => {
                // No line answers in microseconds.
                let busy_poll = link.busy_poll().filter(|_| self.common.wire() != Wire::Line);
                let session = sayagain::run_until(link, session, stop.cancelled());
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
        output::print_either(self.common.json, &PartyReport::new(&report, start.elapsed()))?;
        recording::save_part(self.record.as_deref(), &log)?;
        Ok(report.error)
    }
}
