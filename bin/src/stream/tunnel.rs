//! A tunnel's two ends, and the sockets that they join.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use sayagain::Cause;
use sayagain_line::{Error, Stream, tunnel};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::accept_queue::AcceptQueue;
use super::outcome::{Carried, Outcome};
use super::stdio_client;
use crate::signals::HANG_UP;

pub enum Tunnel {
    Entrance(Arc<AcceptQueue>),
    /// An entrance for one connection, on stdin and stdout.
    Stdio,
    /// The server's address, which is looked up for each connection.
    Exit(String),
}

impl Tunnel {
    /// Carries connections until the stream fails or either party is stopped.
    pub async fn carry(
        &self,
        stream: &Stream,
        compression: Option<&tunnel::Compression>,
        patience: Duration,
        stop: &CancellationToken,
    ) -> Outcome {
        tracing::info!("the tunnel is up");
        let connections = async {
            match self {
                Tunnel::Entrance(queue) => {
                    queue.set_tunnel_up(true);
                    let (error, unserved) =
                        tunnel::holding_entrance(stream, compression, || queue.next_client()).await;
                    queue.set_tunnel_up(false);
                    queue.put_back(unserved);
                    closed_by_peer(error)
                }
                Tunnel::Stdio => stdio_client::carry(stream, compression).await,
                Tunnel::Exit(address) => {
                    closed_by_peer(tunnel::exit_with(stream, compression, || dial(address, patience)).await)
                }
            }
        };
        let result = stop.run_until_cancelled(connections).await.unwrap_or_else(|| self.stopped());
        // A peer that has closed waits for this end to close too. One that is no tunnel learns what is
        // wrong only if it gets to read what this end is.
        if !stop.is_cancelled() && matches!(result, Ok(()) | Err(Cause::Line(Error::NoTunnel))) {
            stop.run_until_cancelled(timeout(patience, stream.close())).await;
        }
        stream.abort().await;
        Outcome {
            result: result.map(|()| None),
            carried: Carried::by_tunnel(stream.statistics(), compression),
        }
    }

    /// A stop is a tunnel's ordinary end. But a client on stdout that is still there learns of the cut
    /// only from the exit status.
    fn stopped(&self) -> Result<(), Cause> {
        let cuts_client = matches!(self, Tunnel::Stdio) && !HANG_UP.is_cancelled();
        if cuts_client { Err(Error::Stopped.into()) } else { Ok(()) }
    }
}

/// A tunnel has no end of its own, so a peer that leaves has not failed.
fn closed_by_peer(error: Error) -> Result<(), Cause> {
    if matches!(error, Error::Aborted) { Ok(()) } else { Err(error.into()) }
}

async fn dial(address: &str, patience: Duration) -> io::Result<TcpStream> {
    let connect = async {
        let server = timeout(patience, TcpStream::connect(address)).await??;
        server.set_nodelay(true).map(|()| server)
    };
    connect.await.inspect_err(|error| tracing::warn!("cannot forward a connection to {address}: {error}"))
}
