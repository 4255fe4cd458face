//! Borrows a terminal or a port, and gives it back as it was, in bounded time.

use std::fmt::Debug;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Mutex, Once, mpsc};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::termios::{OptionalActions, QueueSelector, Termios, tcdrain, tcflush, tcgetattr, tcsetattr};

/// What the buffers of the ports at both ends hold together, at ten bits a byte.
const BUFFERED_BITS: u32 = 2 * 4096 * 10;
/// For the peer to hear of the end, and for a line that is slower than its port says.
const REACTION_TIME: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A terminal whose settings have been changed. Dropping it gives it back.
#[derive(Debug)]
pub struct Terminal {
    device: OwnedFd,
    earlier: Termios,
    /// Whether what arrives on it is ours to discard.
    is_read: bool,
    /// Dropped once the settings are back.
    held: Mutex<Option<Box<dyn Debug + Send>>>,
    given_back: Once,
}

impl Terminal {
    /// Notes the settings of a device that is read and written, and changes them.
    pub fn borrow(device: OwnedFd, change: impl FnOnce(&mut Termios)) -> io::Result<Terminal> {
        let earlier = tcgetattr(&device)?;
        let mut settings = earlier.clone();
        change(&mut settings);
        tcsetattr(&device, OptionalActions::Now, &settings)?;
        Ok(Terminal { device, earlier, is_read: true, held: Mutex::new(None), given_back: Once::new() })
    }

    /// Leaves the input to whoever else reads it.
    pub fn output_only(mut self) -> Terminal {
        self.is_read = false;
        self
    }

    /// Keeps `guard` until the terminal has been given back.
    pub(super) fn holding(mut self, guard: impl Debug + Send + 'static) -> Terminal {
        self.held = Mutex::new(Some(Box::new(guard)));
        self
    }

    /// Drops what has yet to leave.
    pub fn discard_output(&self) -> io::Result<()> {
        Ok(tcflush(&self.device, QueueSelector::OFlush)?)
    }

    /// Lets the last bytes leave, discards input until none has come for `quiet`, and puts the settings
    /// back. Both waits have a time limit. Only the first call does anything.
    pub fn give_back(&self, quiet: Duration) {
        // Nothing can be done to a device that is gone, and then nothing matters.
        self.given_back.call_once(|| {
            self.drain();
            if self.is_read {
                self.discard_input_until(quiet);
            }
            let _ = tcsetattr(&self.device, OptionalActions::Now, &self.earlier);
            if self.is_read {
                let _ = tcflush(&self.device, QueueSelector::IFlush);
            }
            drop(self.held.lock().map(|mut held| held.take()));
        });
    }

    /// Waits for the output to leave at the present speed, and drops what has not left in time.
    pub(super) fn drain(&self) {
        // `tcdrain` has no time limit, so it gets a thread, which the flush sets free.
        let (done, drained) = mpsc::channel();
        if let Ok(device) = self.device.try_clone() {
            let _ = std::thread::Builder::new().spawn(move || {
                while tcdrain(&device) == Err(Errno::INTR) {}
                // This copy holds the port's lock too.
                drop(device);
                done.send(())
            });
        }
        if drained.recv_timeout(self.time_limit()).is_err() {
            let _ = self.discard_output();
        }
    }

    fn discard_input_until(&self, quiet: Duration) {
        let Ok(quiet) = Timespec::try_from(quiet) else { return };
        let deadline = Instant::now() + self.time_limit();
        while tcflush(&self.device, QueueSelector::IFlush).is_ok() && Instant::now() < deadline {
            let mut waits = [PollFd::new(&self.device, PollFlags::IN)];
            if poll(&mut waits, Some(&quiet)) != Err(Errno::INTR) && waits[0].revents() != PollFlags::IN {
                break;
            }
        }
    }

    /// Long enough for full buffers to empty at the port's speed.
    fn time_limit(&self) -> Duration {
        let baud = tcgetattr(&self.device).map_or(0, |settings| settings.output_speed());
        let emptying = Duration::from_secs(BUFFERED_BITS.into()).checked_div(baud).unwrap_or_default();
        (REACTION_TIME + emptying).min(LONGEST_WAIT)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.give_back(Duration::ZERO);
    }
}
