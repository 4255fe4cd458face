//! The bytes of Alice's proposal and of Bob's answer. `docs/wire.md` has the layout.

use bytes::{Buf, BufMut};

use super::slot::{FINAL_PAIR, MESSAGE_BYTES, Message};
use crate::choices::SchemeName;
use crate::order::Order;
use crate::plan::{Terms, Version};
use crate::protocol::Form;
use crate::workload::Topic;
use crate::{Alphabet, Scheme, Stop, Wire};

/// How every slot starts, filler too. On the raw wire these are the first bytes of the stream.
pub const MAGIC: [u8; 8] = *b"say-open";
/// The version of the messages. Later versions of the session are offered inside them.
const VERSION: u8 = 1;
const CHECKSUM_BYTES: usize = 8;
/// The room between the magic and the checksum.
const BODY_BYTES: usize = MESSAGE_BYTES - MAGIC.len() - CHECKSUM_BYTES;

/// A nonce, which is also an X25519 public key.
pub type Nonce = [u8; 32];
/// In a nonce's last byte, Alice's offer of version 2 or Bob's acceptance of it. X25519 ignores
/// the bit, so a party that knows only version 1 lets it pass, and the key proof covers it.
const VERSION_2_BIT: u8 = 0x80;
/// Shows that the sender holds the key file. All zeros without one.
pub type Proof = [u8; 16];

/// The nonce of a party whose X25519 key is `key`, and who is or is not for version 2.
pub fn nonce(mut key: [u8; 32], version: Version) -> Nonce {
    key[31] |= if version == Version::Two { VERSION_2_BIT } else { 0 };
    key
}

/// The nonce as it would be if its sender had made the other choice of version.
pub fn with_other_version(mut nonce: Nonce) -> Nonce {
    nonce[31] ^= VERSION_2_BIT;
    nonce
}

fn is_for_version_2(nonce: &Nonce) -> bool {
    nonce[31] & VERSION_2_BIT != 0
}

/// What Alice sends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Proposal {
    /// The settings, as version 1 has them.
    pub terms: Terms,
    /// Her part of the session key.
    pub nonce: Nonce,
    /// Over the proposal with this field zeroed.
    pub proof: Proof,
}

/// What Bob sends once he has read the proposal.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// The pair of slots with which the opening ends.
    pub last_pair: u8,
    /// His side of the session, or his reason to refuse.
    pub verdict: Result<Acceptance, String>,
}

/// Bob's side of a session that he accepts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Acceptance {
    /// The size of the file that he sends, or 0.
    pub size: u64,
    /// His part of the session key.
    pub nonce: Nonce,
    /// Over the proposal, and the answer with this field zeroed.
    pub proof: Proof,
}

impl Acceptance {
    /// The terms that this makes of a proposal: of the version agreed, with Bob's size filled in.
    pub fn complete(&self, proposal: &Proposal) -> Terms {
        let mut terms = proposal.offer().filter(|_| is_for_version_2(&self.nonce)).unwrap_or(proposal.terms);
        if let Topic::Files { sizes: [_, Some(size)] } = &mut terms.topic {
            *size = self.size;
        }
        terms
    }
}

/// What Bob sends until he has read the proposal. It fails the checksum.
pub fn filler() -> Message {
    std::array::from_fn(|index| MAGIC.get(index).copied().unwrap_or(0))
}

/// Puts the magic before a body and a checksum after it. The checksum has no key, so that a wrong
/// key is never mistaken for noise.
pub fn wrap(body: &[u8]) -> Message {
    let mut message = filler();
    let (content, checksum) = message.split_at_mut(MESSAGE_BYTES - CHECKSUM_BYTES);
    let length = body.len().min(BODY_BYTES);
    content[MAGIC.len()..][..length].copy_from_slice(&body[..length]);
    checksum.copy_from_slice(&blake3::hash(content).as_bytes()[..CHECKSUM_BYTES]);
    message
}

