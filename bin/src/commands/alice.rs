//! `alice`: connects, proposes the settings, and has one session.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use sayagain::Role;

use super::examples;
use crate::flags::{CommonFlags, DeviceFlags, PartyFlags, address};
use crate::link::{Dialer, Transport};
use crate::party::Party;
use crate::status::Status;
use crate::{daemon, signals};

const DEFAULT_ADDRESS: &str = "127.0.0.1:7411";

/// Open a conversation with bob, directly or through the proxy
#[derive(Parser, Debug)]
#[command(name = "alice", version, after_help = examples(&[
    "alice",
    "alice --connect 127.0.0.1:7412 --key-file link.key --send report.pdf",
    "alice --serial /dev/ttyUSB0 --baud 9600 --exec 'python3 ask.py' --lines",
    "alice --scheme oblivious --epsilon 1e-4 --symbol-bits 1 --rounds 1000000 --json",
]))]
pub struct Alice {
    /// The proxy's address, or bob's [default: 127.0.0.1:7411]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    connect: Option<String>,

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
        let Alice { connect, record, device, party, mut common } = self;
        common.start_logging();
        device.settle(&[("--connect", connect.is_some())], &mut common)?;
        let mut alice = Party::new(Role::Alice, party, common)?;
        alice.record = record;
        let address = connect.as_deref().unwrap_or(DEFAULT_ADDRESS);
        let dialer = Dialer::new("--connect", address, alice.common.timeout()).await?;
        // From here on a signal must not leave a device's settings changed.
        let stop = signals::listen()?;
        let transport = device.open()?.unwrap_or(Transport::Dial(dialer));
        let error = alice.run(transport.open(&stop), &stop).await?;
        Ok(daemon::conclude("alice", error))
    }
}
