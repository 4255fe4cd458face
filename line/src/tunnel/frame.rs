//! What the two ends of a tunnel say in their stream. `docs/line-format.md` has the layout.

use bytes::{Buf, BufMut};

use crate::Error;
use crate::compression::Encoding;

/// A tunnel's stream starts with this, both ways.
pub const PURPOSE: u8 = b'T';
/// The kind, the connection and the length.
pub const DATA_HEADER: usize = 7;

/// The entrance numbers connections from 0, and uses no number twice.
pub type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    Open,
    Data(&'a [u8]),
    /// The peer may send this many more bytes.
    Credit(u32),
    End,
    Reset,
    /// Data for the decompressor, which is literal or compressed.
    Encoded(Encoding, &'a [u8]),
    /// The decompressor is to start afresh.
    ClearHistory,
}

impl<'a> Frame<'a> {
    pub fn write(self, id: Id, out: &mut Vec<u8>) {
        out.push(match self {
            Frame::Open => 0,
            Frame::Data(_) | Frame::Encoded(Encoding::Plain, _) => 1,
            Frame::Credit(_) => 2,
            Frame::End => 3,
            Frame::Reset => 4,
            Frame::Encoded(Encoding::Literal, _) => 5,
            Frame::Encoded(Encoding::Compressed, _) => 6,
            Frame::ClearHistory => 7,
        });
        out.put_u32(id);
        match self {
            Frame::Data(bytes) | Frame::Encoded(_, bytes) => {
                out.put_u16(bytes.len().try_into().expect("a frame is no longer than a record"));
                out.extend_from_slice(bytes);
            }
            Frame::Credit(bytes) => out.put_u32(bytes),
            Frame::Open | Frame::End | Frame::Reset | Frame::ClearHistory => {}
        }
    }

    /// Takes the first frame off `bytes`, if it is all there.
    pub fn read(bytes: &mut &'a [u8]) -> Result<Option<(Id, Frame<'a>)>, Error> {
        let mut rest = *bytes;
        let (Ok(kind), Ok(id)) = (rest.try_get_u8(), rest.try_get_u32()) else { return Ok(None) };
        let frame = match kind {
            0 => Some(Frame::Open),
            1 => take_data(&mut rest).map(Frame::Data),
            2 => rest.try_get_u32().ok().map(Frame::Credit),
            3 => Some(Frame::End),
            4 => Some(Frame::Reset),
            5 => take_data(&mut rest).map(|bytes| Frame::Encoded(Encoding::Literal, bytes)),
            6 => take_data(&mut rest).map(|bytes| Frame::Encoded(Encoding::Compressed, bytes)),
            7 => Some(Frame::ClearHistory),
            _ => return Err(Error::Malformed("a frame of an unknown kind")),
        };
        Ok(frame.map(|frame| (id, frame)).inspect(|_| *bytes = rest))
    }
}

fn take_data<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = bytes.try_get_u16().ok()?;
    bytes.split_off(..usize::from(length))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_frame_is_read_back_once_it_is_whole(id: u32, credit: u32, data: Vec<u8>) {
            let [literal, compressed] = [Encoding::Literal, Encoding::Compressed].map(|kind| Frame::Encoded(kind, &data));
            let bare = [Frame::Open, Frame::End, Frame::Reset, Frame::ClearHistory];
            for frame in [Frame::Data(&data), Frame::Credit(credit), literal, compressed].into_iter().chain(bare) {
                let mut bytes = Vec::new();
                frame.write(id, &mut bytes);
                prop_assert!((0..bytes.len()).all(|cut| matches!(Frame::read(&mut &bytes[..cut]), Ok(None))));
                let mut rest = &bytes[..];
                prop_assert_eq!(Frame::read(&mut rest).unwrap(), Some((id, frame)));
                prop_assert!(rest.is_empty());
            }
        }
    }
}
