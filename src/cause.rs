//! Why a session failed, by kind.

use crate::Error;

/// A failure with its kind and its figures, for a program that acts on them or words them itself.
///
/// Some variants of [`Error`] hold several kinds of failure as text, and a cause tells those apart.
/// It comes from [`Report::cause`](crate::Report::cause) and `Transfer::run_with_cause`, and
/// `Error::from` turns it into an error.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// A stream on a line did not open, or was cut.
    #[error(transparent)]
    Line(sayagain_line::Error),

    /// As [`Error::Unconfirmed`], with the cause for which the session ended.
    #[error("the file may or may not have arrived: the receiver's confirmation was lost ({0})")]
    Unconfirmed(Box<Cause>),

    /// The peer sends more than this many bytes, which is this side's limit.
    #[error("refused: {}", over_limit(*.0))]
    OverLimit(u64),

    /// This side sends more than this many bytes, which is the peer's limit.
    #[error("refused: {}", over_peer_limit(*.0))]
    OverPeerLimit(u64),

    /// Alice holds a key, and heard a refusal with this text. A refusal carries no proof of the key,
    /// so anyone on the link may have written it.
    #[error("refused by an unauthenticated message, which anyone on the link could have sent: {0}")]
    UnauthenticatedRefusal(String),

    /// The error says all that is known.
    #[error(transparent)]
    Other(Error),
}

impl From<Error> for Cause {
    fn from(error: Error) -> Cause {
        match error {
            Error::Unconfirmed(error) => Cause::Unconfirmed(Box::new((*error).into())),
            error => Cause::Other(error),
        }
    }
}

impl From<sayagain_line::Error> for Cause {
    fn from(error: sayagain_line::Error) -> Cause {
        Cause::Line(error)
    }
}

impl From<std::io::Error> for Cause {
    fn from(error: std::io::Error) -> Cause {
        error.downcast().map_or_else(|other| Cause::Other(other.into()), Cause::Line)
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Error {
        match cause {
            Cause::Line(error) => error.into(),
            Cause::Unconfirmed(cause) => Error::Unconfirmed(Box::new((*cause).into())),
            Cause::OverLimit(limit) => Error::Refused(over_limit(limit)),
            Cause::OverPeerLimit(limit) => Error::Refused(over_peer_limit(limit)),
            Cause::UnauthenticatedRefusal(text) => Error::Refused(text),
            Cause::Other(error) => error,
        }
    }
}

fn over_limit(limit: u64) -> String {
    format!("the peer sends more than the {limit} bytes allowed here; raise `limit`")
}

fn over_peer_limit(limit: u64) -> String {
    format!("this side sends more than the {limit} bytes that the peer allows; raise `limit` there")
}
