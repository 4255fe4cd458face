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
            Cause::Other(error) => error,
        }
    }
}
