//! The `rounds` wire format: a preamble, and then runs of speaking and listening.

use bytes::{Buf, BufMut, BytesMut};
use tokio_util::codec::{Decoder, Encoder};

use super::{PREAMBLE_MAGIC, resembles_another_wire};
use crate::{Alphabet, Error, Symbol, Wire};

const VERSION: u8 = 1;
/// The most rounds in one run, which also bounds a frame: 3 bytes of header and 4 for each symbol.
pub const MAX_RUN: usize = 1 << 16;
const MAX_HEADER_BYTES: usize = 3;

/// What a party writes to the stream.
///
/// Frames stand in for the channel's clock. The link must not damage their headers, and nothing
/// above this layer sees them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// Comes first, once: the symbols that the channel carries.
    Preamble(Alphabet),
    /// The sender speaks these symbols, 1 to [`MAX_RUN`] of them, one in each round.
    Speak(Vec<Symbol>),
    /// The sender listens for this many rounds, 1 to [`MAX_RUN`].
    Listen(usize),
}

/// Turns [`Frame`]s into bytes and back, for [`tokio_util::codec::Framed`].
#[derive(Clone, Debug, Default)]
pub struct Codec {
    incoming: Option<Alphabet>,
    outgoing: Option<Alphabet>,
}

impl Decoder for Codec {
    type Item = Frame;
    type Error = Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> Result<Option<Frame>, Error> {
        match self.incoming {
            Some(alphabet) => decode_run(bytes, alphabet),
            None => {
                self.incoming = decode_preamble(bytes)?;
                Ok(self.incoming.map(Frame::Preamble))
            }
        }
    }

    fn decode_eof(&mut self, bytes: &mut BytesMut) -> Result<Option<Frame>, Error> {
        match self.decode(bytes)? {
            None if self.incoming.is_none() && **bytes == PREAMBLE_MAGIC => {
                Err(Error::WrongWire(Wire::Rounds))
            }
            None if self.incoming.is_none() && !bytes.iter().zip(PREAMBLE_MAGIC).all(|(&a, b)| a == b) => {
                Err(Error::Stranger)
            }
            None if !bytes.is_empty() => Err(Error::PeerGone),
            frame => Ok(frame),
        }
    }
}

fn decode_preamble(bytes: &mut BytesMut) -> Result<Option<Alphabet>, Error> {
    let Some((magic, rest)) = bytes.split_first_chunk() else { return Ok(None) };
    if *magic != PREAMBLE_MAGIC {
        return Err(if resembles_another_wire(magic) {
            Error::WrongWire(Wire::Rounds)
        } else {
            Error::Stranger
        });
    }
    let &[version, bits, ..] = rest else { return Ok(None) };
    if version != VERSION {
        return Err(Error::Refused(format!(
            "the peer's wire is version {version} and ours is {VERSION}; upgrade the older side"
        )));
    }
    bytes.advance(PREAMBLE_MAGIC.len() + 2);
    Alphabet::new(bits.into()).map(Some).ok_or_else(|| Error::Malformed(format!("symbols of {bits} bits")))
}

/// A header is a base-128 varint of twice the rounds, plus one if the sender listens.
fn decode_run(bytes: &mut BytesMut, alphabet: Alphabet) -> Result<Option<Frame>, Error> {
    let too_long = || Error::Malformed(format!("a run must have 1 to {MAX_RUN} rounds"));
    let Some(last) = bytes.iter().take(MAX_HEADER_BYTES).position(|byte| byte & 0x80 == 0) else {
        return if bytes.len() < MAX_HEADER_BYTES { Ok(None) } else { Err(too_long()) };
    };
    let header = bytes[..=last].iter().rfold(0, |high, &low| high << 7 | usize::from(low & 0x7f));
    let (rounds, listens) = (header / 2, header % 2 == 1);
    if !(1..=MAX_RUN).contains(&rounds) {
        return Err(too_long());
    }
    let length = last + 1 + if listens { 0 } else { rounds * alphabet.bytes() };
    let Some(payload) = bytes.get(last + 1..length) else { return Ok(None) };
    let symbols: Vec<Symbol> = alphabet.load(payload).collect();
    if symbols.iter().any(|&symbol| symbol > alphabet.mask()) {
        return Err(Error::Malformed(format!("a symbol wider than {} bits", alphabet.bits())));
    }
    bytes.advance(length);
    Ok(Some(if listens { Frame::Listen(rounds) } else { Frame::Speak(symbols) }))
}

impl Encoder<Frame> for Codec {
    type Error = Error;

    fn encode(&mut self, frame: Frame, bytes: &mut BytesMut) -> Result<(), Error> {
        let is_run = |rounds| (1..=MAX_RUN).contains(&rounds);
        match (frame, self.outgoing) {
            (Frame::Preamble(alphabet), None) => {
                self.outgoing = Some(alphabet);
                bytes.put_slice(&PREAMBLE_MAGIC);
                bytes.put_slice(&[VERSION, alphabet.bits() as u8]);
            }
            (Frame::Speak(symbols), Some(alphabet)) if is_run(symbols.len()) => {
                put_header(2 * symbols.len(), bytes);
                for symbol in symbols {
                    bytes.put_uint_le((symbol & alphabet.mask()).into(), alphabet.bytes());
                }
            }
            (Frame::Listen(rounds), Some(_)) if is_run(rounds) => put_header(2 * rounds + 1, bytes),
            _ => {
                return Err(Error::Settings(format!(
                    "a stream is one preamble, and then runs of 1 to {MAX_RUN} rounds"
                )));
            }
        }
        Ok(())
    }
}

fn put_header(mut header: usize, bytes: &mut BytesMut) {
    while header >= 0x80 {
        bytes.put_u8(header as u8 | 0x80);
        header >>= 7;
    }
    bytes.put_u8(header as u8);
}
