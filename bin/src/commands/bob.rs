//! `bob`: has a session with each Alice that connects, or one after another on a device.

use std::future::ready;
use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use sayagain::{Role, Wire};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;

use super::examples;
use crate::daemon::{self, Ending, Refusal, Service};
use crate::flags::{CommonFlags, DaemonFlags, DeviceFlags, PartyFlags, address};
use crate::health::{MetricsFlags, Subject, UNATTENDED, status_line};
use crate::link::{Dialer, Link, Transport, Wait};
use crate::party::Party;
use crate::signals::Reactions;
use crate::status::{Status, usage};
use crate::stream::{Streams, Tunnel};
use crate::{net, signals};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7412";

/// Answer conversations from alice, many at once, until stopped
#[derive(Parser, Clone, Debug)]
#[command(name = "bob", version, after_help = examples(&[
    "bob",
    "bob --once --wire line --key-file link.key --receive report.pdf",
    "bob --serial /dev/ttyS0 --baud 9600 --exec 'python3 answer.py' --lines",
    "bob --serial /dev/ttyS0 --key-file link.key --forward 127.0.0.1:22",
    "bob --listen 0.0.0.0:7412 --key-file link.key --exec 'python3 answer.py' --lines --json",
]))]
pub struct Bob {
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1:7412]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<String>,

    /// Connect instead of listening, to a bridge such as ser2net
    #[arg(long, value_name = "ADDR", value_parser = address)]
    dial: Option<String>,

    /// Join each connection from alice's --accept to this server; it needs --key-file
    #[arg(long, value_name = "ADDR", value_parser = address)]
    forward: Option<String>,

    /// After an outage, a restart of the peer or a missing port, try again until done or stopped
    #[arg(long, help_heading = UNATTENDED)]
    retry: bool,

    /// Where to leave this process's part of a recording for `demo`
    #[arg(long, hide = true)]
    record: Option<PathBuf>,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    metrics: MetricsFlags,

    #[command(flatten)]
    device: DeviceFlags,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    common: CommonFlags,
}

impl Bob {
    pub async fn run(self) -> Result<Status> {
        let Bob { listen, dial, forward, retry, record, mut daemon, metrics, device, party, mut common } =
            self;
        common.start_logging();
        device.settle(&[("--listen", listen.is_some()), ("--dial", dial.is_some())], &mut common)?;
        device.check_pipes(party.side.has_pipe())?;
        if let Some(server) = &forward {
            common.imply_line("--forward")?;
            party.check_tunnel("--forward")?;
            if party.key_file.is_none() {
                return Err(usage(
                    "--forward needs --key-file, or anyone on the line could reach the server",
                ));
            }
            net::resolve("--forward", server).await.map_err(usage)?;
        }
        let mut bob = Party::new(Role::Bob, party, common.clone(), forward.map(Tunnel::Exit))?;
        daemon.once |= bob.streams.as_ref().is_some_and(Streams::has_pipe);
        (bob.record, bob.once) = (record, daemon.once);
        bob.set_retry(retry);
        // Find bad flags and files now, and not when the first client comes.
        bob.check()?;

        let status = || status_line(Party::NAME, Subject::Party);
        let stop = signals::listen_with(Reactions { status: Some(status), ..Reactions::default() })?;
        metrics.serve(Subject::Party).await?;
        let transport = match dial {
            Some(address) => Some(Transport::Dial(Dialer::new("--dial", &address, common.timeout()).await?)),
            None => device.open(if retry { Wait::Always } else { Wait::Never })?,
        };
        // Under --stdio, stderr may be the line itself.
        if matches!(transport, Some(Transport::Serial(_))) {
            tracing::info!("waiting for alice");
        }
        let address = listen.as_deref().unwrap_or(DEFAULT_ADDRESS);
        bob.listens = transport.is_none();
        let transport = match transport {
            Some(transport) => transport,
            None if daemon.once && retry => Transport::Listen(net::listen("--listen", address).await?),
            None => return daemon::run(bob, address, &daemon, &common, stop).await,
        };
        let ending = if daemon.once {
            bob.run_once(&transport, &stop).await?
        } else {
            bob.run_in_turn(&transport, &stop).await?
        };
        Ok(daemon::conclude(Party::NAME, ending))
    }
}

impl Service for Party {
    const NAME: &str = "bob";

    async fn serve(&self, client: TcpStream, stop: CancellationToken) -> Result<Ending> {
        self.run(ready(Ok(Link::Tcp(client))), &stop).await
    }

    fn refuse(&self, client: TcpStream, wire: Wire, reason: String) -> Refusal {
        match &self.streams {
            Some(streams) => Box::pin(streams.refuse(Link::Tcp(client))),
            None => daemon::refuse_conversation(client, wire, reason),
        }
    }
}
