//! What the packets of a conversation say. `docs/line-conversation-format.md` has the layout.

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
const KNOCK: u8 = 0x18;
const UNKNOWN: u8 = 0x19;
const DAMAGED: u8 = 0x1a;
const NO_STREAM: u8 = 0x1f;
/// With the two flags after it, and the top of the position in the low bits.
const SEGMENT: u8 = 0x80;
const ENDS_BURST: u8 = 0x40;
const SEGMENT_KEEPS_PACKETS: u8 = 0x20;
/// A segment's position is its first round modulo this.
const POSITIONS: u64 = 1 << 13;

/// The flags in the byte behind a status, which is left out if it is 0.
const CAN_RESEND: u8 = 1;
const KEEPS_PACKETS: u8 = 2;
const WANTS_PACKETS: u8 = 4;
const BURST_SHIFT: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// The bodies of the opening's two messages.
    Proposal(Vec<u8>),
    Answer(Vec<u8>),
    Status(Status),
    Segment(Segment),
    /// Alice's status, which a Bob who does not know the session can read too.
    Knock {
        session: u32,
        status: Status,
    },
    /// Bob's reply if he does not know it.
    Unknown {
        session: u32,
    },
    /// Bob has received what may be a proposal, and cannot read it.
    Damaged,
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
    /// Whether it holds symbols that it can send again in segments.
    pub can_resend: bool,
    /// Whether its next run comes in segments.
    pub keeps_packets: bool,
    /// Whether it wants the peer's runs to come in segments.
    pub wants_packets: bool,
    /// In a question, the number of the sender's last burst of segments. In a reply, that of the question.
    pub burst: BurstNumber,
}

/// Tells the reply about one burst from a late reply about an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BurstNumber(u8);

impl BurstNumber {
    /// In a status that is about no burst.
    pub const NONE: BurstNumber = BurstNumber(0);
    /// In a status that answers the last segment of a burst.
    pub const JUST_ENDED: BurstNumber = BurstNumber(7);

    /// The number after this one, from 1 to 6.
    pub fn next(self) -> BurstNumber {
        BurstNumber(self.0 % 6 + 1)
    }
}

/// The scrambled symbols of some rounds in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub position: u16,
    pub symbols: Vec<u8>,
    /// Whether the sender now waits for an answer.
    pub ends_burst: bool,
    /// Whether its next symbols come in a segment too.
    pub keeps_packets: bool,
}

impl Segment {
    /// The position of a segment that starts in this round.
    pub fn position_of(round: u64) -> u16 {
        (round % POSITIONS) as u16
    }

    /// The symbols from this round on, or `None` if the segment starts later.
    pub fn symbols_from(&self, round: u64) -> Option<&[u8]> {
        let heard = round.wrapping_sub(self.position.into()) % POSITIONS;
        (heard < POSITIONS / 2).then(|| self.symbols.get(heard as usize..).unwrap_or_default())
    }
}

/// Whether this is a packet of the stream, which has the same framing.
pub fn is_of_a_stream(payload: &[u8]) -> bool {
    payload.first().is_some_and(|&kind| kind < PROPOSAL)
}

impl Message {
    /// Whether it travels in session 0, to or from a party that knows of no other.
    pub fn is_sessionless(&self) -> bool {
        matches!(
            self,
            Message::Proposal(_)
                | Message::NoStream
                | Message::Damaged
                | Message::Knock { .. }
                | Message::Unknown { .. }
        )
    }

    /// Whether its sender now waits for an answer.
    pub fn ends_turn(&self) -> bool {
        match self {
            Message::Status(status) | Message::Knock { status, .. } => status.asks,
            Message::Segment(segment) => segment.ends_burst,
            _ => matches!(self, Message::Proposal(_)),
        }
    }

    pub fn write(&self) -> Vec<u8> {
        match self {
            Message::Proposal(body) => [&[PROPOSAL], &body[..]].concat(),
            Message::Answer(body) => [&[ANSWER], &body[..]].concat(),
            Message::Goodbye => vec![GOODBYE],
            Message::Damaged => vec![DAMAGED],
            Message::Echoing => vec![ECHOING],
            Message::NoStream => vec![NO_STREAM],
            Message::Status(status) => status.write(),
            Message::Knock { session, status } => {
                [&[KNOCK], &session.to_le_bytes()[..], &status.write()].concat()
            }
            Message::Unknown { session } => [&[UNKNOWN], &session.to_le_bytes()[..]].concat(),
            Message::Segment(Segment { position, symbols, ends_burst, keeps_packets }) => {
                let [high, low] = position.to_be_bytes();
                let flags = flag(*ends_burst, ENDS_BURST) | flag(*keeps_packets, SEGMENT_KEEPS_PACKETS);
                [&[SEGMENT | flags | high, low], &symbols[..]].concat()
            }
        }
    }

    /// `None` for what no party of this version sends.
    pub fn read(payload: &[u8]) -> Option<Message> {
        let (&kind, mut body) = payload.split_first()?;
        Some(match kind {
            PROPOSAL => Message::Proposal(body.into()),
            ANSWER => Message::Answer(body.into()),
            GOODBYE => Message::Goodbye,
            DAMAGED => Message::Damaged,
            ECHOING => Message::Echoing,
            NO_STREAM => Message::NoStream,
            KNOCK => Message::Knock { session: body.try_get_u32_le().ok()?, status: Status::read(body)? },
            UNKNOWN => Message::Unknown { session: body.try_get_u32_le().ok()? },
            SEGMENT.. => Message::Segment(Segment {
                position: Segment::position_of(u16::from_be_bytes([kind, body.try_get_u8().ok()?]).into()),
                symbols: body.into(),
                ends_burst: kind & ENDS_BURST != 0,
                keeps_packets: kind & SEGMENT_KEEPS_PACKETS != 0,
            }),
            _ => Message::Status(Status::read(payload)?),
        })
    }
}

impl Status {
    fn write(&self) -> Vec<u8> {
        let mut bytes = vec![STATUS | flag(self.waits, WAITS) | flag(self.asks, ASKS), self.last];
        for number in [self.mark, self.said_until - self.mark, self.round - self.said_until] {
            put_number(number, &mut bytes);
        }
        let flags = flag(self.can_resend, CAN_RESEND)
            | flag(self.keeps_packets, KEEPS_PACKETS)
            | flag(self.wants_packets, WANTS_PACKETS)
            | self.burst.0 << BURST_SHIFT;
        bytes.extend((flags != 0).then_some(flags));
        bytes
    }

    fn read(mut bytes: &[u8]) -> Option<Status> {
        let kind = bytes.try_get_u8().ok().filter(|kind| kind & !(ASKS | WAITS) == STATUS)?;
        let (last, mark) = (bytes.try_get_u8().ok()?, get_number(&mut bytes)?);
        let said_until = mark + get_number(&mut bytes)?;
        let round = said_until + get_number(&mut bytes)?;
        let flags = bytes.first().copied().unwrap_or(0);
        Some(Status {
            mark,
            round,
            said_until,
            last,
            waits: kind & WAITS != 0,
            asks: kind & ASKS != 0,
            can_resend: flags & CAN_RESEND != 0,
            keeps_packets: flags & KEEPS_PACKETS != 0,
            wants_packets: flags & WANTS_PACKETS != 0,
            burst: BurstNumber(flags >> BURST_SHIFT & 7),
        })
    }
}

fn flag(is_set: bool, bit: u8) -> u8 {
    u8::from(is_set) * bit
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
