//! Sockets and runtimes.

use std::net::SocketAddr;
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::net::sockopt;
use sayagain::Error;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;

use crate::link::Link;
use crate::link::retry::Backoff;
use crate::output;
use crate::status::usage;

/// What a listener prints before its address.
pub const LISTENING: &str = "listening on ";
const RETRY_PAUSE: Duration = Duration::from_millis(50);
/// A peer that was started at the same moment is listening by then.
const QUIET_WAIT: Duration = Duration::from_millis(1500);
/// Accepting fails while there are no file descriptors left, and would fail again at once.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// Runs a future on a runtime of this thread's own. Rounds are too short to hand between threads.
pub fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start a runtime")?;
    let result = runtime.block_on(future);
    // A name look-up that is still waiting must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// The addresses behind the value of a flag.
pub async fn resolve(flag: &str, address: &str) -> Result<Vec<SocketAddr>, String> {
    let found = tokio::net::lookup_host(address).await;
    found.map(Iterator::collect).map_err(|error| format!("unknown host in {flag} {address}: {error}"))
}

/// Keeps trying until the timeout, so that the processes can be started in any order.
pub async fn connect(
    addresses: &[SocketAddr],
    timeout: Duration,
    stop: &CancellationToken,
) -> Result<TcpStream, Error> {
    let mut cause = "no answer".to_string();
    let names = addresses.iter().map(SocketAddr::to_string).collect::<Vec<_>>().join(" or ");
    let attempts = async {
        let (start, mut backoff) = (Instant::now(), None);
        loop {
            match TcpStream::connect(addresses).await {
                // With nobody listening, TCP can connect a socket to itself.
                Ok(stream) if stream.local_addr().ok() == stream.peer_addr().ok() => {}
                Ok(stream) => return stream,
                Err(error) => {
                    tracing::debug!("cannot connect yet: {error}");
                    cause = error.to_string();
                }
            }
            if start.elapsed() < QUIET_WAIT {
                tokio::time::sleep(RETRY_PAUSE).await;
            } else {
                backoff.get_or_insert_with(Backoff::of_links).pause().await;
            }
        }
    };
    let attempts = announced(attempts, QUIET_WAIT, || {
        tracing::info!("waiting for someone to listen at {names}, for up to {timeout:?}");
    });
    let stream =
        stop.run_until_cancelled(tokio::time::timeout(timeout, attempts)).await.ok_or(Error::Stopped)?;
    let stream = stream.map_err(|_| {
        Error::Link(format!("nobody accepted a connection at {names} within {timeout:?}: {cause}"))
    })?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// Awaits `work`, and calls `announce` if that takes longer than `delay`.
pub async fn announced<T>(work: impl Future<Output = T>, delay: Duration, announce: impl FnOnce()) -> T {
    let mut work = std::pin::pin!(work);
    if let Ok(result) = tokio::time::timeout(delay, &mut work).await {
        return result;
    }
    announce();
    work.await
}

/// Has the system close a connection whose other end has vanished, well after `timeout`.
pub fn notice_death(socket: &TcpStream, timeout: Duration) {
    // Linux allows nine hours. A socket that takes none of this only stays open for longer.
    let patience = timeout.clamp(Duration::from_secs(10), Duration::from_secs(30_000));
    let _ = sockopt::set_socket_keepalive(socket, true).and(sockopt::set_tcp_keepidle(socket, patience));
    #[cfg(target_os = "linux")]
    let _ = sockopt::set_tcp_user_timeout(socket, 3 * patience.as_millis() as u32);
}

/// Keeps a link's socket open after the link is dropped, if it has one.
///
/// Closing a socket with unread bytes resets it. The peer's next write then fails, and it blames the
/// link before it has read why this side left.
pub struct Lingering(Option<OwnedFd>);

impl Lingering {
    pub fn of(link: &Link) -> Lingering {
        let Link::Tcp(socket) = link else { return Lingering(None) };
        // With no descriptor to spare, the socket just closes with its link.
        Lingering(socket.as_fd().try_clone_to_owned().ok())
    }

    /// Half-closes, and discards what arrives until the peer has closed too, or for a short while.
    pub async fn close(self, timeout: Duration) {
        if let Some(Ok(mut socket)) = self.0.map(|socket| TcpStream::from_std(socket.into())) {
            sayagain::wire::relaying::close(&mut socket, &[], timeout).await;
        }
    }
}

/// Binds to the `address` that `flag` gave, and says so with the real port.
pub async fn listen(flag: &str, address: &str) -> Result<TcpListener> {
    let listener = bind(flag, address).await?;
    output::note(format_args!("{LISTENING}{}", listener.local_addr()?));
    Ok(listener)
}

/// Binds to the `address` that `flag` gave.
pub async fn bind(flag: &str, address: &str) -> Result<TcpListener> {
    let refuse = |error| usage(format!("cannot listen on {address}: {error}; pass another {flag}"));
    TcpListener::bind(address).await.map_err(refuse)
}

/// The next client. A failure is logged, and passed over.
pub async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener
            .accept()
            .await
            .and_then(|(client, peer)| client.set_nodelay(true).map(|()| (client, peer)))
        {
            Ok(accepted) => return accepted,
            Err(error) => tracing::warn!("cannot accept a connection: {error}"),
        }
        tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
    }
}
