//! Stderr, which on a console is the link too. A link may stall for good, and then no message may
//! keep the party from exiting.

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use super::descriptor::Blocking;

/// Any more messages than this are dropped while the link takes none.
const MOST_WAITING: usize = 64;
/// How long the link may take to accept the last messages.
const LAST_WRITE: Duration = Duration::from_secs(1);

/// Set if stderr is the link.
static QUEUE: OnceLock<SyncSender<Entry>> = OnceLock::new();

enum Entry {
    Text(String),
    /// Dropped once all before it has been written.
    Marker(#[expect(dead_code, reason = "only its drop counts")] mpsc::Sender<()>),
}

/// Writes to stderr. It waits for room there, unless stderr is the link.
pub struct Stderr;

impl Stderr {
    /// Has a thread do the writing from now on.
    pub fn share_with_link() -> io::Result<()> {
        let (queue, entries) = mpsc::sync_channel(MOST_WAITING);
        // A raw terminal adds no carriage returns.
        let line_end = if io::stderr().is_terminal() { "\r\n" } else { "\n" };
        std::thread::Builder::new().spawn(move || {
            for entry in entries {
                if let Entry::Text(text) = entry {
                    // If stderr is gone there is nowhere left to say so.
                    let _ = Blocking(io::stderr()).write_all(text.replace('\n', line_end).as_bytes());
                }
            }
        })?;
        QUEUE.get_or_init(|| queue);
        Ok(())
    }
}

impl Write for Stderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match QUEUE.get() {
            Some(queue) => drop(queue.try_send(Entry::Text(String::from_utf8_lossy(bytes).into()))),
            None => Blocking(io::stderr().lock()).write_all(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Waits a short time for the messages that are still queued.
pub(super) fn finish() {
    let Some(queue) = QUEUE.get() else { return };
    let (marker, reached) = mpsc::channel();
    drop(queue.try_send(Entry::Marker(marker)));
    let _ = reached.recv_timeout(LAST_WRITE);
}
