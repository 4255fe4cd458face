//! Tells noise from a link that always damages the same bytes.

use crate::transcript::history::Digest;

/// Fewer repeats than this could be an unlucky block.
const LEAST_REPEATS: u64 = 24;

/// Finds a block that is said again and again, and comes out the same each time.
///
/// Random noise spoils each try in another way, and keeps a scheme searching rather than talking.
/// This is Boyer and Moore's majority vote, over the transcripts that talk has led to.
#[derive(Default)]
pub struct Rut {
    leader: Digest,
    lead: u64,
}

impl Rut {
    /// Takes in the digest of the transcript after a block.
    pub fn observe(&mut self, transcript: &Digest) {
        if self.lead == 0 {
            self.leader = *transcript;
        }
        self.lead = if self.leader == *transcript { self.lead + 1 } else { self.lead - 1 };
    }

    /// How often one block has been repeated at least, if that explains much of `wasted` iterations.
    pub fn repeats(&self, wasted: u64) -> Option<u64> {
        Some(self.lead).filter(|&lead| lead >= LEAST_REPEATS.max(wasted / 16))
    }
}
