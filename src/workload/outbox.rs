//! A file to send, read through a window and watched for changes.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::Error;

const WINDOW_BYTES: u64 = 128 << 10;
const CHANGED: &str = "changed while it was being sent; send it again once nothing writes to it";

/// An open file, as it was when it was opened.
pub struct Outbox {
    path: PathBuf,
    file: File,
    original: Metadata,
    /// The bytes from `start` on. They were read before any change.
    window: Vec<u8>,
    start: u64,
    /// Whether the file was still unchanged at the end of the conversation.
    vouched_for: bool,
}

impl Outbox {
    pub fn open(path: &Path) -> Result<Outbox, Error> {
        let (file, original) = open_regular(path).map_err(|error| Error::file(path, error))?;
        Ok(Outbox { path: path.into(), file, original, window: Vec::new(), start: 0, vouched_for: false })
    }

    pub fn size(&self) -> u64 {
        self.original.len()
    }

    /// Whether this is that very file, under any name.
    pub fn is(&self, other: &Metadata) -> bool {
        (self.original.dev(), self.original.ino()) == (other.dev(), other.ino())
    }

    /// The byte at an offset below the size.
    #[inline]
    pub fn byte(&mut self, offset: u64) -> Result<u8, Error> {
        if offset.wrapping_sub(self.start) >= self.window.len() as u64 {
            self.refill(offset)?;
        }
        Ok(self.window[(offset - self.start) as usize])
    }

    /// From 1 to `most` of the bytes from an offset below the size.
    pub fn bytes(&mut self, offset: u64, most: u64) -> Result<&[u8], Error> {
        self.byte(offset)?;
        let rest = &self.window[(offset - self.start) as usize..];
        Ok(&rest[..most.min(rest.len() as u64) as usize])
    }

    /// Checks the file at the end of the conversation. One pass stands, since the peer may already
    /// have been sealed by it.
    pub fn vouch(&mut self) -> Result<(), Error> {
        if !self.vouched_for {
            self.check_unchanged()?;
            self.vouched_for = true;
        }
        Ok(())
    }

    #[cold]
    fn refill(&mut self, offset: u64) -> Result<(), Error> {
        // Most rollbacks are short, so the window reaches back a little.
        let start = offset.saturating_sub(WINDOW_BYTES / 8);
        let mut window = std::mem::take(&mut self.window);
        window.resize(WINDOW_BYTES.min(self.size() - start) as usize, 0);
        let read = self.file.read_exact_at(&mut window, start);
        // Checking after the read vouches for what was read, and explains a read that fell short.
        self.check_unchanged()?;
        read.map_err(|error| Error::file(&self.path, format!("cannot be read to its end: {error}")))?;
        (self.window, self.start) = (window, start);
        Ok(())
    }

    fn check_unchanged(&self) -> Result<(), Error> {
        let (then, now) = (&self.original, self.file.metadata().map_err(|e| Error::file(&self.path, e))?);
        let written = |stat: &Metadata| (stat.len(), stat.mtime(), stat.mtime_nsec());
        let touched = |stat: &Metadata| (stat.ctime(), stat.ctime_nsec());
        // The received file may take this one's name, which moves its ctime and leaves its bytes.
        let replaced = self.vouched_for && now.nlink() < then.nlink();
        if written(then) == written(&now) && (replaced || touched(then) == touched(&now)) {
            Ok(())
        } else {
            Err(Error::file(&self.path, CHANGED))
        }
    }
}

fn open_regular(path: &Path) -> io::Result<(File, Metadata)> {
    // Without NONBLOCK, opening a fifo would wait for a writer.
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("not a regular file; `send` needs one that it can read twice"));
    }
    // Files under /proc call themselves empty.
    if file.read_at(&mut [0], metadata.len())? > 0 {
        return Err(io::Error::other("holds more than its size says, or is growing; send a copy of it"));
    }
    Ok((file, metadata))
}
