//! Sockets and runtimes.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use sayagain::Error;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;

use crate::output;
use crate::status::usage;

/// What a listener prints before its address.
pub const LISTENING: &str = "listening on ";
const RETRY_PAUSE: Duration = Duration::from_millis(50);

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
    let attempts = async {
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
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    };
    let stream =
        stop.run_until_cancelled(tokio::time::timeout(timeout, attempts)).await.ok_or(Error::Stopped)?;
    let names = addresses.iter().map(SocketAddr::to_string).collect::<Vec<_>>().join(" or ");
    let stream = stream.map_err(|_| {
        Error::Link(format!("nobody accepted a connection at {names} within {timeout:?}: {cause}"))
    })?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

/// Binds, and says so with the real port.
pub async fn listen(address: &str) -> Result<TcpListener> {
    let listener = TcpListener::bind(address)
        .await
        .map_err(|error| usage(format!("cannot listen on {address}: {error}; pass another --listen")))?;
    output::note(format_args!("{LISTENING}{}", listener.local_addr()?));
    Ok(listener)
}
