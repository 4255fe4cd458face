//! How far a transfer has come.

/// The bytes of files and pipes, before compression and without any overhead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Handed to the stream. The last few seconds' worth may not have arrived yet.
    pub sent: u64,
    /// What is left of `sent` after compression.
    pub sent_compressed: u64,
    /// Received and authenticated.
    pub received: u64,
    /// Left out, either way, since the receiver had kept them from an earlier try.
    pub skipped: u64,
    /// The size of both files together, once that is known. With a pipe it never is.
    pub total: Option<u64>,
}

impl Progress {
    /// About how much of `sent` has arrived, once the peer has acknowledged so many bytes of the stream.
    pub fn delivered(&self, acknowledged: u64) -> u64 {
        let share = u128::from(self.sent) * u128::from(acknowledged.min(self.sent_compressed));
        share.checked_div(self.sent_compressed.into()).unwrap_or(0) as u64
    }
}
