//! What the peer says, on its way to a file. Rollbacks rewind it.

use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::outbox::Outbox;
use super::staging::{Staged, is_null_device};
use crate::Error;

const BUFFER_BYTES: usize = 128 << 10;

/// Where received bytes are to go. The default is nowhere.
#[derive(Default)]
pub struct Destination(Option<PathBuf>);

impl Destination {
    /// Tries the path out, so that a bad one is reported before anything is sent.
    pub fn new(path: Option<&Path>) -> Result<Destination, Error> {
        let destination = Destination(path.filter(|path| !is_null_device(path)).map(Path::to_owned));
        destination.open()?;
        Ok(destination)
    }

    pub fn open(&self) -> Result<Inbox, Error> {
        let path = self.0.clone().unwrap_or_default();
        let staged = self.0.as_deref().map(Staged::create).transpose().map_err(|e| unwritable(&path, e))?;
        Ok(Inbox { path, staged, buffer: Vec::new(), start: 0, failure: None })
    }

    /// As [`open`](Self::open), but with what an earlier try has left, and keeping it after a failure.
    pub fn resume(&self) -> Result<Inbox, Error> {
        let Some(path) = self.0.clone() else { return self.open() };
        let staged = Staged::resume(&path).map_err(|error| unwritable(&path, error))?;
        let start = staged.file.metadata().map_err(|error| unwritable(&path, error))?.len();
        Ok(Inbox { path, staged: Some(staged), buffer: Vec::new(), start, failure: None })
    }
}

/// The bytes received so far.
pub struct Inbox {
    path: PathBuf,
    /// `None` if there is no file to write, or once it has been published.
    staged: Option<Staged>,
    /// The bytes from `start` on, which are not on disk yet.
    buffer: Vec<u8>,
    start: u64,
    /// The kernel reports a lost write only once, and a second try would seem to succeed.
    failure: Option<Error>,
}

impl Inbox {
    pub fn size(&self) -> u64 {
        self.start + self.buffer.len() as u64
    }

    #[inline]
    pub fn push(&mut self, byte: u8) -> Result<(), Error> {
        self.buffer.push(byte);
        if self.buffer.len() < BUFFER_BYTES { Ok(()) } else { self.flush() }
    }

    /// Refuses to grow in the file that is being sent, as a resumed one could.
    pub fn check_apart_from(&self, sent: &Outbox) -> Result<(), Error> {
        if self.staged.iter().flat_map(|staged| staged.file.metadata()).any(|own| sent.is(&own)) {
            return Err(Error::file(
                &self.path,
                "its .partial is the file to send, and would be overwritten",
            ));
        }
        Ok(())
    }

    /// Writes through to the file, so that the bytes outlive even a process that is killed.
    pub fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.buffer.extend_from_slice(bytes);
        self.flush()
    }

    /// Starts again from nothing, on the disk too.
    pub fn clear(&mut self) -> Result<(), Error> {
        self.rewind(0);
        let cleared = self.staged.as_ref().map_or(Ok(()), |staged| staged.file.set_len(0));
        self.remember(cleared)
    }

    /// Hashes what a resumable file holds on the disk.
    pub fn read_back(&self) -> Result<blake3::Hasher, Error> {
        let mut hasher = blake3::Hasher::new();
        if let Some(mut file) = self.staged.as_ref().map(|staged| &staged.file) {
            let read = file.rewind().and_then(|()| hasher.update_reader(file.take(self.start)).map(drop));
            read.map_err(|error| Error::file(&self.path, format!("its .partial cannot be read: {error}")))?;
        }
        Ok(hasher)
    }

    /// A resumable file has a name, so others could have written to it. One that differs is dropped.
    pub fn check_whole(&mut self, digest: blake3::Hash) -> Result<(), Error> {
        if self.staged.as_ref().is_some_and(Staged::is_resumable) && self.read_back()?.finalize() != digest {
            self.clear()?;
            return Err(Error::file(
                &self.path,
                "its .partial was changed during the transfer; send it again",
            ));
        }
        Ok(())
    }

    /// Goes back to an earlier size. What lies beyond it on disk is overwritten or cut off later.
    pub fn rewind(&mut self, size: u64) {
        self.start = self.start.min(size);
        self.buffer.truncate((size - self.start) as usize);
    }

    /// Gets every byte onto the disk, while the peer can still be told that this failed.
    pub fn secure(&mut self) -> Result<(), Error> {
        self.flush()?;
        let prepared = self.staged.as_ref().map_or(Ok(()), |staged| staged.prepare(self.start));
        self.remember(prepared)
    }

    /// Gives the file its name. Whatever is pushed after this is dropped.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.secure()?;
        let published = self.staged.take().map_or(Ok(()), Staged::publish);
        self.remember(published)
    }

    #[cold]
    fn flush(&mut self) -> Result<(), Error> {
        let written =
            self.staged.as_ref().map_or(Ok(()), |staged| staged.file.write_all_at(&self.buffer, self.start));
        self.start = self.size();
        self.buffer.clear();
        self.remember(written)
    }

    fn remember(&mut self, result: io::Result<()>) -> Result<(), Error> {
        if let Err(error) = result {
            self.failure.get_or_insert(unwritable(&self.path, error));
        }
        self.failure.clone().map_or(Ok(()), Err)
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::file(path, format!("cannot be written: {error}"))
}
