//! Turns the signals that would end the process into an orderly stop.

use std::future::poll_fn;
use std::io;
use std::sync::LazyLock;
use std::task::Poll;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::Signal;
use tokio::signal::unix::{Signal as Listener, SignalKind, signal};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio_util::sync::CancellationToken;

use crate::link::terminal;
use crate::output;
use crate::status::Status;

/// Cancelled by the first such signal, once [`listen`] has been called.
pub static STOP: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// Cancelled by a SIGHUP that a process [lets its work outlast](Reactions::finishes_after_hang_up).
pub static HANG_UP: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// How long an orderly stop may take.
const GRACE: Duration = Duration::from_secs(5);

/// These ask for a stop, even of a background job, which a shell starts with the last two ignored.
const REQUESTS: [Signal; 3] = [Signal::TERM, Signal::INT, Signal::QUIT];
/// These would end the process too, and leave a port raw. They stay ignored if they are, as under `nohup`.
const OTHERS: [Signal; 6] =
    [Signal::HUP, Signal::USR1, Signal::USR2, Signal::ALARM, Signal::VTALARM, Signal::XCPU];

/// The signals that do something else than stop the process.
#[derive(Default)]
pub struct Reactions {
    /// Makes the line that SIGUSR1 prints.
    pub status: Option<fn() -> String>,
    /// Whether SIGHUP leaves the work [`GRACE`] to end by itself. ssh sends it to its `ProxyCommand` at every logout.
    pub finishes_after_hang_up: bool,
}

/// Installs the handlers, which PID 1 needs too, and returns [`STOP`].
pub fn listen() -> Result<CancellationToken> {
    listen_with(Reactions::default())
}

/// As [`listen`]. The handlers get a thread of their own, since a session's may be blocked on its program.
pub fn listen_with(reactions: Reactions) -> Result<CancellationToken> {
    let start = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        let _inside = handle.enter();
        let handle_signal = |kind: Signal| signal(SignalKind::from_raw(kind.as_raw()));
        let is_wanted =
            |&kind: &Signal| !is_ignored(kind) || kind == Signal::USR1 && reactions.status.is_some();
        let kinds = REQUESTS.into_iter().chain(OTHERS.into_iter().filter(is_wanted));
        let signals = kinds.map(|kind| Ok((kind, handle_signal(kind)?))).collect::<io::Result<Vec<_>>>()?;
        // With a handler, a file past `ulimit -f` fails its own session and not the whole process.
        drop(handle_signal(Signal::XFSZ)?);
        std::thread::Builder::new().spawn(move || {
            runtime.block_on(await_stop(signals, reactions));
            runtime.shutdown_background();
            terminal::discard_output();
            STOP.cancel();
            std::thread::sleep(GRACE);
            // If the main thread has come this far too, it is about to exit with the true status.
            if terminal::give_back(false) {
                // No message: a process that is still here may well be stuck on a full pipe.
                std::process::exit(Status::Failed as i32);
            }
        })
    };
    start().context("cannot listen for signals")?;
    Ok(STOP.clone())
}

/// Returns once a signal has asked for a stop.
async fn await_stop(mut signals: Vec<(Signal, Listener)>, reactions: Reactions) {
    let react = async {
        let mut printing = None;
        loop {
            let kind = poll_fn(|context| {
                let has_come = |(kind, listener): &mut (Signal, Listener)| {
                    listener.poll_recv(context).is_ready().then_some(*kind)
                };
                signals.iter_mut().find_map(has_come).map_or(Poll::Pending, Poll::Ready)
            });
            match (kind.await, reactions.status) {
                // Stderr may be full, and a stop must not wait for that.
                (Signal::USR1, Some(status)) => {
                    if printing.as_ref().is_none_or(JoinHandle::is_finished) {
                        printing = Some(spawn_blocking(move || output::note(status())));
                    }
                }
                (Signal::HUP, _) if reactions.finishes_after_hang_up => HANG_UP.cancel(),
                _ => break,
            }
        }
    };
    let outlast_hang_up = async {
        HANG_UP.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        () = react => {}
        () = outlast_hang_up => {}
    }
}

/// Whether whoever started this process has set the signal to be ignored.
#[allow(unsafe_code, reason = "neither tokio nor rustix can ask this")]
fn is_ignored(signal: Signal) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal.as_raw(), std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
