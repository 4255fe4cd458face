//! The receiving half.

use blake3::Hasher;
use sayagain_line::Stream;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;

use super::disk::lend;
use super::offer::Kept;
use super::progress::Progress;
use crate::workload::Inbox;
use crate::{Cause, Error};

pub enum Target {
    File(Inbox),
    Pipe(Box<dyn AsyncWrite + Send + Unpin>),
}

pub struct Sink {
    target: Target,
    /// Of all that the target holds.
    hasher: Hasher,
}

impl Sink {
    /// Reads what an earlier try has left.
    pub async fn new(target: Target) -> Result<Sink, Error> {
        Ok(match target {
            Target::File(inbox) if inbox.size() > 0 => {
                let (inbox, hasher) = lend(inbox, |inbox| inbox.read_back()).await?;
                Sink { target: Target::File(inbox), hasher }
            }
            target => Sink { target, hasher: Hasher::new() },
        })
    }

    pub fn kept(&self) -> Option<Kept> {
        (self.hasher.count() > 0).then(|| Kept { length: self.hasher.count(), digest: self.digest().into() })
    }

    pub fn digest(&self) -> blake3::Hash {
        self.hasher.finalize()
    }

    /// Takes in all that the peer sends, which must come to `size` if that is known, and gets it onto the disk.
    pub async fn receive(
        mut self,
        mut stream: &Stream,
        goes_on: bool,
        (size, limit): (Option<u64>, u64),
        progress: &watch::Sender<Progress>,
    ) -> Result<Sink, Cause> {
        if let (Target::File(inbox), false) = (&mut self.target, goes_on) {
            inbox.clear()?;
            self.hasher.reset();
        }
        progress.send_modify(|progress| progress.skipped += self.hasher.count());
        let mut buffer = vec![0; u16::MAX.into()];
        while let mut left @ 1.. = usize::from(stream.read_u16().await?) {
            let end = self.hasher.count() + left as u64;
            if size.unwrap_or(end) > limit {
                return Err(Cause::OverLimit(limit));
            } else if size.is_some_and(|size| end > size) {
                return Err(Error::Malformed("a file is longer than it was said to be".into()).into());
            }
            // On a slow line a chunk takes minutes, so each part is stored as it comes.
            while left > 0 {
                let count = stream.read(&mut buffer[..left]).await?;
                self.store(&buffer[..count]).await?;
                left -= count;
                progress.send_modify(|progress| progress.received += count as u64);
            }
        }
        if size.is_some_and(|size| self.hasher.count() != size) {
            return Err(Error::Malformed("a file is shorter than it was said to be".into()).into());
        }
        Ok(self.secure().await?)
    }

    /// Puts a file in place.
    pub async fn commit(self) -> Result<(), Error> {
        match self.target {
            Target::File(inbox) => lend(inbox, Inbox::commit).await.map(drop),
            Target::Pipe(_) => Ok(()),
        }
    }

    async fn store(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.hasher.update(bytes);
        match &mut self.target {
            _ if bytes.is_empty() => Err(Error::Malformed("the stream ends inside a file".into())),
            Target::File(inbox) => inbox.append(bytes),
            Target::Pipe(writer) => {
                writer.write_all(bytes).await.map_err(unwritable)?;
                writer.flush().await.map_err(unwritable)
            }
        }
    }

    /// Syncs a file, or closes a pipe. A pipe cannot wait for the other direction to end, since its
    /// reader may be a filter that answers only at the end of its input.
    async fn secure(self) -> Result<Sink, Error> {
        let digest = self.digest();
        let target = match self.target {
            Target::File(inbox) => {
                let secure = move |inbox: &mut Inbox| inbox.check_whole(digest).and_then(|()| inbox.secure());
                Target::File(lend(inbox, secure).await?.0)
            }
            Target::Pipe(mut writer) => {
                writer.shutdown().await.map_err(unwritable)?;
                // Some writers close only when they are dropped.
                Target::Pipe(Box::new(tokio::io::sink()))
            }
        };
        Ok(Sink { target, ..self })
    }
}

fn unwritable(error: std::io::Error) -> Error {
    Error::Protocol(format!("cannot write the output: {error}"))
}
