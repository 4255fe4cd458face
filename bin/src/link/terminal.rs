//! The terminals and ports that this process has borrowed. They are given back when it exits, whichever
//! thread brings that about.

use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use rustix::termios::{InputModes, OutputModes, Termios};
use sayagain_line::Terminal;

use super::stderr;

/// After a failure the peer may send on until it hears of it, which takes a round trip.
const QUIET_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// After a success only copies of the peer's farewell can follow. A shell would run even those.
const QUIET_ON_CONSOLE: Duration = Duration::from_millis(250);
const QUIET_ON_PORT: Duration = Duration::from_millis(50);

static BORROWED: Mutex<Vec<Loan>> = Mutex::new(Vec::new());

#[derive(Clone)]
struct Loan {
    terminal: Arc<Terminal>,
    /// Whether a shell is likely to read it next.
    is_console: bool,
}

/// Has a terminal given back by [`give_back`].
pub(super) fn note_borrowed(terminal: Arc<Terminal>, is_console: bool) {
    borrowed().push(Loan { terminal, is_console });
}

/// Lets go of a port that is gone.
pub(super) fn forget(terminal: &Arc<Terminal>) {
    borrowed().retain(|loan| !Arc::ptr_eq(&loan.terminal, terminal));
}

/// Has stdin and stdout pass all bytes as they are, at the speed that they have, if they are terminals.
pub(super) fn make_stdio_raw() -> io::Result<()> {
    if io::stdout().is_terminal() {
        let unprocessed = |settings: &mut Termios| settings.output_modes -= OutputModes::OPOST;
        let output = Terminal::borrow(io::stdout().as_fd().try_clone_to_owned()?, unprocessed)?;
        note_borrowed(Arc::new(output.output_only()), true);
    }
    if io::stdin().is_terminal() {
        let input = Terminal::borrow(io::stdin().as_fd().try_clone_to_owned()?, |settings| {
            settings.make_raw();
            // These would have the driver put XOFF and XON among the packets.
            settings.input_modes -= InputModes::IXOFF | InputModes::IXANY;
        })?;
        note_borrowed(Arc::new(input), true);
    }
    Ok(())
}

/// Drops what has yet to leave, so that a party's last words do not wait behind it. A full buffer takes
/// minutes to leave a slow port.
pub fn discard_output() {
    for loan in borrowed().iter() {
        // It fails on a device that is gone, and then there is nothing to wait for.
        let _ = loan.terminal.discard_output();
    }
}

/// Gives all back, in bounded time. A later caller only waits for the first, and gets `false`.
pub fn give_back(ended_cleanly: bool) -> bool {
    static GIVEN_BACK: Once = Once::new();
    let mut is_first = false;
    GIVEN_BACK.call_once(|| {
        is_first = true;
        stderr::finish();
        let loans = borrowed().clone();
        // Stdin and stdout may be one terminal, whose first loan then has its true settings.
        for Loan { terminal, is_console } in loans.into_iter().rev() {
            terminal.give_back(match (ended_cleanly, is_console) {
                (false, _) => QUIET_AFTER_FAILURE,
                (true, true) => QUIET_ON_CONSOLE,
                (true, false) => QUIET_ON_PORT,
            });
        }
    });
    is_first
}

fn borrowed() -> MutexGuard<'static, Vec<Loan>> {
    BORROWED.lock().unwrap_or_else(PoisonError::into_inner)
}
