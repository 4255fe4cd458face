//! A serial port that is known by its path, and so can be opened again after it was unplugged.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sayagain::{Error, Serial};
use sayagain_line::SerialSettings;
use tokio_util::sync::CancellationToken;

use super::retry::Backoff;
use super::terminal;
use crate::health;

/// What to do about a port that cannot be opened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    Never,
    /// Wait this long for another program to let go of it.
    WhileBusy(Duration),
    /// Wait for it for ever, and open it again whenever it was lost.
    Always,
}

pub struct Port {
    path: PathBuf,
    settings: SerialSettings,
    /// Whether a shell is likely to read it next.
    is_console: bool,
    wait: Wait,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    serial: Option<Serial>,
    has_opened: bool,
}

impl Port {
    /// Opens it now if it can. Fails unless the reason is one to wait for.
    pub fn new(path: PathBuf, settings: SerialSettings, is_console: bool, wait: Wait) -> Result<Port, Error> {
        let port = Port { path, settings, is_console, wait, state: Mutex::default() };
        match port.try_open() {
            // A port that is forbidden from the start will stay so. One that has just appeared is
            // forbidden only until udev has seen to it.
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied || !port.outwaits(&error, Duration::ZERO) =>
            {
                Err(port.refusal(&error))
            }
            _ => Ok(port),
        }
    }

    /// A handle for the next session.
    pub(super) async fn open(&self, stop: &CancellationToken) -> Result<Serial, Error> {
        let (start, mut backoff, mut logged) = (Instant::now(), Backoff::of_links(), None);
        while !stop.is_cancelled() {
            match self.try_open() {
                Ok(serial) => {
                    logged.inspect(|_| tracing::info!("opened {}", self.path.display()));
                    return Ok(serial);
                }
                Err(error) if !self.outwaits(&error, start.elapsed()) => return Err(self.refusal(&error)),
                Err(error) if logged.replace(error.kind()) != Some(error.kind()) => {
                    tracing::warn!("waiting for {}: {error}", self.path.display());
                }
                Err(_) => {}
            }
            backoff.pause_until(stop).await;
        }
        Err(Error::Stopped)
    }

    /// Why the port is gone for good, if it is.
    pub(super) fn loss(&self) -> Option<String> {
        let mut state = self.state();
        if self.wait == Wait::Always {
            state.close_if_lost();
        }
        state.serial.as_ref()?.loss().map(Into::into)
    }

    fn try_open(&self) -> io::Result<Serial> {
        let mut state = self.state();
        state.close_if_lost();
        if let Some(serial) = &state.serial {
            return serial.try_clone();
        }
        let serial = Serial::open_with(&self.path, &self.settings)?;
        terminal::note_borrowed(serial.terminal(), self.is_console);
        if std::mem::replace(&mut state.has_opened, true) {
            health::count_reopening();
        }
        state.serial.insert(serial).try_clone()
    }

    fn outwaits(&self, error: &io::Error, waited: Duration) -> bool {
        use ErrorKind::{InvalidInput, IsADirectory, ResourceBusy, Unsupported, WouldBlock};
        match self.wait {
            Wait::Never => false,
            Wait::WhileBusy(limit) => waited < limit && matches!(error.kind(), ResourceBusy | WouldBlock),
            // Once it has worked, the flags are known to be right.
            Wait::Always => {
                self.state().has_opened || !matches!(error.kind(), InvalidInput | IsADirectory | Unsupported)
            }
        }
    }

    fn refusal(&self, error: &io::Error) -> Error {
        Error::File { path: self.path.clone(), reason: error.to_string() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// An adapter that is plugged in again gets its old name only if nobody still has that open.
    fn close_if_lost(&mut self) {
        if let Some(serial) = self.serial.take_if(|serial| serial.loss().is_some()) {
            terminal::forget(&serial.terminal());
        }
    }
}
