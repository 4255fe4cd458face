//! Why a session could not start, or did not finish.

use std::path::PathBuf;
use std::time::Duration;

use crate::Wire;

/// What went wrong. The variants run from the caller's faults, through the peer's, to the link's.
///
/// Messages are for people, and may change. A [`Cause`](crate::Cause) has the kinds that a variant's text stands for.
/// A message names a setting in backticks, and any other backtick in a program's words has a backslash before it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller's settings cannot work. The text names the setting in backticks.
    #[error("{0}")]
    Settings(String),

    /// A file that the caller named cannot be used.
    #[error("{}: {reason}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it, and on which line if it is text.
        reason: String,
    },

    /// This party's own protocol failed.
    #[error("{0}")]
    Protocol(String),

    /// This party's [custom scheme](crate::custom) failed, panicked or broke a rule.
    #[error("the scheme failed: {0}")]
    Scheme(String),

    /// The caller stopped the session.
    #[error("stopped before the session was over")]
    Stopped,

    /// The parties' settings or keys differ. Alice's text may be the peer's, and is then not
    /// [authenticated](crate::Cause::UnauthenticatedRefusal).
    #[error("refused: {0}")]
    Refused(String),

    /// The peer uses the other wire format. The field is the format that this side uses.
    #[error(
        "refused: the wire formats differ (this side has `wire: {0}`); give alice, bob and the proxy the same `wire`"
    )]
    WrongWire(Wire),

    /// The peer's protocol failed, and the parties have agreed that noise was not the cause.
    #[error("the peer's side of the conversation failed; the peer's report has the cause")]
    PeerFailed,

    /// This party sent a file to its end, and the receiver's word that it is in place never came.
    /// The field is why the session ended.
    #[error("the file may or may not have arrived: the receiver's confirmation was lost ({0})")]
    Unconfirmed(Box<Error>),

    /// What the peer sent first belongs to neither wire format.
    #[error("the peer is not sayagain; check the address")]
    Stranger,

    /// The peer broke the wire format.
    #[error("the peer broke the wire format: {0}")]
    Malformed(String),

    /// The peer hung up too early.
    #[error("the peer hung up before the outcome was sealed")]
    PeerGone,

    /// The peer was silent, or sent too little, for this long.
    #[error(
        "timed out: the peer sent nothing or next to nothing for {0:?}; raise `timeout` if it is merely slow, and check that it has the same `wire` and has not restarted"
    )]
    Timeout(Duration),

    /// The link corrupts far more than the parties prepared for.
    #[error("too much noise: {0}")]
    TooNoisy(String),

    /// The link failed, or cannot carry a session. [`Report::io_error`](crate::Report::io_error) has any
    /// error of the stream's.
    #[error("the link failed: {0}")]
    Link(String),

    /// A stream on a line did not open, or was cut. The text has the likely cause.
    #[error("{0}")]
    Stream(String),
}

impl Error {
    pub(crate) fn file(path: impl Into<PathBuf>, reason: impl ToString) -> Error {
        Error::File { path: path.into(), reason: reason.to_string() }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, NotConnected};
        let error = match error.downcast::<sayagain_line::Error>() {
            Ok(of_stream) => return of_stream.into(),
            Err(other) => other,
        };
        match error.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | NotConnected => Error::PeerGone,
            _ => Error::Link(error.to_string()),
        }
    }
}

impl From<sayagain_line::Error> for Error {
    fn from(error: sayagain_line::Error) -> Error {
        use sayagain_line::Error::*;
        match error {
            Conversation => {
                Error::Refused(format!("{error}; for a file, one party needs `send` and the other `receive`"))
            }
            Version | Busy | NoTunnel | WrongKey | NoKeyHere | NoKeyThere => {
                Error::Refused(error.to_string())
            }
            Aborted => Error::PeerFailed,
            Stopped => Error::Stopped,
            _ => Error::Stream(error.to_string()),
        }
    }
}

/// Returns [`Error::Settings`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Settings(format!($($message)+)));
        }
    };
}
pub(crate) use require;
