//! `alice`: connects, proposes the settings, and has one session or runs a tunnel.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Parser;
use sayagain::Role;

use super::examples;
use crate::flags::{CommonFlags, DeviceFlags, PartyFlags, address};
use crate::link::{Dialer, Transport};
use crate::party::Party;
use crate::status::Status;
use crate::stream::{Door, Streams, Tunnel};
use crate::{daemon, signals};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7411";

/// Open a conversation with bob, directly or through the proxy
#[derive(Parser, Debug)]
#[command(name = "alice", version, after_help = examples(&[
    "alice",
    "alice --connect 127.0.0.1:7412 --wire line --key-file link.key --send report.pdf",
    "alice --serial /dev/ttyUSB0 --baud 9600 --exec 'python3 ask.py' --lines",
    "alice --serial /dev/ttyUSB0 --key-file link.key --accept 127.0.0.1:2222",
    "alice --scheme oblivious --epsilon 1e-4 --symbol-bits 1 --rounds 1000000 --json",
]))]
pub struct Alice {
    /// The proxy's address, or bob's [default: 127.0.0.1:7411]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    connect: Option<String>,

    /// Listen here, and carry each connection over the line to bob's --forward, until stopped
    #[arg(long, value_name = "ADDR", value_parser = address)]
    accept: Option<String>,

    /// Where to leave this process's part of a recording for `demo`
    #[arg(long, hide = true)]
    record: Option<PathBuf>,

    #[command(flatten)]
    device: DeviceFlags,

    #[command(flatten)]
    party: PartyFlags,

    #[command(flatten)]
    common: CommonFlags,
}

impl Alice {
    pub async fn run(self) -> Result<Status> {
        let Alice { connect, accept, record, device, party, mut common } = self;
        common.start_logging();
        device.settle(&[("--connect", connect.is_some())], &mut common)?;
        device.check_pipes(&party.side)?;
        let door = accept.as_ref().map(|_| Arc::<Door>::default());
        if accept.is_some() {
            common.imply_line("--accept")?;
            party.check_tunnel("--accept")?;
        }
        let mut alice = Party::new(Role::Alice, party, common, door.clone().map(Tunnel::Entrance))?;
        (alice.record, alice.once) = (record, accept.is_none());
        alice.streams.iter().try_for_each(Streams::check)?;
        let address = connect.as_deref().unwrap_or(DEFAULT_ADDRESS);
        let dialer = Dialer::new("--connect", address, alice.common.timeout()).await?;
        // From here on a signal must not leave a device's settings changed.
        let stop = signals::listen()?;
        let transport = device.open()?.unwrap_or(Transport::Dial(dialer));
        if let Some((door, address)) = door.zip(accept) {
            door.open(&address, alice.common.timeout()).await?;
            return Ok(daemon::conclude("alice", alice.run_in_turn(&transport, &stop).await?));
        }
        let ending = alice.run(transport.open(&stop), &stop).await?;
        Ok(daemon::conclude("alice", ending))
    }
}
