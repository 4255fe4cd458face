//! Accepts connections for `bob` and `proxy`.
//!
//! Each session has a thread and a runtime of its own. So one that computes for long, or waits for
//! a disk or a program, holds up no other, and all that it used is freed when it ends. The logger
//! keeps a few bytes for each thread, which stop glibc from handing all of that back to the system;
//! later sessions reuse it.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use sayagain::{Cause, Role, Session, Settings, Wire, Workload};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use crate::flags::{CommonFlags, DaemonFlags};
use crate::link::retry;
use crate::status::{Kind, Status};
use crate::wording::explain;
use crate::{health, net, output};

/// How many clients at once are told why they are turned away. Any more are just disconnected.
const MAX_REFUSALS: usize = 64;
const REFUSAL_TIME: Duration = Duration::from_secs(5);
/// Set for the processes of `demo`, which says once for all three why a session failed.
pub const REPORTS_ONLY: &str = "SAYAGAIN_DEMO_PROCESS";

/// The work of turning one client away.
pub type Refusal = Pin<Box<dyn Future<Output = ()> + Send>>;

/// How a session ended.
pub enum Ending {
    Done,
    /// A file is in place here, but the peer may not have heard so.
    DoneUnheard,
    Failed(Cause),
    /// The link ended between two sessions, and those that it carried have been logged.
    Idle,
}

impl<E: Into<Cause>> From<Option<E>> for Ending {
    fn from(failure: Option<E>) -> Ending {
        failure.map_or(Ending::Done, |failure| Ending::Failed(failure.into()))
    }
}

impl Ending {
    /// Whether the peer or the line turned the session away, and would turn away the next.
    pub fn is_refusal(&self) -> bool {
        let Ending::Failed(cause) = self else { return false };
        Kind::of(cause) == Kind::Refused || matches!(cause, Cause::Line(sayagain_line::Error::SevenBit))
    }

    /// Marks a success as one that the peer may not have heard of.
    pub fn unheard_if(self, is_unheard: bool) -> Ending {
        if is_unheard && matches!(self, Ending::Done) { Ending::DoneUnheard } else { self }
    }

    /// Whether it is a failure that another try may not meet.
    pub fn is_transient(&self) -> bool {
        matches!(self, Ending::Failed(cause) if retry::is_transient(cause))
    }

    /// Logs and counts a failure that another try will follow.
    pub fn note_retry(&self) {
        if let Ending::Failed(cause) = self {
            health::count_retry();
            tracing::warn!("{}; trying again", explain(cause));
        }
    }

    /// Logs it, in a process that goes on to other sessions. Being told to stop is no error.
    pub fn log(&self) {
        match self {
            Ending::Done | Ending::DoneUnheard => tracing::info!("done"),
            Ending::Idle => tracing::debug!("disconnected"),
            Ending::Failed(cause) if Kind::of(cause) == Kind::Stopped => tracing::info!("{}", explain(cause)),
            Ending::Failed(cause) => tracing::error!("{}", explain(cause)),
        }
    }
}

/// What a daemon does with each connection.
pub trait Service: Send + Sync + 'static {
    /// The name that a client is refused in.
    const NAME: &str;

    /// Runs one session and prints its report. Returns how it ended.
    /// An `Err` is the daemon's own, such as a closed stdout, and stops it.
    async fn serve(&self, client: TcpStream, stop: CancellationToken) -> Result<Ending>;

    /// Tells a client why there will be no session.
    fn refuse(&self, client: TcpStream, wire: Wire, reason: String) -> Refusal {
        refuse_conversation(client, wire, reason)
    }
}

