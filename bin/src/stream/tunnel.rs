//! A tunnel's two ends, on TCP sockets.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use sayagain_line::{Error, Stream, tunnel};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::door::Door;
use super::outcome::{Carried, Outcome};

pub enum Tunnel {
    Entrance(Arc<Door>),
    /// The server's address, which is looked up for each connection.
    Exit(String),
}

impl Tunnel {
    /// Carries connections until the stream fails or either party is stopped.
    pub async fn carry(&self, stream: &Stream, patience: Duration, stop: &CancellationToken) -> Outcome {
        tracing::info!("the tunnel is up");
        let connections = async {
            match self {
                Tunnel::Entrance(door) => tunnel::entrance(stream, || door.next_client()).await,
                Tunnel::Exit(address) => tunnel::exit(stream, || dial(address, patience)).await,
            }
        };
        self.set_up(true);
        let ending = stop.run_until_cancelled(connections).await;
        self.set_up(false);
        if matches!(ending, Some(Error::NoTunnel)) {
            // The peer learns what is wrong only if it gets to read what this end is.
            stop.run_until_cancelled(timeout(patience, stream.close())).await;
        }
        stream.abort().await;
        let line = stream.statistics();
        Outcome {
            result: match ending {
                None | Some(Error::Aborted) => Ok(None),
                Some(error) => Err(error.into()),
            },
            carried: Carried { sent: line.bytes_sent, received: line.bytes_received, resumed: 0 },
        }
    }

    fn set_up(&self, is_up: bool) {
        if let Tunnel::Entrance(door) = self {
            door.set_tunnel_up(is_up);
        }
    }
}

async fn dial(address: &str, patience: Duration) -> io::Result<TcpStream> {
    let connect = async {
        let server = timeout(patience, TcpStream::connect(address)).await??;
        server.set_nodelay(true).map(|()| server)
    };
    connect.await.inspect_err(|error| tracing::warn!("cannot forward a connection to {address}: {error}"))
}
