//! The sending half.

use blake3::Hasher;
use sayagain_core::transfer::Kept;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::sync::watch;

use super::disk::lend;
use super::peer::Peer;
use super::progress::Progress;
use crate::Error;
use crate::workload::Outbox;

/// The most bytes to read at once.
const READ_BYTES: usize = 32 << 10;

pub enum Source {
    File(Box<Outbox>),
    Pipe(Box<dyn AsyncRead + Send + Unpin>),
}

impl Source {
    pub fn size(&self) -> Option<u64> {
        match self {
            Source::File(outbox) => Some(outbox.size()),
            Source::Pipe(_) => None,
        }
    }

    /// Sends all that the receiver has not kept, and returns the digest of the whole.
    pub async fn send(
        self,
        peer: &Peer<'_>,
        progress: &watch::Sender<Progress>,
    ) -> Result<blake3::Hash, Error> {
        let (mut stream, kept) = (peer.stream, peer.machine().peer_offer().and_then(|offer| offer.kept));
        let (mut source, mut hasher) = self.skip(kept).await?;
        peer.machine().start(hasher.count() > 0);
        peer.flush().await?;
        progress.send_modify(|progress| progress.skipped += hasher.count());
        let mut buffer = Vec::new();
        loop {
            let chunk = tokio::select! {
                biased;
                chunk = source.next_chunk(hasher.count(), &mut buffer) => chunk?,
                error = stream.failure() => return Err(error.into()),
            };
            if chunk.is_empty() {
                peer.machine().end();
                peer.flush().await?;
                return Ok(hasher.finalize());
            }
            hasher.update(chunk);
            let mut rest = chunk;
            while !rest.is_empty() {
                let mut part = peer.announce(&mut rest).await?;
                while !part.is_empty() {
                    let count = stream.write_buf(&mut part).await?;
                    progress.send_modify(|progress| progress.sent += count as u64);
                }
            }
        }
    }

    /// Hashes what the receiver has kept, if that is the start of this file. A pipe could not go
    /// back after a mismatch, so it always starts afresh.
    async fn skip(self, kept: Option<Kept>) -> Result<(Source, Hasher), Error> {
        match (self, kept) {
            (Source::File(outbox), Some(kept)) if kept.length <= outbox.size() => {
                let (outbox, hasher) = lend(outbox, move |outbox| {
                    let mut hasher = Hasher::new();
                    while let left @ 1.. = kept.length - hasher.count() {
                        hasher.update(outbox.bytes(hasher.count(), left)?);
                    }
                    Ok(if hasher.finalize() == kept.digest { hasher } else { Hasher::new() })
                })
                .await?;
                Ok((Source::File(outbox), hasher))
            }
            (source, _) => Ok((source, Hasher::new())),
        }
    }

    /// Empty at the end.
    async fn next_chunk<'a>(&'a mut self, offset: u64, buffer: &'a mut Vec<u8>) -> Result<&'a [u8], Error> {
        match self {
            Source::File(outbox) if offset == outbox.size() => outbox.vouch().map(|()| &[][..]),
            Source::File(outbox) => outbox.bytes(offset, READ_BYTES as u64),
            Source::Pipe(reader) => {
                buffer.resize(READ_BYTES, 0);
                let count = reader.read(buffer).await;
                Ok(&buffer
                    [..count.map_err(|error| Error::Protocol(format!("cannot read the input: {error}")))?])
            }
        }
    }
}
