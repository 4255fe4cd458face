//! The view's thread: it holds the terminal, reads keys and draws.

use std::io::{self, BufWriter};
use std::time::Instant;

use ratatui::Terminal;
use ratatui::backend::TermionBackend;
use ratatui::termion::event::Key;
use ratatui::termion::input::TermRead;
use ratatui::termion::raw::IntoRawMode;
use ratatui::termion::screen::IntoAlternateScreen;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use tokio_util::sync::CancellationToken;

use super::panels;
use super::shared::Shared;

const FRAME: Timespec = Timespec { tv_sec: 0, tv_nsec: 25_000_000 };

/// Runs until the viewer leaves or `stop` is cancelled. However it ends, the terminal is as it was
/// and the session is no longer held back.
pub fn run(shared: &Shared, stop: &CancellationToken) -> io::Result<()> {
    struct Release<'a>(&'a Shared);
    impl Drop for Release<'_> {
        fn drop(&mut self) {
            self.0.close();
        }
    }

    let _release = Release(shared);
    let screen = BufWriter::new(io::stdout().into_raw_mode()?).into_alternate_screen()?;
    let mut terminal = Terminal::new(TermionBackend::new(screen))?;
    let mut last_frame = Instant::now();
    while !stop.is_cancelled() && !shared.lock().closed {
        terminal.draw(|frame| panels::draw(frame, &shared.lock()))?;
        for key in keys()? {
            match key {
                Key::Char('q') | Key::Esc => return Ok(()),
                // In raw mode this key sends no signal.
                Key::Ctrl('c') => stop.cancel(),
                key => shared.change(|state| state.controls.press(key)),
            }
        }
        let time = std::mem::replace(&mut last_frame, Instant::now()).elapsed();
        shared.change(|state| state.controls.pass(time));
    }
    Ok(())
}

/// The keys pressed within a frame.
fn keys() -> io::Result<Vec<Key>> {
    let (stdin, mut bytes) = (io::stdin(), [0; 256]);
    if matches!(poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&FRAME)), Ok(0) | Err(Errno::INTR)) {
        return Ok(Vec::new());
    }
    match rustix::io::read(&stdin, &mut bytes)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        read => Ok(bytes[..read].keys().map_while(Result::ok).collect()),
    }
}