/// Serves until a signal stops it, or for one session.
pub async fn run<S: Service>(
    service: S,
    address: &str,
    flags: &DaemonFlags,
    common: &CommonFlags,
    stop: CancellationToken,
) -> Result<Status> {
    let listener = net::listen("--listen", address).await?;
    if !flags.once {
        return serve_many(Arc::new(service), listener, flags, common, stop).await.map(|()| Status::Done);
    }

    // A listener waits for ever, unless it is given a timeout.
    let accept = tokio::time::timeout(common.timeout.unwrap_or(Duration::MAX), net::accept(&listener));
    let Some(accepted) = stop.run_until_cancelled(accept).await else { return Ok(Status::Done) };
    let Ok((client, peer)) = accepted else {
        bail!("timed out: nobody connected within {:?}", common.timeout())
    };
    drop(listener);
    let ending = service.serve(client, stop).instrument(tracing::info_span!("session", %peer)).await?;
    Ok(conclude(S::NAME, ending))
}

/// The status of a process whose one session has ended, after saying why it failed if it did.
pub fn conclude(name: &str, ending: Ending) -> Status {
    let Ending::Failed(cause) = ending else { return Status::Done };
    if std::env::var_os(REPORTS_ONLY).is_none() {
        output::note(format_args!("error: {name}: {}", explain(&cause)));
    }
    Status::of(&cause)
}

async fn serve_many<S: Service>(
    service: Arc<S>,
    listener: TcpListener,
    flags: &DaemonFlags,
    common: &CommonFlags,
    stop: CancellationToken,
) -> Result<()> {
    // Each session needs a handful of descriptors. If the limit cannot rise, accepting says so.
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });

    health::expect_many_links();
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let (mut sessions, mut started, mut result) = (JoinSet::new(), 0_u64, Ok(()));
    while result.is_ok() {
        tokio::select! {
            biased;
            () = stop.cancelled() => break,
            Some(ended) = sessions.join_next() => result = ended?,
            (client, peer) = net::accept(&listener) => {
                started += 1;
                let span = tracing::info_span!("session", id = started, %peer);
                if sessions.len() < flags.max_sessions.get() {
                    sessions.spawn(isolated(Arc::clone(&service), client, stop.clone()).instrument(span));
                } else if let Ok(permit) = Arc::clone(&refusals).try_acquire_owned() {
                    let reason = format!("{} is busy with --max-sessions {}; try again later", S::NAME, flags.max_sessions);
                    span.in_scope(|| tracing::warn!("refused: {reason}"));
                    let refusal = tokio::time::timeout(REFUSAL_TIME, service.refuse(client, common.wire(), reason));
                    tokio::spawn(async move { (refusal.await, permit) }.instrument(span));
                }
            }
        }
    }
    drop(listener);
    stop.cancel();
    sessions.join_all().await.into_iter().chain([result]).collect()
}

/// Runs a session on its own thread. If that cannot be had, or panics, only this session is lost.
async fn isolated<S: Service>(service: Arc<S>, client: TcpStream, stop: CancellationToken) -> Result<()> {
    let (span, (sender, receiver)) = (tracing::Span::current(), oneshot::channel());
    let served = async {
        let client = client.into_std()?;
        std::thread::Builder::new().spawn(move || {
            let session = async { Ok(service.serve(TcpStream::from_std(client)?, stop).await) };
            sender.send(net::block_on(session.instrument(span)))
        })?;
        receiver.await.map_err(|_| anyhow!("its thread died"))?
    };
    tracing::debug!("connected");
    match served.await {
        Ok(Err(fatal)) => return Err(fatal),
        Ok(Ok(ending)) => ending.log(),
        Err(error) => tracing::error!("cannot run the session: {error:#}"),
    }
    Ok(())
}

/// Plays just enough of Bob to tell Alice why there will be no session.
pub fn refuse_conversation(client: TcpStream, wire: Wire, reason: String) -> Refusal {
    Box::pin(async move {
        let settings = Settings::new().wire(wire).refusal(reason);
        if let Ok(session) = Session::new(Role::Bob, &settings, Workload::default()) {
            let _ = sayagain::run(client, session).await;
        }
    })
}
