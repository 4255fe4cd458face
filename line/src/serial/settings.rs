//! How a port frames its bytes, and the means to ask its driver for that.

use std::io;

use rustix::io::Errno;
use serial2_tokio::SerialPort;

/// The settings of a [`Serial`](super::Serial). A byte always has eight data bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SerialSettings {
    /// The speed, in bits a second.
    pub baud: u32,
    /// Whether each end can pause the other with the RTS and CTS lines.
    pub rts_cts: bool,
    /// The parity bit that follows each byte.
    pub parity: Parity,
    /// Whether each byte ends with two stop bits instead of one.
    pub two_stop_bits: bool,
    /// Whether the driver switches an RS-485 transceiver's direction with RTS. Only Linux can.
    pub rs485: bool,
}

/// The parity bit of a serial port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parity {
    /// There is none.
    #[default]
    None,
    /// It makes the number of ones even.
    Even,
    /// It makes the number of ones odd.
    Odd,
}

impl SerialSettings {
    /// 8N1 at this speed, without flow control.
    pub fn new(baud: u32) -> SerialSettings {
        SerialSettings { baud, rts_cts: false, parity: Parity::None, two_stop_bits: false, rs485: false }
    }

    /// Asks for one setting at a time, so that an error can name the one that the driver lacks.
    pub(super) fn apply_framing(&self, port: &mut SerialPort) -> io::Result<()> {
        use serial2_tokio::{FlowControl, Parity as Bit, StopBits};
        let mut change = |what: &str, edit: &dyn Fn(&mut serial2_tokio::Settings)| {
            let mut settings = port.get_configuration()?;
            edit(&mut settings);
            port.set_configuration(&settings).map_err(|error| lacking(what, error))
        };
        match self.parity {
            Parity::None => {}
            Parity::Even => change("even parity", &|settings| settings.set_parity(Bit::Even))?,
            Parity::Odd => change("odd parity", &|settings| settings.set_parity(Bit::Odd))?,
        }
        if self.two_stop_bits {
            change("two stop bits", &|settings| settings.set_stop_bits(StopBits::Two))?;
        }
        if self.rts_cts {
            change("RTS/CTS flow control", &|settings| settings.set_flow_control(FlowControl::RtsCts))?;
        }
        Ok(())
    }
}

/// The error for a setting that the driver has refused or ignored. A device that vanished meanwhile keeps its own.
pub(super) fn lacking(what: &str, error: io::Error) -> io::Error {
    match Errno::from_io_error(&error) {
        Some(Errno::IO | Errno::NODEV | Errno::NXIO) => error,
        _ => io::Error::new(io::ErrorKind::Unsupported, format!("its driver does not support {what}")),
    }
}
