//! The sending half.

use blake3::Hasher;
use sayagain_core::transfer::Kept;
use sayagain_line::compression::{Compressor, Encoding, Piece};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::watch;

use super::disk::lend;
use super::peer::Peer;
use super::progress::Progress;
use crate::Error;
use crate::workload::Outbox;

/// The most bytes to read at once without a compressor.
const READ_BYTES: usize = 32 << 10;
/// The largest file that is compressed on trial, in the hope that it need not wait for the peer's offer.
/// An [`Outbox`] reads more than this at once.
const MOST_TRIED: u64 = 32 << 10;

pub enum Source {
    File(Box<Outbox>),
    Pipe(Box<dyn AsyncRead + Send + Unpin>),
}

/// How far this side's data has come before the peer's offer.
pub enum Sending {
    Waiting(Source),
    /// All is sent, and has this digest.
    Done(blake3::Hash),
}

impl Source {
    pub fn size(&self) -> Option<u64> {
        match self {
            Source::File(outbox) => Some(outbox.size()),
            Source::Pipe(_) => None,
        }
    }

    /// Sends a file without waiting for the peer's offer, if it is small, or is so once compressed.
    pub async fn send_early(
        mut self,
        peer: &Peer<'_>,
        compresses: bool,
        progress: &watch::Sender<Progress>,
    ) -> Result<Sending, Error> {
        if compresses && let Some(digest) = self.send_compressed_early(peer, progress).await? {
            Ok(Sending::Done(digest))
        } else if peer.machine().can_start() {
            self.send(peer, compresses, progress).await.map(Sending::Done)
        } else {
            Ok(Sending::Waiting(self))
        }
    }

    /// Returns the file's digest, if the peer has promised to decompress and the file shrinks far enough.
    async fn send_compressed_early(
        &mut self,
        peer: &Peer<'_>,
        progress: &watch::Sender<Progress>,
    ) -> Result<Option<blake3::Hash>, Error> {
        let line = peer.stream.statistics();
        let Source::File(outbox) = self else { return Ok(None) };
        let size = outbox.size();
        if !line.peer_decompresses || !(1..=MOST_TRIED).contains(&size) {
            return Ok(None);
        }
        let (data, mut compressor) = (outbox.bytes(0, size)?, Compressor::new());
        let piece = compressor.compress(data, line.line_rate);
        if piece.encoding != Encoding::Compressed || !peer.machine().start_compressed(piece.bytes.len()) {
            return Ok(None);
        }
        peer.flush().await?;
        send_piece(peer, data.len(), piece, progress).await?;
        let digest = blake3::hash(data);
        outbox.vouch()?;
        peer.end().await?;
        Ok(Some(digest))
    }

    /// Sends all that the receiver has not kept, and returns the digest of the whole.
    pub async fn send(
        self,
        peer: &Peer<'_>,
        compresses: bool,
        progress: &watch::Sender<Progress>,
    ) -> Result<blake3::Hash, Error> {
        let (stream, kept) = (peer.stream, peer.machine().peer_offer().and_then(|offer| offer.kept));
        let (mut source, mut hasher) = self.skip(kept).await?;
        peer.machine().start(hasher.count() > 0);
        peer.flush().await?;
        progress.send_modify(|progress| progress.skipped += hasher.count());
        let mut compressor = (compresses && peer.machine().may_compress()).then(Compressor::new);
        let (mut buffer, line_rate) = (Vec::new(), || stream.statistics().line_rate);
        loop {
            let most = compressor.as_ref().map_or(READ_BYTES, |compressor| compressor.appetite(line_rate()));
            let data = tokio::select! {
                biased;
                data = source.read(hasher.count(), most, &mut buffer) => data?,
                error = stream.failure() => return Err(error.into()),
            };
            if data.is_empty() {
                peer.end().await?;
                return Ok(hasher.finalize());
            }
            hasher.update(data);
            let piece = match &mut compressor {
                Some(compressor) => compressor.compress(data, line_rate()),
                None => Piece::plain(data),
            };
            send_piece(peer, data.len(), piece, progress).await?;
            // Data that shrinks to almost nothing never waits for room, and would starve the line's task.
            if data.len() > 2 * piece.bytes.len() {
                tokio::task::yield_now().await;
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

    /// Up to `most` bytes, without waiting for more than a pipe has. Empty at the end.
    async fn read<'a>(
        &'a mut self,
        offset: u64,
        most: usize,
        buffer: &'a mut Vec<u8>,
    ) -> Result<&'a [u8], Error> {
        match self {
            Source::File(outbox) if offset == outbox.size() => outbox.vouch().map(|()| &[][..]),
            Source::File(outbox) => outbox.bytes(offset, most as u64),
            Source::Pipe(reader) => {
                buffer.resize(most.max(buffer.len()), 0);
                let count = reader.read(&mut buffer[..most]).await;
                Ok(&buffer
                    [..count.map_err(|error| Error::Protocol(format!("cannot read the input: {error}")))?])
            }
        }
    }
}

/// Sends the piece that stands for `length` bytes of the data, and counts it.
async fn send_piece(
    peer: &Peer<'_>,
    length: usize,
    piece: Piece<'_>,
    progress: &watch::Sender<Progress>,
) -> Result<(), Error> {
    progress.send_modify(|progress| {
        progress.sent += length as u64;
        progress.sent_compressed += piece.bytes.len() as u64;
    });
    Ok(peer.send(piece).await?)
}
