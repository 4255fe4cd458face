//! Why a stream did not open, or was cut.

use core::time::Duration;
#[cfg(feature = "std")]
use std::{io, sync::Arc};

/// What went wrong. Reads and writes wrap it in an `io::Error`, and `From` unwraps it again.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The opening timed out, and nothing had arrived but this end's own echo.
    #[error(
        "nothing came from the peer in {0:?}: it is not running, it is at another baud or on another wire, or the line is dead"
    )]
    Silent(Duration),

    /// The opening failed, and this many bytes had arrived without one packet among them.
    #[error("{0} bytes arrived and made no packet: the peer is at another baud or on another wire")]
    Garbled(u64),

    /// The link clears the top bit of each byte.
    #[error(
        "this is a 7-bit link, which clears the top bit of every byte; set it to 8 data bits and no parity"
    )]
    SevenBit,

    /// The peer is on the same wire, and wants a conversation.
    #[error("the peer wants a conversation, and this side a stream of files, a pipe or a tunnel")]
    Conversation,

    /// The peer speaks another version of the format.
    #[error("the peer speaks another version of the line's format")]
    Version,

    /// Bob has no room for another stream.
    #[error("bob is busy with as many sessions as he allows; try again later")]
    Busy,

    /// Both ends have a key, and not the same one.
    #[error("wrong key: the peer's key differs from this side's")]
    WrongKey,

    /// Only the peer has a key.
    #[error("wrong key: the peer has a key and this side has none")]
    NoKeyHere,

    /// Only this end has a key.
    #[error("wrong key: this side has a key and the peer has none")]
    NoKeyThere,

    /// The link closed before any of the peer's packets came.
    #[error("the peer hung up before the stream opened: it is gone, or on another wire")]
    Unanswered,

    /// The peer had been heard, and then nothing got through for this long.
    #[error("timed out: nothing got through for {0:?}; the line is down or too damaged, or the peer is gone")]
    TimedOut(Duration),

    /// The peer has lost this session, or opened another.
    #[error("the peer has restarted")]
    Restarted,

    /// The peer dropped the stream before its end.
    #[error("the peer gave up before the stream's end")]
    Aborted,

    /// This end dropped the stream before its end.
    #[error("stopped before the stream's end")]
    Stopped,

    /// Packets keep arriving that are well formed and not the peer's.
    #[error("records keep failing their authentication: someone forges packets on the line")]
    Forged,

    /// This end runs a tunnel, and the peer does not.
    #[error("this side runs a tunnel, and the peer a transfer or another program")]
    NoTunnel,

    /// The peer's tunnel breaks the format.
    #[error("the peer broke the tunnel's format: {0}")]
    Malformed(&'static str),

    /// The link closed in mid-stream.
    #[error("the link closed before the stream's end: the peer hung up, or the device is gone")]
    HungUp,

    /// Reading from the link or writing to it failed.
    #[cfg(feature = "std")]
    #[error("the link failed: {0}")]
    Link(Arc<io::Error>),
}

#[cfg(feature = "std")]
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        error.downcast().unwrap_or_else(|error| Error::Link(Arc::new(error)))
    }
}

#[cfg(feature = "std")]
impl From<Error> for io::Error {
    fn from(error: Error) -> io::Error {
        use io::ErrorKind::*;
        let kind = match &error {
            Error::Silent(_) | Error::TimedOut(_) => TimedOut,
            Error::Garbled(_) | Error::SevenBit | Error::Forged | Error::Malformed(_) => InvalidData,
            Error::Conversation | Error::Version | Error::Busy | Error::NoTunnel | Error::Unanswered => {
                ConnectionRefused
            }
            Error::WrongKey | Error::NoKeyHere | Error::NoKeyThere => PermissionDenied,
            Error::Restarted | Error::Aborted | Error::HungUp => ConnectionReset,
            // Not the link's own kind: callers retry after some kinds, and take others for an end.
            Error::Stopped | Error::Link(_) => ConnectionAborted,
        };
        io::Error::new(kind, error)
    }
}
