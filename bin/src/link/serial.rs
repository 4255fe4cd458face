//! A serial port or a pty.

use std::io;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use rustix::fs::{FlockOperation, Mode, OFlags, flock, open};
use rustix::io::Errno;
use sayagain::Error;
use serial2_tokio::{SerialPort, Settings};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::terminal::Borrowed;

/// A device that is locked, raw and 8N1 for as long as this or a port of it lives.
pub struct Serial {
    port: SerialPort,
    device: Arc<Device>,
}

struct Device {
    path: PathBuf,
    /// Why it can no longer be used.
    loss: OnceLock<String>,
    /// It holds the lock too. `serial2` neither takes one nor restores anything.
    _settings: Borrowed,
}

impl Serial {
    pub fn open(path: &Path, baud: u32) -> Result<Serial, Error> {
        let refuse = |reason| Error::File { path: path.into(), reason };
        let settings = claim(path).map_err(|error| refuse(explain(&error)))?;
        let configure = |mut settings: Settings| {
            settings.set_raw();
            settings.set_baud_rate(baud).map(|()| settings)
        };
        let port = SerialPort::open(path, configure)
            // What came before now was read at another speed, or through a line editor.
            .and_then(|port| port.discard_input_buffer().map(|()| port))
            .map_err(|error| refuse(format!("cannot set it to raw 8N1 at --baud {baud}: {error}")))?;
        let device = Device { path: path.into(), loss: OnceLock::new(), _settings: settings };
        Ok(Serial { port, device: Arc::new(device) })
    }

    /// Another handle on the device, for one session.
    pub(super) fn port(&self) -> io::Result<Serial> {
        Ok(Serial { port: self.port.try_clone()?, device: Arc::clone(&self.device) })
    }

    pub(super) fn loss(&self) -> Option<Error> {
        self.device.loss.get().cloned().map(Error::Link)
    }

    fn lose(&self, cause: impl std::fmt::Display) -> io::Error {
        let path = self.device.path.display();
        let describe =
            || format!("{path} is gone ({cause}): it was unplugged, or the pty's other end closed");
        io::Error::other(self.device.loss.get_or_init(describe).clone())
    }
}

/// Opens and locks the device, and notes its settings.
fn claim(path: &Path) -> io::Result<Borrowed> {
    let device =
        open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?;
    flock(&device, FlockOperation::NonBlockingLockExclusive)?;
    let device = Borrowed::new(device)?;
    device.ignore_carrier().map(|()| device)
}

fn explain(error: &io::Error) -> String {
    match Errno::from_io_error(error) {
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
