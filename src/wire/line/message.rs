//! What the packets of a conversation say. `docs/line-conversations.md` has the layout.

use bytes::Buf;

/// A packet's first byte. Those below `PROPOSAL` belong to the stream.
const PROPOSAL: u8 = 0x10;
const ANSWER: u8 = 0x11;
const GOODBYE: u8 = 0x12;
const ECHOING: u8 = 0x13;
/// With the two bits after it.
const STATUS: u8 = 0x14;
const ASKS: u8 = 1;
const WAITS: u8 = 2;
const NO_STREAM: u8 = 0x1f;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// The bodies of the opening's two messages.
    Proposal(Vec<u8>),
    Answer(Vec<u8>),
    Status(Status),
    /// The sender's session is over.
    Goodbye,
    /// The sender gives up, because it hears itself.
    Echoing,
    /// To a peer that opens a stream.
    NoStream,
}

/// Where a party stands, as of this place among its bare bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status {
    /// The round of its last jump, or 0.
    pub mark: u64,
    /// Its next round.
    pub round: u64,
    /// The round after the last symbol that it sent, or the mark if that is later.
    pub said_until: u64,
    /// That symbol.
    pub last: u8,
    /// Whether it is known to listen in its next round.
    pub waits: bool,
    /// Whether it wants the peer's status.
    pub asks: bool,
}

/// Whether this is a packet of the stream, which has the same framing.
pub fn is_of_a_stream(payload: &[u8]) -> bool {
    payload.first().is_some_and(|&kind| kind < PROPOSAL)
}

impl Message {
    pub fn write(&self) -> Vec<u8> {
        match self {
            Message::Proposal(body) => [&[PROPOSAL], &body[..]].concat(),
            Message::Answer(body) => [&[ANSWER], &body[..]].concat(),
            Message::Goodbye => vec![GOODBYE],
            Message::Echoing => vec![ECHOING],
            Message::NoStream => vec![NO_STREAM],
            &Message::Status(Status { mark, round, said_until, last, waits, asks }) => {
                let mut bytes = vec![STATUS | (u8::from(waits) * WAITS) | (u8::from(asks) * ASKS), last];
                for number in [mark, said_until - mark, round - said_until] {
                    put_number(number, &mut bytes);
                }
                bytes
            }
        }
    }

    /// `None` for what no party of this version sends.
    pub fn read(payload: &[u8]) -> Option<Message> {
        let (&kind, mut body) = payload.split_first()?;
        match kind {
            PROPOSAL => Some(Message::Proposal(body.into())),
            ANSWER => Some(Message::Answer(body.into())),
            GOODBYE => Some(Message::Goodbye),
            ECHOING => Some(Message::Echoing),
            NO_STREAM => Some(Message::NoStream),
            _ if kind & !(ASKS | WAITS) == STATUS => {
                let (last, mark) = (body.try_get_u8().ok()?, get_number(&mut body)?);
                let said_until = mark + get_number(&mut body)?;
                let round = said_until + get_number(&mut body)?;
                let (waits, asks) = (kind & WAITS != 0, kind & ASKS != 0);
                Some(Message::Status(Status { mark, round, said_until, last, waits, asks }))
            }
            _ => None,
        }
    }
}

/// Seven bits in each byte, low bits first, with the top bit set in all but the last.
fn put_number(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// It has at most 56 bits, so sums of a few cannot overflow.
fn get_number(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().take(8).position(|byte| byte & 0x80 == 0)?;
    Some(bytes.split_off(..=last)?.iter().rfold(0, |high, &low| high << 7 | u64::from(low & 0x7f)))
}
