//! The receiving half.

use blake3::Hasher;
use sayagain_core::transfer::{Event, Kept};
use sayagain_line::compression::{Corrupt, Decompressor};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;

use super::disk::lend;
use super::peer::Listener;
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

    /// Takes in all that the peer sends, and gets it onto the disk.
    pub async fn receive(
        mut self,
        listener: &mut Listener<'_>,
        progress: &watch::Sender<Progress>,
    ) -> Result<Sink, Cause> {
        let (peer, mut decompressor) = (listener.peer, Decompressor::default());
        loop {
            let Some(event) = listener.step().await? else { continue };
            match event {
                Event::Started { resumes } => {
                    if let (Target::File(inbox), false) = (&mut self.target, resumes) {
                        inbox.clear()?;
                        self.hasher.reset();
                    }
                    progress.send_modify(|progress| progress.skipped += self.hasher.count());
                }
                Event::Data(bytes) => self.store(bytes, progress).await?,
                Event::Encoded(encoding, bytes) => {
                    let mut output = decompressor.feed(encoding, bytes).map_err(corrupt)?;
                    while let Some(data) = output.next_part().map_err(corrupt)? {
                        peer.machine().decompressed(data.len()).map_err(|error| peer.cause(error))?;
                        self.store(data, progress).await?;
                        // A few bytes can yield gigabytes, and the line's task must run meanwhile.
                        if output.has_more() {
                            tokio::task::yield_now().await;
                        }
                    }
                }
                Event::HistoryCleared => decompressor.clear_history().map_err(corrupt)?,
                Event::Ended => {
                    decompressor.check_whole().map_err(corrupt)?;
                    return Ok(self.secure().await?);
                }
                _ => {}
            }
        }
    }

    /// Puts a file in place.
    pub async fn commit(self) -> Result<(), Error> {
        match self.target {
            Target::File(inbox) => lend(inbox, Inbox::commit).await.map(drop),
            Target::Pipe(_) => Ok(()),
        }
    }

    async fn store(&mut self, bytes: &[u8], progress: &watch::Sender<Progress>) -> Result<(), Error> {
        self.hasher.update(bytes);
        match &mut self.target {
            Target::File(inbox) => inbox.append(bytes)?,
            Target::Pipe(writer) => {
                writer.write_all(bytes).await.map_err(unwritable)?;
                writer.flush().await.map_err(unwritable)?;
            }
        }
        progress.send_modify(|progress| progress.received += bytes.len() as u64);
        Ok(())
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

fn corrupt(error: Corrupt) -> Error {
    Error::Malformed(error.0.into())
}
