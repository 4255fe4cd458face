//! A serial port or a pty.

mod claim;
mod rs485;
mod settings;
mod terminal;

use std::io;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use rustix::io::Errno;
use rustix::termios::ControlModes;
use serial2_tokio::{SerialPort, Settings};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use self::claim::{Claim, LOCK_DIRECTORY};
use self::rs485::Rs485;
use self::settings::lacking;
pub use self::settings::{Parity, SerialSettings};
pub use self::terminal::Terminal;

/// A serial port or a pty, in raw mode.
///
/// It is claimed with `flock`, a lock file in `/var/lock` and exclusive mode, and is not opened if another
/// program has claimed it in any of those ways. DTR is left to the system, which raises it on opening.
///
/// Dropping the last handle lets what was written leave, discards what was not read, and puts the
/// settings back. On a port that is stuck it gives up after a few seconds, or 30 at the lowest speeds.
/// Shutting it down does nothing, so one session after another can use it.
#[derive(Debug)]
pub struct Serial {
    port: SerialPort,
    device: Arc<Device>,
}

/// `serial2` takes no lock and restores nothing, so this does both.
#[derive(Debug)]
struct Device {
    path: PathBuf,
    /// It holds the claim until it is given back.
    terminal: Arc<Terminal>,
    loss: OnceLock<String>,
}

impl Serial {
    /// Opens the device as 8N1 without flow control, in a runtime that has I/O enabled. An error has the
    /// system's kind, and its text the way out.
    pub fn open(path: impl AsRef<Path>, baud: u32) -> io::Result<Serial> {
        Serial::open_with(path, &SerialSettings::new(baud))
    }

    /// As [`open`](Self::open), with other settings. One that the driver lacks is an error of the kind
    /// [`Unsupported`](io::ErrorKind::Unsupported), which names it.
    pub fn open_with(path: impl AsRef<Path>, settings: &SerialSettings) -> io::Result<Serial> {
        Serial::set_up(path.as_ref(), settings).map_err(|error| {
            let is_no_port = matches!(Errno::from_io_error(&error), Some(Errno::NOTTY));
            io::Error::new(
                if is_no_port { io::ErrorKind::InvalidInput } else { error.kind() },
                explain(&error),
            )
        })
    }

    fn set_up(path: &Path, settings: &SerialSettings) -> io::Result<Serial> {
        let mut claim = Claim::take(path, Path::new(LOCK_DIRECTORY))?;
        // It has to receive whatever its carrier line says: a three-wire cable has none.
        let local = ControlModes::CLOCAL | ControlModes::CREAD;
        let terminal = Terminal::borrow(claim.descriptor()?, |settings| settings.control_modes |= local)?;
        // `serial2` would wait without a limit for an earlier user's bytes to leave.
        terminal.drain();
        let mut port = SerialPort::open(path, serial2_tokio::KeepSettings)?;
        claim.make_exclusive();
        let rs485 = settings.rs485.then(|| Rs485::enable(claim.descriptor()?)).transpose()?;
        let terminal = terminal.holding((rs485, claim));

        let mut raw: Settings = port.get_configuration()?;
        raw.set_raw();
        raw.set_baud_rate(settings.baud)
            .and_then(|()| port.set_configuration(&raw))
            .map_err(|error| lacking(&format!("raw 8N1 at {} baud", settings.baud), error))?;
        settings.apply_framing(&mut port)?;
        // What came before now was read at another speed, or through a line editor.
        port.discard_input_buffer()?;
        let device = Device { path: path.into(), terminal: Arc::new(terminal), loss: OnceLock::new() };
        Ok(Serial { port, device: Arc::new(device) })
    }

    /// Another handle on the device.
    pub fn try_clone(&self) -> io::Result<Serial> {
        Ok(Serial { port: self.port.try_clone()?, device: Arc::clone(&self.device) })
    }

    /// Drops what has yet to leave. A full buffer takes minutes to leave a slow port.
    pub fn discard_output(&self) -> io::Result<()> {
        self.device.terminal.discard_output()
    }

    /// For a process that may have to give the port back from another thread.
    #[doc(hidden)]
    pub fn terminal(&self) -> Arc<Terminal> {
        Arc::clone(&self.device.terminal)
    }

    /// Why the device can no longer be used, once a read or a write on any handle has found that.
    pub fn loss(&self) -> Option<&str> {
        self.device.loss.get().map(String::as_str)
    }

    fn lose(&self, cause: impl std::fmt::Display) -> io::Error {
        let path = self.device.path.display();
        let describe =
            || format!("{path} is gone ({cause}): it was unplugged, or the pty's other end closed");
        io::Error::other(self.device.loss.get_or_init(describe).clone())
    }
}

fn explain(error: &io::Error) -> String {
    match Errno::from_io_error(error) {
        None if error.kind() == io::ErrorKind::ResourceBusy => {
            return format!("the device is busy: {error}; close that program");
        }
        Some(Errno::NOENT | Errno::NODEV | Errno::NXIO) => {
            "no such device; check the name, and that it is plugged in"
        }
        Some(Errno::WOULDBLOCK | Errno::BUSY) => {
            "the device is busy; close the other program that has it open"
        }
        Some(Errno::ACCESS | Errno::PERM) => {
            "permission denied; join the group that owns it, often dialout or uucp"
        }
        Some(Errno::NOTTY | Errno::ISDIR) => "not a serial port or a pty",
        _ => return error.to_string(),
    }
    .into()
}

impl AsyncRead for Serial {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let room = into.remaining();
        Poll::Ready(match ready!(Pin::new(&mut self.port).poll_read(cx, into)) {
            Ok(()) if room > 0 && into.remaining() == room => Err(self.lose("it hung up")),
            result => result.map_err(|error| self.lose(error)),
        })
    }
}

impl AsyncWrite for Serial {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.port).poll_write(cx, bytes).map_err(|error| self.lose(error))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forbidden_device_comes_with_the_way_out() {
        assert!(explain(&Errno::ACCESS.into()).contains("dialout"));
    }
}
