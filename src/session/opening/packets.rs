//! The same opening for a wire that has packets, and so needs no slots, code or checksum of ours.

use super::message;
use super::{Agreement, Opening};
use crate::workload::Source;
use crate::{Error, Settings};

impl Opening {
    /// What Alice sends. Bob has none.
    pub fn proposal_body(&self) -> Option<Vec<u8>> {
        self.proposal.map(|_| self.body())
    }

    /// What this party says.
    pub fn body(&self) -> Vec<u8> {
        // A codeword of bytes begins with its message.
        message::shortest_body(&std::array::from_fn(|index| self.outgoing[index] as u8)).into()
    }

    /// Reads the peer's message. `None` if it is none.
    pub fn read_body(
        &mut self,
        body: &[u8],
        settings: &Settings,
        workload: &dyn Source<'_>,
    ) -> Option<Result<Agreement, Error>> {
        self.read(&message::wrap(body), settings, workload);
        self.outcome.take()
    }
}
