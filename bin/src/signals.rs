//! Turns SIGTERM, SIGINT and SIGHUP into an orderly stop.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::Signal;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::status::Status;

/// Cancelled by the first such signal, once [`listen`] has been called.
pub static STOP: LazyLock<CancellationToken> = LazyLock::new(CancellationToken::new);

/// How long an orderly stop may take.
const GRACE: Duration = Duration::from_secs(5);

/// Installs the handlers, which PID 1 needs too, and returns [`STOP`].
///
/// They get a thread of their own, since a session's may be blocked on its program.
pub fn listen() -> Result<CancellationToken> {
    let start = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let handle = runtime.handle().clone();
        let _inside = handle.enter();
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        // `nohup` asks a process to outlive its terminal.
        let mut hang_up = (!is_ignored(Signal::HUP)).then(|| signal(SignalKind::hangup())).transpose()?;
        // With a handler, a file past `ulimit -f` fails its own session and not the whole process.
        drop(signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?);
        std::thread::Builder::new().spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    _ = terminate.recv() => {}
                    _ = interrupt.recv() => {}
                    Some(()) = async { hang_up.as_mut()?.recv().await } => {}
                }
            });
            STOP.cancel();
            std::thread::sleep(GRACE);
            // No message: a process that is still here may well be stuck on a full pipe.
            std::process::exit(Status::Failed as i32);
        })
    };
    start().context("cannot listen for signals")?;
    Ok(STOP.clone())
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
