//! Compresses the data of a tunnel's frames. All connections share one history for each direction.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::frame::{Frame, Id};
use crate::Error;
use crate::compression::{Compressor, Corrupt, Decompressor, Encoding};

/// Credit for this number, which no connection has, offers compression. An older peer ignores it.
const OFFER_ID: Id = Id::MAX;
const ZSTANDARD: u32 = 1;
/// A frame holds no more than this once it is decompressed, as a plain one.
const MOST_DATA: usize = u16::MAX as usize;
/// A frame takes at most this many times the stream's room, since it holds up others if it does not shrink.
const MOST_GAIN: f64 = 8.0;

/// Asks an end of a tunnel to compress, which it does if the other end is asked too, and counts what that saves.
///
/// The length of compressed data says something about its content, even under encryption. Whoever can put
/// text into any connection and watch the line may guess secrets in the same direction of every connection.
#[derive(Debug, Default)]
pub struct Compression {
    saved_sending: AtomicU64,
    saved_receiving: AtomicU64,
}

impl Compression {
    /// How many bytes fewer this end has written to the stream.
    pub fn saved_sending(&self) -> u64 {
        self.saved_sending.load(Relaxed)
    }

    /// How many bytes fewer this end has read from the stream.
    pub fn saved_receiving(&self) -> u64 {
        self.saved_receiving.load(Relaxed)
    }
}

/// Stands between the connections and the stream at an end that has offered compression.
pub struct Codec<'a> {
    counts: &'a Compression,
    /// It comes with the peer's offer.
    compressor: Option<Compressor>,
    decompressor: Decompressor,
}

impl<'a> Codec<'a> {
    /// Appends the offer to `out`.
    pub fn offer(counts: &'a Compression, out: &mut Vec<u8>) -> Codec<'a> {
        Frame::Credit(ZSTANDARD).write(OFFER_ID, out);
        Codec { counts, compressor: None, decompressor: Decompressor::default() }
    }

    /// How many bytes of data are likely to fill this much room.
    pub fn appetite(&self, room: usize, line_rate: u64) -> usize {
        self.compressor.as_ref().map_or(room, |compressor| {
            ((room as f64 * compressor.ratio().min(MOST_GAIN)) as usize).min(compressor.appetite(line_rate))
        })
    }

    /// Compresses the one frame that `out` holds, if it carries data.
    pub fn encode(&mut self, out: &mut Vec<u8>, line_rate: u64) {
        let (Some(compressor), Ok(Some((id, Frame::Data(data))))) =
            (&mut self.compressor, Frame::read(&mut &out[..]))
        else {
            return;
        };
        let (piece, mut frames) = (compressor.compress(data, line_rate), Vec::new());
        if piece.encoding == Encoding::Plain {
            return;
        } else if piece.clears_history {
            Frame::ClearHistory.write(id, &mut frames);
        }
        Frame::Encoded(piece.encoding, piece.bytes).write(id, &mut frames);
        self.counts.saved_sending.fetch_add(data.len().saturating_sub(piece.bytes.len()) as u64, Relaxed);
        *out = frames;
    }

    /// The frame as it was before compression, with its data in `data`. `None` if it was for the codec alone.
    pub fn decode<'f>(
        &mut self,
        id: Id,
        frame: Frame<'f>,
        data: &'f mut Vec<u8>,
    ) -> Result<Option<Frame<'f>>, Error> {
        match frame {
            Frame::Credit(methods) if id == OFFER_ID && methods & ZSTANDARD != 0 => {
                self.compressor.get_or_insert_default();
            }
            Frame::ClearHistory => self.decompressor.clear_history().map_err(malformed)?,
            Frame::Encoded(encoding, bytes) => {
                self.decompress(encoding, bytes, data).map_err(malformed)?;
                self.counts.saved_receiving.fetch_add(data.len().saturating_sub(bytes.len()) as u64, Relaxed);
                return Ok(Some(Frame::Data(data)));
            }
            frame => return Ok(Some(frame)),
        }
        Ok(None)
    }

    fn decompress(&mut self, encoding: Encoding, bytes: &[u8], data: &mut Vec<u8>) -> Result<(), Corrupt> {
        data.clear();
        let mut output = self.decompressor.feed(encoding, bytes)?;
        while let Some(part) = output.next_part()? {
            if data.len() + part.len() > MOST_DATA {
                return Err(Corrupt("a frame decompresses to more than a frame holds"));
            }
            data.extend_from_slice(part);
        }
        self.decompressor.check_whole()
    }
}

fn malformed(error: Corrupt) -> Error {
    Error::Malformed(error.0)
}
