//! Why a transfer cannot go on.

/// What is wrong with what the peer has said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The peer's stream does not start with an offer.
    #[error("the peer runs a tunnel or another program, and this side a transfer")]
    NoTransfer,

    /// The offers do not fit each other.
    #[error("one side sends what the other does not expect, or expects what the other does not send")]
    Mismatch,

    /// The peer sends more than this many bytes, which is this side's limit.
    #[error("the peer sends more than the {0} bytes allowed here")]
    OverLimit(u64),

    /// The peer broke the format in this way.
    #[error("{0}")]
    Malformed(&'static str),
}
