//! Makes a terminal raw, and puts its settings back.

use std::io;
use std::os::fd::OwnedFd;

use rustix::termios::{OptionalActions, QueueSelector, Termios, tcflush, tcgetattr, tcsetattr};

use crate::signals;

/// A terminal that passes all bytes as they are, at the speed that it has, until this is dropped.
pub struct RawTerminal {
    terminal: OwnedFd,
    settings: Termios,
}

impl RawTerminal {
    pub fn new(terminal: OwnedFd) -> io::Result<RawTerminal> {
        let settings = tcgetattr(&terminal)?;
        let mut raw = settings.clone();
        raw.make_raw();
        tcsetattr(&terminal, OptionalActions::Now, &raw)?;
        Ok(RawTerminal { terminal, settings })
    }
}

impl Drop for RawTerminal {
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
