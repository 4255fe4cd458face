//! Cuts the peer's stream into the parts of a transfer, however its bytes arrive.

use super::chunk::{Encoding, Framing, Header, Start};
use super::queue::Queue;
use super::{Error, LIMIT, Offer};

/// One part of what the peer says.
pub enum Part<'a> {
    Offer(Offer),
    Limit(u64),
    Start(Start),
    Header(Header),
    Data(Encoding, &'a [u8]),
    Confirmation(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expecting {
    Offer,
    Start,
    Header,
    Data { encoding: Encoding, left: usize },
    Confirmation,
}

#[derive(Debug)]
pub struct Reader {
    expecting: Expecting,
    framing: Framing,
    /// What has come of the next part, unless that is data.
    partial: Queue<{ Offer::MAX_BYTES }>,
}

impl Reader {
    pub fn new() -> Reader {
        Reader { expecting: Expecting::Offer, framing: Framing::Fixed, partial: Queue::new() }
    }

    pub fn is_inside_chunk(&self) -> bool {
        matches!(self.expecting, Expecting::Data { .. })
    }

    /// Takes the next part off `input`, or all of `input` if that does not complete one.
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Part<'a>>, Error> {
        if let Expecting::Data { encoding, left } = self.expecting {
            let data = input.split_off(..left.min(input.len())).filter(|data| !data.is_empty());
            self.expecting = match left - data.map_or(0, <[u8]>::len) {
                0 => Expecting::Header,
                left => Expecting::Data { encoding, left },
            };
            return Ok(data.map(|data| Part::Data(encoding, data)));
        }
        while let Some(&byte) = input.split_off_first() {
            self.partial.push(&[byte]);
            if let Some((part, next)) = self.parse()? {
                self.partial.advance(usize::MAX);
                self.expecting = next;
                if let Part::Start(start) = part {
                    self.framing = start.framing;
                }
                return Ok(Some(part));
            }
        }
        Ok(None)
    }

    /// The part that has come, if it is whole, and what follows it.
    fn parse(&self) -> Result<Option<(Part<'static>, Expecting)>, Error> {
        Ok(match (self.expecting, self.partial.bytes()) {
            (Expecting::Offer, bytes) => Offer::read(bytes)?.map(|offer| {
                (Part::Offer(offer), if offer.sends { Expecting::Start } else { Expecting::Confirmation })
            }),
            (Expecting::Start | Expecting::Confirmation, [LIMIT, limit @ ..]) => {
                limit.try_into().ok().map(|limit| (Part::Limit(u64::from_be_bytes(limit)), self.expecting))
            }
            (Expecting::Start, &[start]) => Some((Part::Start(Start::read(start)?), Expecting::Header)),
            (Expecting::Header, bytes) => self.framing.read(bytes)?.map(|header| {
                let next = match header {
                    Header::Chunk(encoding, left) => Expecting::Data { encoding, left },
                    Header::ClearHistory => Expecting::Header,
                    Header::End => Expecting::Confirmation,
                };
                (Part::Header(header), next)
            }),
            (Expecting::Confirmation, &[word]) => Some((Part::Confirmation(word), self.expecting)),
            _ => None,
        })
    }
}
