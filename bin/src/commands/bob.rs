//! `bob`: has a session with each Alice that connects, or one after another on a device.

use std::future::ready;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use sayagain::{Error, Role};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use super::examples;
use crate::daemon::{self, Service};
use crate::flags::{CommonFlags, DaemonFlags, DeviceFlags, PartyFlags, address};
use crate::link::{Dialer, Link, Transport};
use crate::party::Party;
use crate::signals;
use crate::status::Status;

const DEFAULT_ADDRESS: &str = "127.0.0.1:7412";
/// A bridge that hangs up at once is not dialled again any sooner.
const REDIAL_PAUSE: Duration = Duration::from_secs(1);

/// Answer conversations from alice, many at once, until stopped
#[derive(Parser, Clone, Debug)]
#[command(name = "bob", version, after_help = examples(&[
    "bob",
    "bob --once --key-file link.key --receive report.pdf",
    "bob --serial /dev/ttyS0 --baud 9600 --exec 'python3 answer.py' --lines",
    "bob --listen 0.0.0.0:7412 --key-file link.key --exec 'python3 answer.py' --lines --json",
]))]
pub struct Bob {
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1:7412]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<String>,

    /// Connect instead of listening, to a bridge such as ser2net
    #[arg(long, value_name = "ADDR", value_parser = address)]
    dial: Option<String>,

    /// Where to leave this process's part of a recording for `demo`
    #[arg(long, hide = true)]
    record: Option<PathBuf>,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    device: DeviceFlags,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    common: CommonFlags,
}

impl Bob {
    pub async fn run(self) -> Result<Status> {
        let Bob { listen, dial, record, daemon, device, party, mut common } = self;
        common.start_logging();
        device.settle(&[("--listen", listen.is_some()), ("--dial", dial.is_some())], &mut common)?;
        let mut bob = Party::new(Role::Bob, party, common.clone())?;
        (bob.record, bob.once) = (record, daemon.once);
        // Find bad flags and files now, and not when the first client comes.
        bob.check()?;

        let stop = signals::listen()?;
        let transport = match dial {
            Some(address) => Some(Transport::Dial(Dialer::new("--dial", &address, common.timeout()).await?)),
            None => device.open()?,
        };
        match transport {
            Some(transport) if daemon.once => {
                Ok(daemon::conclude(Party::NAME, bob.run(transport.open(&stop), &stop).await?))
            }
            Some(transport) => serve_in_turn(&bob, &transport, &stop).await.map(|()| Status::Done),
            None => {
                daemon::run(bob, listen.as_deref().unwrap_or(DEFAULT_ADDRESS), &daemon, &common, stop).await
            }
        }
    }
}

/// Serves one session after another, until a signal comes or the transport ends.
async fn serve_in_turn(bob: &Party, transport: &Transport, stop: &CancellationToken) -> Result<()> {
    while !stop.is_cancelled() {
        let error = match transport.open(stop).await {
            Ok(link) => bob.run(ready(Ok(link)), stop).await?,
            Err(error) => Some(error),
        };
        if let Some(end) = transport.end() {
            return end.context(Party::NAME);
        }
        match error {
            None => tracing::info!("done"),
            Some(Error::Stopped) => {}
            Some(error) => {
                tracing::error!("{error}");
                if matches!(transport, Transport::Dial(_)) {
                    stop.run_until_cancelled(tokio::time::sleep(REDIAL_PAUSE)).await;
                }
            }
        }
    }
    Ok(())
}

impl Service for Party {
    const NAME: &str = "bob";

    async fn serve(&self, client: TcpStream, stop: CancellationToken) -> Result<Option<Error>> {
        self.run(ready(Ok(Link::Tcp(client))), &stop).await
    }
}
