//! A TCP connection that this side makes.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use sayagain::Error;
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use crate::net;
use crate::status::usage;

/// Connects to one address, again for each session.
pub struct Dialer {
    addresses: Vec<SocketAddr>,
    timeout: Duration,
}

impl Dialer {
    /// Looks up the `address` that `flag` gave.
    pub async fn new(flag: &str, address: &str, timeout: Duration) -> Result<Dialer> {
        Ok(Dialer { addresses: net::resolve(flag, address).await.map_err(usage)?, timeout })
    }

    pub async fn connect(&self, stop: &CancellationToken) -> Result<TcpStream, Error> {
        net::connect(&self.addresses, self.timeout, stop).await
    }
}
