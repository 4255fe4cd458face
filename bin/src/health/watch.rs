//! The running sessions and the totals of those that have ended.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::reading::{Counter, Reading};
use crate::status::Kind;

/// How often a session looks at its link.
const CHECK_INTERVAL: Duration = Duration::from_millis(200);

static LEDGER: LazyLock<Mutex<Ledger>> = LazyLock::new(Mutex::default);

#[derive(Default)]
struct Ledger {
    running: BTreeMap<u64, Running>,
    next_id: u64,
    ended: Reading,
    outcomes: BTreeMap<Option<Kind>, u64>,
    /// Since when the link has been quiet, if the last session did not outlast that.
    outage: Option<Instant>,
    /// Whether each session has a link of its own, so that no outage passes from one to the next.
    has_many_links: bool,
}

#[derive(Default)]
struct Running {
    probe: Option<Box<dyn Fn() -> Reading + Send>>,
    link: LinkState,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum LinkState {
    #[default]
    Opening,
    Up,
    QuietSince(Instant),
}

/// All sessions together.
pub(super) struct Snapshot {
    pub total: Reading,
    /// The sessions that have opened and not ended, and those of them whose peer answers.
    pub open: u64,
    pub up: u64,
    /// The sessions that have ended, by their kind of failure.
    pub outcomes: BTreeMap<Option<Kind>, u64>,
}

pub(super) fn snapshot() -> Snapshot {
    let ledger = ledger();
    let mut total = ledger.ended.clone();
    ledger.running.values().flat_map(|session| &session.probe).for_each(|probe| total.add(probe()));
    let count = |wanted: fn(LinkState) -> bool| {
        ledger.running.values().filter(|session| wanted(session.link)).count() as u64
    };
    Snapshot {
        total,
        open: count(|link| link != LinkState::Opening),
        up: count(|link| link == LinkState::Up),
        outcomes: ledger.outcomes.clone(),
    }
}

/// Notes that this process serves many links at once.
pub fn expect_many_links() {
    ledger().has_many_links = true;
}

/// Counts one more try after a failure.
pub fn count_retry() {
    ledger().ended.add_counts([(Counter::Retries, 1)]);
}

/// Counts a port that was lost, and has been opened again.
pub fn count_reopening() {
    ledger().ended.add_counts([(Counter::Reopenings, 1)]);
}

/// One session's place among the running ones. Dropping it adds the session's counts to the totals.
pub struct Watch {
    id: u64,
    /// Set by [`end`](Self::end).
    outcome: Option<Option<Kind>>,
}

impl Watch {
    pub fn begin() -> Watch {
        let mut ledger = ledger();
        ledger.next_id += 1;
        let id = ledger.next_id;
        ledger.running.insert(id, Running::default());
        Watch { id, outcome: None }
    }

    /// Sets how the session is read, which any thread may then do.
    pub fn read_with(&self, probe: impl Fn() -> Reading + Send + 'static) {
        ledger().running.entry(self.id).or_default().probe = Some(Box::new(probe));
    }

    /// Awaits `work`, and meanwhile asks whether the peer answers. `None` says that the session has not opened.
    pub async fn during<T>(&self, work: impl Future<Output = T>, answers: impl Fn() -> Option<bool>) -> T {
        checking(work, || answers().into_iter().for_each(|answers| self.set_link_up(answers))).await
    }

    /// Logs a change between up and quiet.
    pub fn set_link_up(&self, is_up: bool) {
        let mut ledger = ledger();
        let Ledger { running, outage, .. } = &mut *ledger;
        let link = &mut running.entry(self.id).or_default().link;
        let quiet_since = if let LinkState::QuietSince(since) = *link { Some(since) } else { outage.take() };
        *link = if is_up {
            LinkState::Up
        } else {
            LinkState::QuietSince(quiet_since.unwrap_or_else(Instant::now))
        };
        // The log may be slow to take a line.
        drop(ledger);
        match (quiet_since, is_up) {
            (None, false) => tracing::warn!("the link has gone quiet: the peer does not answer"),
            (Some(since), true) => {
                tracing::info!("the link is back after {:.1} s", since.elapsed().as_secs_f64())
            }
            _ => {}
        }
    }

    /// Counts the session by its kind of failure, if any.
    pub fn end(mut self, failure: Option<Kind>) {
        self.outcome = Some(failure);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut ledger = ledger();
        let Some(Running { probe, link }) = ledger.running.remove(&self.id) else { return };
        ledger.ended.add_counts(probe.into_iter().flat_map(|probe| probe().counts));
        if let Some(outcome) = self.outcome {
            *ledger.outcomes.entry(outcome).or_default() += 1;
        }
        match link {
            _ if ledger.has_many_links => {}
            LinkState::QuietSince(since) => ledger.outage = Some(since),
            LinkState::Up if self.outcome == Some(Some(Kind::Link)) => ledger.outage = Some(Instant::now()),
            LinkState::Up | LinkState::Opening => {}
        }
    }
}

/// Awaits `work`, and calls `check` as soon as that has to wait, and then several times a second.
pub(super) async fn checking<T>(work: impl Future<Output = T>, check: impl Fn()) -> T {
    let checks = async {
        loop {
            check();
            sleep(CHECK_INTERVAL).await;
        }
    };
    tokio::select! {
        biased;
        result = work => result,
        never = checks => never,
    }
}

fn ledger() -> MutexGuard<'static, Ledger> {
    LEDGER.lock().unwrap_or_else(PoisonError::into_inner)
}
