//! How far a transfer has come.

/// The bytes of files and pipes, without any overhead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Written to the stream. The last few seconds' worth may not have arrived yet.
    pub sent: u64,
    /// Received and authenticated.
    pub received: u64,
    /// Left out, either way, since the receiver had kept them from an earlier try.
    pub skipped: u64,
    /// The size of both files together, once that is known. With a pipe it never is.
    pub total: Option<u64>,
}
