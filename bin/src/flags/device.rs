//! The flags that put a party on a device in place of TCP.

use std::io;
use std::num::NonZeroU32;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use rustix::fs::{fstat, stat};
use sayagain_line::{Parity, SerialSettings};

use super::CommonFlags;
use super::values::choice;
use crate::link::{Port, Stderr, Stdio, Transport, Wait};
use crate::output;
use crate::status::usage;

const DEFAULT_BAUD: u32 = 115_200;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "In place of TCP (these imply --wire line)")]
pub struct DeviceFlags {
    /// Talk over this serial port or pty: raw, 8N1 unless told; its settings are put back at the end
    #[arg(long, value_name = "PATH")]
    serial: Option<PathBuf>,

    /// The speed of --serial [default: 115200]
    #[arg(long, value_name = "N", value_parser = super::values::baud)]
    baud: Option<NonZeroU32>,

    /// The flow control of --serial [default: none]
    #[arg(long, value_name = "KIND", value_parser = choice([false, true], |on| if on { "rtscts" } else { "none" }))]
    flow: Option<bool>,

    /// The parity of --serial [default: none]
    #[arg(long, value_parser = choice([Parity::None, Parity::Even, Parity::Odd], parity_name))]
    parity: Option<Parity>,

    /// The stop bits of --serial [default: 1]
    #[arg(long, value_name = "N", value_parser = choice([false, true], |two| if two { "2" } else { "1" }))]
    stop_bits: Option<bool>,

    /// Have the driver of --serial switch an RS-485 transceiver's direction; implies --half-duplex
    #[arg(long)]
    rs485: bool,

    /// Talk over stdin and stdout; reports then go to stderr
    #[arg(long)]
    stdio: bool,
}

fn parity_name(parity: Parity) -> &'static str {
    match parity {
        Parity::Even => "even",
        Parity::Odd => "odd",
        _ => "none",
    }
}

impl DeviceFlags {
    /// Checks that at most one link is named, counting `tcp`: each flag for TCP, and whether it was
    /// given. A device sets the wire.
    pub fn settle(&self, tcp: &[(&str, bool)], common: &mut CommonFlags) -> Result<()> {
        let devices = [("--serial", self.serial.is_some()), ("--stdio", self.stdio)];
        let mut named = devices.iter().chain(tcp).filter(|(_, given)| *given).map(|(flag, _)| flag);
        if let (Some(one), Some(other)) = (named.next(), named.next()) {
            return Err(usage(format!("{one} and {other} exclude each other")));
        } else if self.baud.is_some() && self.serial.is_none() {
            return Err(usage("--baud needs --serial; to slow a TCP connection down, give it to the proxy"));
        }
        let of_port = [
            ("--flow", self.flow.is_some()),
            ("--parity", self.parity.is_some()),
            ("--stop-bits", self.stop_bits.is_some()),
            ("--rs485", self.rs485),
        ];
        if let Some((flag, _)) = of_port.iter().find(|(_, given)| *given && self.serial.is_none()) {
            return Err(usage(format!("{flag} needs --serial")));
        } else if self.rs485 && self.flow == Some(true) {
            return Err(usage("--rs485 and --flow rtscts exclude each other, since both drive RTS"));
        }
        common.half_duplex |= self.rs485;
        if self.stdio {
            output::reserve_stdout();
        }
        if self.is_on(io::stderr()) {
            // A progress bar would drown the session.
            common.quiet = true;
            if self.is_on(io::stdout()) {
                output::reserve_stdout();
            }
        }
        devices.iter().filter(|(_, given)| *given).try_for_each(|(flag, _)| common.imply_line(flag))
    }

    /// Refuses pipes beside a link that needs stdin and stdout itself.
    pub fn check_pipes(&self, has_pipe: bool) -> Result<()> {
        if self.stdio && has_pipe {
            return Err(usage(
                "--stdio takes stdin and stdout for the link, so `-` cannot stand for them too",
            ));
        }
        Ok(())
    }

    /// The device, if one is named.
    pub fn open(&self, wait: Wait) -> Result<Option<Transport>> {
        if self.is_on(io::stderr()) {
            Stderr::share_with_link().context("cannot share stderr with the link")?;
        }
        Ok(match &self.serial {
            Some(path) => {
                let is_console = self.is_on(io::stdin());
                Some(Transport::Serial(Port::new(path.clone(), self.serial_settings(), is_console, wait)?))
            }
            None if self.stdio => {
                Some(Transport::Stdio(Stdio::open().context("cannot use stdin and stdout")?))
            }
            None => None,
        })
    }

    /// The serial port, if one is named, for a caller that opens and restores it by itself.
    pub fn port(&self) -> Option<(&Path, SerialSettings)> {
        Some((self.serial.as_deref()?, self.serial_settings()))
    }

    fn serial_settings(&self) -> SerialSettings {
        let mut settings = SerialSettings::new(self.baud.map_or(DEFAULT_BAUD, u32::from));
        settings.rts_cts = self.flow.unwrap_or_default();
        settings.parity = self.parity.unwrap_or_default();
        settings.two_stop_bits = self.stop_bits.unwrap_or_default();
        settings.rs485 = self.rs485;
        settings
    }

    /// Whether the link is also this standard stream, as all three are on a serial console.
    fn is_on(&self, stream: impl AsFd) -> bool {
        let link = self.serial.as_deref().or(self.stdio.then_some(Path::new("/dev/stdout")));
        link.is_some_and(|link| leads_to(link, stream))
    }
}

/// Whether `link` names the device, pipe or socket that is open as `stream`. `/dev/tty` is taken to
/// name any terminal.
fn leads_to(link: &Path, stream: impl AsFd) -> bool {
    let (Ok(one), Ok(other)) = (stat(link), fstat(&stream)) else { return false };
    (one.st_dev, one.st_ino) == (other.st_dev, other.st_ino)
        || one.st_rdev == other.st_rdev && one.st_rdev != 0
        || link == Path::new("/dev/tty") && rustix::termios::isatty(stream)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_is_known_to_lead_to_the_device_that_shows_the_progress() {
        let leads = |link: &str| leads_to(link.as_ref(), std::fs::File::open("/dev/null").unwrap());
        assert_eq!(
            ["/dev/null", "/dev/tty", "/dev/zero", "/dev/none"].map(leads),
            [true, false, false, false]
        );
    }
}
