//! Tells a link that clears the top bit from one that only carries text, such as a boot banner.

use alloc::vec::Vec;

use super::alphabet::Avoid;

/// Text that no banner has. A probe is this with every top bit set.
const SIGNATURE: &[u8] = b"q7Z#j8^";
/// With fewer bytes than this, junk would match too often.
const FEWEST_BYTES: usize = 5;

/// A few bytes to send between packets while an opening goes unanswered, and the watch for the peer's.
#[derive(Clone, Debug)]
pub struct SevenBitProbe {
    stripped: Vec<u8>,
    matched: usize,
}

impl SevenBitProbe {
    /// The probe for a line on which `avoid` is never sent.
    pub fn new(avoid: Avoid) -> SevenBitProbe {
        let usable = |byte: &u8| !avoid.contains(*byte) && !avoid.contains(byte | 0x80);
        SevenBitProbe { stripped: SIGNATURE.iter().copied().filter(usable).collect(), matched: 0 }
    }

    /// The bytes to send. A sound link delivers them as junk that is too short to be a packet.
    pub fn question(&self) -> impl Iterator<Item = u8> {
        self.stripped.iter().map(|byte| byte | 0x80)
    }

    /// The bytes that make the peer's [`hear`](Self::hear) true, even if its direction is sound.
    pub fn verdict(&self) -> &[u8] {
        &self.stripped
    }

    /// Takes in bytes as they came off the line. True if they end a probe that has lost its top bits.
    pub fn hear(&mut self, bytes: &[u8]) -> bool {
        self.stripped.len() >= FEWEST_BYTES
            && bytes.iter().any(|&byte| {
                let goes_on = self.stripped.get(self.matched) == Some(&byte);
                self.matched = if goes_on { self.matched + 1 } else { usize::from(byte == self.stripped[0]) };
                self.matched == self.stripped.len()
            })
    }
}
