//! How each kind of session is read: a stream, a conversation, and the proxy's relay.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sayagain::{Error, Progress, Report};
use sayagain_line::Statistics;
use sayagain_proxy::line::{Counts, Meter};

use super::reading::{Counter, Reading};
use super::traffic::{Metered, Traffic};
use super::watch::Watch;
use crate::status::Kind;
use crate::stream::Carried;

/// A stream's reading.
pub fn of_stream(line: Statistics, carried: Carried) -> Reading {
    let counts = [
        (Counter::LineSent, line.line_bytes_sent),
        (Counter::LineReceived, line.line_bytes_received),
        (Counter::UserSent, carried.sent),
        (Counter::UserReceived, carried.received),
        (Counter::RepairedSent, line.repaired_there),
        (Counter::RepairedReceived, line.repaired_here),
        (Counter::ResentSent, line.lost_there),
        (Counter::ResentReceived, line.lost_here),
    ];
    Reading {
        counts: counts.into(),
        round_trip: line.round_trip,
        line_rate: line.line_rate,
        backlog: line.backlog,
        damage: share(line.repaired() + line.lost(), line.line_bytes_sent + line.line_bytes_received),
        transcript_rounds: 0,
    }
}

fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

/// Watches a conversation, through its link and its iterations.
pub struct Conversation {
    watch: Watch,
    traffic: Traffic,
    latest: Arc<Latest>,
}

/// The state after the last iteration.
#[derive(Default)]
struct Latest(Mutex<Option<Progress>>);

impl Latest {
    fn lock(&self) -> MutexGuard<'_, Option<Progress>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Conversation {
    pub fn begin() -> Conversation {
        let (watch, traffic, latest) = (Watch::begin(), Traffic::new(), Arc::<Latest>::default());
        let sources = (traffic.clone(), Arc::clone(&latest));
        watch.read_with(move || {
            let mut reading = sources.0.reading();
            if let Some(progress) = *sources.1.lock() {
                reading.add_counts([(Counter::Rollbacks, progress.rollbacks)]);
                reading.damage = share(progress.rollbacks, progress.channel_rounds);
                reading.transcript_rounds = progress.rounds;
            }
            reading
        });
        Conversation { watch, traffic, latest }
    }

    /// To be called after each iteration.
    pub fn observer(&self) -> impl FnMut(&Progress) + Send + use<> {
        let latest = Arc::clone(&self.latest);
        move |progress| *latest.lock() = Some(*progress)
    }

    pub fn meter<S>(&self, link: S) -> Metered<S> {
        self.traffic.meter(link)
    }

    /// Awaits the session, and meanwhile looks at its link.
    pub async fn during<T>(&self, session: impl Future<Output = T>) -> T {
        self.watch.during(session, || self.latest.lock().is_some().then(|| self.traffic.answers())).await
    }

    pub fn end(self, report: &Report) {
        let mut reading = self.traffic.reading();
        let bits =
            if report.error.is_none() { report.protocol_rounds * u64::from(report.symbol_bits) } else { 0 };
        reading.add_counts([
            (Counter::Rollbacks, report.rollbacks),
            (Counter::Conversed, bits / u64::from(u8::BITS)),
        ]);
        self.watch.read_with(move || reading.clone());
        self.watch.end(report.cause().as_ref().map(Kind::of));
    }
}

/// Watches one of the proxy's sessions, at its connection to Bob.
pub struct Relay {
    watch: Watch,
    traffic: Traffic,
}

impl Relay {
    pub fn begin() -> Relay {
        Relay { watch: Watch::begin(), traffic: Traffic::new() }
    }

    /// The two connections, to be relayed. The link counts as up from now on.
    pub fn meter<S>(&self, alice: S, bob: S) -> [Metered<S>; 2] {
        self.watch.set_link_up(true);
        [Traffic::new().meter(alice), self.traffic.meter(bob)]
    }

    /// Reads the session off its line.
    pub fn read_line(&self, meter: Meter) {
        let traffic = self.traffic.clone();
        self.watch.read_with(move || {
            let [to_bob, to_alice] = meter.counts().map(|counts| counts.sent);
            let Counts { sent, changed, lost, added, overflowed, collisions, .. } =
                meter.counts().into_iter().sum();
            let counts = [
                (Counter::LineSent, to_bob),
                (Counter::LineReceived, to_alice),
                (Counter::Changed, changed),
                (Counter::Lost, lost),
                (Counter::Added, added),
                (Counter::Overflowed, overflowed),
                (Counter::Collisions, collisions),
            ];
            Reading {
                counts: counts.into(),
                damage: share(changed + lost + added, sent),
                ..traffic.reading()
            }
        });
    }

    /// Reads the session off its rounds. The result is to be called with each round that is corrupted.
    pub fn read_rounds(&self) -> impl Fn(u64) + Send + use<> {
        let (traffic, hits) = (self.traffic.clone(), Arc::<[AtomicU64; 2]>::default());
        let noted = Arc::clone(&hits);
        self.watch.read_with(move || {
            let [corruptions, rounds] = hits.each_ref().map(|count| count.load(Ordering::Relaxed));
            let mut reading = Reading { damage: share(corruptions, rounds), ..traffic.reading() };
            reading.add_counts([(Counter::Changed, corruptions)]);
            reading
        });
        move |round| {
            let [corruptions, rounds] = &*noted;
            rounds.store(round + 1, Ordering::Relaxed);
            corruptions.fetch_add(1, Ordering::Relaxed);
        }
    }

    pub fn end(self, error: Option<&Error>) {
        self.watch.end(error.map(|error| Kind::of(&error.clone().into())));
    }
}
