//! Puts a terminal's settings back.

use std::io;
use std::os::fd::OwnedFd;

use rustix::termios::{ControlModes, OptionalActions, QueueSelector, Termios, tcflush, tcgetattr, tcsetattr};

use crate::signals;

/// A terminal or serial port, and the settings that it gets back when this is dropped.
pub struct Borrowed {
    terminal: OwnedFd,
    settings: Termios,
}

impl Borrowed {
    pub fn new(terminal: OwnedFd) -> io::Result<Borrowed> {
        Ok(Borrowed { settings: tcgetattr(&terminal)?, terminal })
    }

    /// Makes it pass all bytes as they are, at the speed that it has.
    pub fn make_raw(&self) -> io::Result<()> {
        let mut raw = self.settings.clone();
        raw.make_raw();
        Ok(tcsetattr(&self.terminal, OptionalActions::Now, &raw)?)
    }

    /// Makes a port receive whatever its carrier line says: a three-wire cable has none.
    pub fn ignore_carrier(&self) -> io::Result<()> {
        let mut local = self.settings.clone();
        local.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
        Ok(tcsetattr(&self.terminal, OptionalActions::Now, &local)?)
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        // Neither can work on a device that is gone, and then neither matters.
        if signals::STOP.is_cancelled() {
            // A full buffer takes minutes to leave a slow port.
            let _ = tcflush(&self.terminal, QueueSelector::OFlush);
        }
        // The session's last bytes have to leave at the session's speed.
        let _ = tcsetattr(&self.terminal, OptionalActions::Drain, &self.settings);
    }
}
