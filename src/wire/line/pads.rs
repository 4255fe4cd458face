//! One byte for each round, which scrambles its symbol or stands in for a lost one.

use blake3::{BLOCK_LEN, OutputReader};

/// The pads of one session, in the order of its rounds. They hide nothing, and only spread the values.
pub struct Pads {
    reader: OutputReader,
    block: [u8; BLOCK_LEN],
    /// The round that the next pad is for.
    round: u64,
}

impl Pads {
    pub fn new(proposal: &[u8]) -> Pads {
        let reader = blake3::Hasher::new_derive_key("sayagain 2 line pads").update(proposal).finalize_xof();
        Pads { reader, block: [0; BLOCK_LEN], round: 0 }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    /// Uses up a round, and returns its pad.
    pub fn take(&mut self) -> u8 {
        let index = (self.round % BLOCK_LEN as u64) as usize;
        if index == 0 {
            self.reader.fill(&mut self.block);
        }
        self.round += 1;
        self.block[index]
    }
}