/// The least that [`wrap`] makes this message of.
pub fn shortest_body(message: &Message) -> &[u8] {
    let body = &message[MAGIC.len()..][..BODY_BYTES];
    &body[..body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

fn unwrap(message: &Message) -> Option<&[u8]> {
    let body = &message[MAGIC.len()..][..BODY_BYTES];
    (wrap(body) == *message).then_some(body)
}

fn take<const N: usize>(body: &mut &[u8]) -> [u8; N] {
    std::array::from_fn(|_| body.get_u8())
}

impl Proposal {
    /// The terms of version 2, if Alice offers it.
    pub fn offer(&self) -> Option<Terms> {
        is_for_version_2(&self.nonce).then(|| self.terms.upgraded())
    }

    /// The message for a slot.
    pub fn write(&self) -> Message {
        let terms = &self.terms;
        let mut body =
            vec![VERSION, terms.scheme as u8, terms.stop as u8, terms.wire as u8, terms.key_file.into()];
        body.put_u8(terms.alphabet.bits() as u8);
        body.put_u8(terms.hash_bits.unwrap_or(0) as u8);
        body.put_u32_le(terms.block.unwrap_or(0));
        body.put_f64_le(terms.epsilon);
        let (kind, size, turns): (u8, u64, [u64; 2]) = match terms.topic {
            Topic::PointerChase(rounds) => (0, rounds, [0; 2]),
            Topic::FreeOrder(rounds) => (1, rounds, [0; 2]),
            Topic::Files { sizes } => (2, sizes[0].unwrap_or(0), sizes.map(|size| size.is_some().into())),
            Topic::Messages { bytes, turns } => (3, turns, [bytes.into(), 0]),
            Topic::Lines => (4, 0, [0; 2]),
            Topic::Custom(Form::Periodic { rounds, order }) => (5, rounds, order.turn),
            Topic::Custom(form) => form.rounds().map_or((7, 0, [0; 2]), |rounds| (6, rounds, [0; 2])),
        };
        body.put_u8(kind);
        body.put_u64_le(size);
        turns.into_iter().for_each(|turn| body.put_u32_le(turn as u32));
        body.put_slice(&self.nonce);
        body.put_slice(&self.proof);
        body.extend(terms.custom.iter().flat_map(|name| name.0));
        wrap(&body)
    }

    /// `None` if this is noise, and a reason to refuse if it is a proposal that we cannot follow.
    pub fn read(message: &Message) -> Option<Result<Proposal, String>> {
        let mut body = unwrap(message)?;
        Some(match body.get_u8() {
            VERSION => Proposal::parse(body)
                .filter(|proposal| proposal.write() == *message)
                .ok_or_else(|| "alice proposed a setting that bob does not know; upgrade bob".into()),
            other => {
                Err(format!("alice speaks version {other} and bob version {VERSION}; upgrade the older one"))
            }
        })
    }

    fn parse(mut body: &[u8]) -> Option<Proposal> {
        let [scheme, stop, wire, key_file, symbol_bits, hash_bits] = take(&mut body);
        let (block, epsilon) = (body.get_u32_le(), body.get_f64_le());
        let (kind, size, alice, bob) =
            (body.get_u8(), body.get_u64_le(), body.get_u32_le(), body.get_u32_le());
        let topic = match kind {
            0 => Topic::PointerChase(size),
            1 => Topic::FreeOrder(size),
            2 => Topic::Files { sizes: [(alice != 0).then_some(size), (bob != 0).then_some(0)] },
            3 => Topic::Messages { bytes: alice, turns: size },
            4 => Topic::Lines,
            5 => Topic::Custom(Form::Periodic {
                rounds: size,
                order: Order { turn: [alice.into(), bob.into()] },
            }),
            6 => Topic::Custom(Form::Adaptive(Some(size))),
            7 => Topic::Custom(Form::Adaptive(None)),
            _ => return None,
        };
        let (nonce, proof, name) = (take(&mut body), take(&mut body), SchemeName(take(&mut body)));
        let scheme = *Scheme::NUMBERED.get(usize::from(scheme))?;
        let terms = Terms {
            version: Version::One,
            scheme,
            custom: if scheme == Scheme::Custom { Some(SchemeName::new(name.as_str())?) } else { None },
            epsilon,
            alphabet: Alphabet::new(symbol_bits.into())?,
            block: (block != 0).then_some(block),
            hash_bits: (hash_bits != 0).then_some(hash_bits.into()),
            stop: *Stop::ALL.get(usize::from(stop))?,
            wire: *Wire::ALL.get(usize::from(wire))?,
            opening: true,
            key_file: key_file != 0,
            topic,
        };
        Some(Proposal { terms, nonce, proof })
    }
}

impl Answer {
    /// Tags that no version number will reach, so that an echoed proposal is not an answer.
    const ACCEPTED: u8 = 0xff;
    const REFUSED: u8 = 0xfe;

    /// The message for a slot. A long reason is cut short.
    pub fn write(&self) -> Message {
        wrap(&match &self.verdict {
            Ok(Acceptance { size, nonce, proof }) => {
                [&[Answer::ACCEPTED, self.last_pair][..], &size.to_le_bytes(), nonce, proof].concat()
            }
            Err(reason) => [&[Answer::REFUSED, self.last_pair], reason.as_bytes()].concat(),
        })
    }

    /// `None` if this is noise or filler.
    pub fn read(message: &Message) -> Option<Answer> {
        let mut body = unwrap(message)?;
        let [tag, last_pair] = take(&mut body);
        let verdict = match tag {
            Answer::ACCEPTED => {
                Ok(Acceptance { size: body.get_u64_le(), nonce: take(&mut body), proof: take(&mut body) })
            }
            // The reason will be shown on a terminal, so it may hold no control characters.
            Answer::REFUSED => Err(body
                .iter()
                .filter(|byte| matches!(byte, b' '..=b'~'))
                .map(|&byte| char::from(byte))
                .collect()),
            _ => return None,
        };
        Some(Answer { last_pair, verdict }).filter(|_| last_pair <= FINAL_PAIR)
    }
}
