//! What the two ends of a tunnel say in their stream. `docs/line-format.md` has the layout.

use bytes::{Buf, BufMut};

use crate::Error;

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
}

impl<'a> Frame<'a> {
    pub fn write(self, id: Id, out: &mut Vec<u8>) {
        out.push(match self {
            Frame::Open => 0,
            Frame::Data(_) => 1,
            Frame::Credit(_) => 2,
            Frame::End => 3,
            Frame::Reset => 4,
        });
        out.put_u32(id);
        match self {
            Frame::Data(bytes) => {
                out.put_u16(bytes.len().try_into().expect("a frame is no longer than a record"));
                out.extend_from_slice(bytes);
            }
            Frame::Credit(bytes) => out.put_u32(bytes),
            Frame::Open | Frame::End | Frame::Reset => {}
        }
    }

    /// Takes the first frame off `bytes`, if it is all there.
    pub fn read(bytes: &mut &'a [u8]) -> Result<Option<(Id, Frame<'a>)>, Error> {
        let mut rest = *bytes;
        let (Ok(kind), Ok(id)) = (rest.try_get_u8(), rest.try_get_u32()) else { return Ok(None) };
        let frame = match kind {
            0 => Some(Frame::Open),
            1 => rest
                .try_get_u16()
                .ok()
                .and_then(|length| rest.split_off(..usize::from(length)))
                .map(Frame::Data),
            2 => rest.try_get_u32().ok().map(Frame::Credit),
            3 => Some(Frame::End),
            4 => Some(Frame::Reset),
            _ => return Err(Error::Malformed("a frame of an unknown kind")),
        };
        Ok(frame.map(|frame| (id, frame)).inspect(|_| *bytes = rest))
    }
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
            for frame in [Frame::Open, Frame::Data(&data), Frame::Credit(credit), Frame::End, Frame::Reset] {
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
