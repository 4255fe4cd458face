//! `alice`: connects, proposes the settings, and has one session or runs a tunnel.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Parser;
use sayagain::Role;

use super::examples;
use crate::flags::{CommonFlags, DeviceFlags, PartyFlags, address};
use crate::health::{MetricsFlags, Subject, UNATTENDED, status_line};
use crate::link::{Dialer, Transport, Wait};
use crate::party::Party;
use crate::signals::Reactions;
use crate::status::Status;
use crate::stream::{AcceptQueue, Streams, Tunnel};
use crate::{daemon, signals};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7411";
/// Stands for stdin and stdout.
const DASH: &str = "-";

/// Open a conversation with bob, directly or through the proxy
#[derive(Parser, Debug)]
#[command(name = "alice", version, after_help = examples(&[
    "alice",
    "alice --connect 127.0.0.1:7412 --wire line --key-file link.key --send report.pdf",
    "alice --serial /dev/ttyUSB0 --baud 9600 --exec 'python3 ask.py' --lines",
    "alice --serial /dev/ttyUSB0 --key-file link.key --accept 127.0.0.1:2222",
    "ssh -o ProxyCommand='alice -q --serial /dev/ttyUSB0 --key-file link.key --accept -' board",
    "alice --scheme oblivious --epsilon 1e-4 --symbol-bits 1 --rounds 1000000 --json",
]))]
pub struct Alice {
    /// The proxy's address, or bob's [default: 127.0.0.1:7411]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    connect: Option<String>,

    /// Listen here, and carry each connection over the line to bob's --forward, until stopped; - carries one, on stdin and stdout
    #[arg(long, value_name = "ADDR", value_parser = address_or_dash)]
    accept: Option<String>,

    /// After an outage, a restart of the peer or a missing port, try again until done or stopped
    #[arg(long, help_heading = UNATTENDED)]
    retry: bool,

    /// Where to leave this process's part of a recording for `demo`
    #[arg(long, hide = true)]
    record: Option<PathBuf>,

    #[command(flatten)]
    metrics: MetricsFlags,

    #[command(flatten)]
    device: DeviceFlags,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    common: CommonFlags,
}

fn address_or_dash(text: &str) -> Result<String, String> {
    if text == DASH { Ok(text.into()) } else { address(text) }
}

impl Alice {
    pub async fn run(self) -> Result<Status> {
        let Alice { connect, accept, retry, record, metrics, device, party, mut common } = self;
        common.start_logging();
        device.settle(&[("--connect", connect.is_some())], &mut common)?;
        let is_on_stdio = accept.as_deref() == Some(DASH);
        device.check_pipes(party.side.has_pipe() || is_on_stdio)?;
        if accept.is_some() {
            common.imply_line("--accept")?;
            party.check_tunnel("--accept")?;
        }
        let entrance =
            accept.filter(|_| !is_on_stdio).map(|address| (address, Arc::<AcceptQueue>::default()));
        let tunnel = entrance.as_ref().map(|(_, queue)| Tunnel::Entrance(Arc::clone(queue)));
        let mut alice =
            Party::new(Role::Alice, party, common, tunnel.or(is_on_stdio.then_some(Tunnel::Stdio)))?;
        (alice.record, alice.once) = (record, entrance.is_none());
        alice.set_retry(retry);
        alice.streams.iter().try_for_each(Streams::check)?;
        let (address, timeout) = (connect.as_deref().unwrap_or(DEFAULT_ADDRESS), alice.common.timeout());
        let dialer = Dialer::new("--connect", address, timeout).await?;
        // From here on a signal must not leave a device's settings changed.
        let status = || status_line("alice", Subject::Party);
        let stop =
            signals::listen_with(Reactions { status: Some(status), finishes_after_hang_up: is_on_stdio })?;
        metrics.serve(Subject::Party).await?;
        let wait = match (retry, is_on_stdio) {
            (true, _) => Wait::Always,
            // ssh does not wait for its `ProxyCommand` to exit, so the last login's may still have the port.
            (false, true) => Wait::WhileBusy(timeout),
            (false, false) => Wait::Never,
        };
        let transport = device.open(wait)?.unwrap_or(Transport::Dial(dialer));
        let ending = match entrance {
            Some((address, queue)) => {
                queue.open(&address, timeout).await?;
                alice.run_in_turn(&transport, &stop).await?
            }
            None => alice.run_once(&transport, &stop).await?,
        };
        Ok(daemon::conclude("alice", ending))
    }
}
