//! How data is cut into chunks: the byte that starts them, and their headers.

use super::Error;

/// The most bytes that [`Transfer::chunk`](super::Transfer::chunk) puts before a chunk's data.
pub const MAX_HEADER: usize = 3;

const RESUMES: u8 = 1;
const VARINTS: u8 = 2;
/// A varint's byte holds seven bits, and this one if another byte follows.
const MORE: u8 = 0x80;
/// The lowest bits of a varint header say what it is, and the others hold the length.
const KIND_BITS: u32 = 2;
const CLEAR_HISTORY: usize = 3;

/// What a chunk's bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// The data as it is, which the compressor has not seen.
    Plain = 0,
    /// The data as it is, since it did not shrink. Later chunks may refer back to it.
    Literal = 1,
    /// Zstandard blocks, or a part of them.
    Compressed = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// This many bytes follow, at least one.
    Chunk(Encoding, usize),
    ClearHistory,
    End,
}

/// How headers are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// In two bytes, which every peer reads. Chunks can only be plain.
    Fixed,
    /// In one to three bytes.
    Varint,
}

/// What stands before the first chunk.
#[derive(Clone, Copy)]
pub struct Start {
    pub resumes: bool,
    pub framing: Framing,
}

impl Start {
    pub fn to_byte(self) -> u8 {
        u8::from(self.resumes) * RESUMES + u8::from(self.framing == Framing::Varint) * VARINTS
    }

    pub fn read(byte: u8) -> Result<Start, Error> {
        if byte > RESUMES | VARINTS {
            return Err(Error::Malformed("something else stands in place of the data's start"));
        }
        let framing = if byte & VARINTS == 0 { Framing::Fixed } else { Framing::Varint };
        Ok(Start { resumes: byte & RESUMES != 0, framing })
    }
}

impl Framing {
    pub fn write(self, header: Header, mut put: impl FnMut(&[u8])) {
        let (kind, length) = match header {
            Header::Chunk(encoding, length) => (encoding as usize, length),
            Header::ClearHistory => (CLEAR_HISTORY, 0),
            Header::End => (0, 0),
        };
        if self == Framing::Fixed {
            return put(&(length as u16).to_be_bytes());
        }
        let mut rest = length << KIND_BITS | kind;
        while rest >= MORE.into() {
            put(&[rest as u8 | MORE]);
            rest >>= 7;
        }
        put(&[rest as u8]);
    }

    /// The header that `bytes` are, or `None` if they are only its beginning.
    pub fn read(self, bytes: &[u8]) -> Result<Option<Header>, Error> {
        let (kind, length) = match (self, bytes) {
            (Framing::Fixed, &[high, low]) => (0, u16::from_be_bytes([high, low]).into()),
            (Framing::Varint, [.., 0..MORE]) => {
                let value = bytes.iter().rfold(0, |value, byte| value << 7 | usize::from(byte & !MORE));
                (value % (1 << KIND_BITS), value >> KIND_BITS)
            }
            _ if bytes.len() < MAX_HEADER => return Ok(None),
            _ => return Err(Error::Malformed("a chunk's header is too long")),
        };
        Ok(Some(match (kind, length) {
            (0, 0) => Header::End,
            (0, _) => Header::Chunk(Encoding::Plain, length),
            (1, 1..) => Header::Chunk(Encoding::Literal, length),
            (2, 1..) => Header::Chunk(Encoding::Compressed, length),
            (CLEAR_HISTORY, 0) => Header::ClearHistory,
            _ => return Err(Error::Malformed("a chunk is of an unknown kind")),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_takes_one_byte_up_to_31_two_up_to_4095_and_is_read_back_once_it_is_whole() {
        let sizes = [(1, 1), (31, 1), (32, 2), (4095, 2), (4096, 3), (32_768, 3)];
        let chunks = [Encoding::Plain, Encoding::Literal, Encoding::Compressed]
            .map(|encoding| sizes.map(|(length, size)| (Header::Chunk(encoding, length), size)));
        for &(header, size) in
            chunks.as_flattened().iter().chain(&[(Header::End, 1), (Header::ClearHistory, 1)])
        {
            let mut bytes = Vec::new();
            Framing::Varint.write(header, |part| bytes.extend(part));
            assert_eq!((bytes.len(), Framing::Varint.read(&bytes)), (size, Ok(Some(header))));
            assert!((0..size).all(|cut| Framing::Varint.read(&bytes[..cut]) == Ok(None)));
        }
    }
}
