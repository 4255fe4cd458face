//! The 64 bits in which a repairing party describes the end of its transcript.

use crate::Role;
use crate::scheme::machine::keyed_word;
use crate::transcript::history::{Digest, History};

/// How many prefixes a packet hashes. It is also the furthest that one packet sends anyone back.
const PREFIXES: u64 = 4;

/// The length mod 2^16, and 8-bit hashes of the last prefixes, longest first. A 16-bit tag follows
/// on the wire. Hashes and tag depend on the span's number, or a collision would recur for ever.
pub struct Packet {
    length: u16,
    hashes: [u8; PREFIXES as usize],
}

impl Packet {
    /// The tagged packet that `sender` sends in this span.
    pub fn describe(history: &History, key: &Digest, span: u64, sender: Role) -> u64 {
        let blocks = history.blocks();
        let hashes = std::array::from_fn(|back| {
            prefix_hash(history, blocks.saturating_sub(back as u64), key, span).unwrap_or(0)
        });
        tagged(u64::from(blocks as u16) | u64::from(u32::from_le_bytes(hashes)) << 16, key, span, sender)
    }

    /// The packet in these bits, if the tag is right.
    pub fn open(bits: u64, key: &Digest, span: u64, sender: Role) -> Option<Packet> {
        (bits == tagged(bits << 16 >> 16, key, span, sender))
            .then(|| Packet { length: bits as u16, hashes: ((bits >> 16) as u32).to_le_bytes() })
    }

    /// The longest prefix that both this packet and our own describe.
    pub fn common_prefix(&self, history: &History, key: &Digest, span: u64) -> Option<u64> {
        let theirs = (0..=self.blocks(history)).rev().zip(self.hashes);
        let mut shared = theirs.filter(|&(blocks, _)| blocks + PREFIXES > history.blocks());
        shared
            .find(|&(blocks, hash)| prefix_hash(history, blocks, key, span) == Some(hash))
            .map(|(blocks, _)| blocks)
    }

    /// Where to look next if there is no common prefix: just below what the longer side described.
    pub fn fallback(&self, history: &History) -> u64 {
        self.blocks(history).max(history.blocks()).saturating_sub(PREFIXES)
    }

    /// The sender's length, taken to be the nearest to ours that fits.
    fn blocks(&self, history: &History) -> u64 {
        let ahead = self.length.wrapping_sub(history.blocks() as u16) as i16;
        history.blocks().saturating_add_signed(ahead.into())
    }
}

fn prefix_hash(history: &History, blocks: u64, key: &Digest, span: u64) -> Option<u8> {
    (history.floor()..=history.blocks())
        .contains(&blocks)
        .then(|| keyed_word(key, span, history.digest(blocks)) as u8)
}

/// Puts a tag over the low 48 bits and the role into the high 16.
fn tagged(content: u64, key: &Digest, span: u64, sender: Role) -> u64 {
    content | keyed_word(key, span, &(content | (sender as u64) << 48).to_le_bytes()) << 48
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Alphabet;

    /// One changed packet in 65,536 passes its tag, and it may then say anything.
    #[test]
    fn no_packet_sends_a_party_back_by_more_than_four_blocks() {
        const BLOCKS: u64 = 200;
        let (key, mut history) = ([0; 32], History::new(Alphabet::BYTES, 1));
        (0..BLOCKS).for_each(|_| _ = history.record(Role::Alice, 0));
        let mut shortest = BLOCKS;
        for length in 0..=u16::MAX {
            let claimed = Packet { length, hashes: [0; 4] }.blocks(&history);
            let right = std::array::from_fn(|back| {
                prefix_hash(&history, claimed.saturating_sub(back as u64), &key, 0).unwrap_or(0)
            });
            for hashes in [right, right.map(|hash| !hash)] {
                let packet = Packet { length, hashes };
                let target = packet.common_prefix(&history, &key, 0);
                shortest = shortest.min(target.unwrap_or_else(|| packet.fallback(&history)));
            }
        }
        assert_eq!(shortest, BLOCKS - 4);
    }
}
