//! What a call can come to.

use core::ffi::CStr;

use sayagain_core::{Error, transfer};

/// A state, or a reason for failure. A function that counts bytes returns a negative one in place of the count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
#[non_exhaustive]
pub enum Status {
    /// The call has done what was asked.
    Ok = 0,
    /// No peer has opened a session yet.
    Waiting = 1,
    /// A session is under way.
    Open = 2,
    /// The session has succeeded.
    Done = 3,
    /// All of the peer's data has been read. This is the one negative status that is no error.
    End = -1,
    /// A pointer is null, or a setting is out of range.
    ErrorArgument = -2,
    /// The buffer is smaller than `SAYAGAIN_MEMORY_MIN`.
    ErrorMemory = -3,
    /// The source of entropy has failed.
    ErrorEntropy = -4,
    /// The call has interrupted another call to the library.
    ErrorReentered = -5,
    /// The call does not fit the mode, or comes too early or too late in the session.
    ErrorOutOfTurn = -6,
    /// The peer has another key.
    ErrorWrongKey = -7,
    /// The peer has no key.
    ErrorPeerHasNoKey = -8,
    /// The peer speaks a version of the format in which it cannot be told to send little at once.
    ErrorVersion = -9,
    /// Bytes arrive that make no packet. The peer is at another baud, or on another wire.
    ErrorGarbled = -10,
    /// The line clears the top bit of each byte.
    ErrorSevenBit = -11,
    /// The peer wants a conversation or a tunnel, or does not send and receive as the mode expects.
    ErrorMismatch = -12,
    /// Nothing has got through for the length of the timeout.
    ErrorTimedOut = -13,
    /// The peer has opened another session, which `sayagain_next` goes on with.
    ErrorPeerRestarted = -14,
    /// The peer has given up.
    ErrorPeerAborted = -15,
    /// This end has given up, with `sayagain_abort`.
    ErrorAborted = -16,
    /// Packets keep arriving that are well formed and not the peer's.
    ErrorForged = -17,
    /// The peer has broken the format.
    ErrorMalformed = -18,
    /// The peer's data is longer than `receive_limit`.
    ErrorTooLarge = -19,
    /// This end's data is longer than the peer takes.
    ErrorTooLargeForPeer = -20,
}

const NAMES: [(Status, &CStr); 24] = [
    (Status::Ok, c"ok"),
    (Status::Waiting, c"waiting"),
    (Status::Open, c"open"),
    (Status::Done, c"done"),
    (Status::End, c"end of data"),
    (Status::ErrorArgument, c"bad argument"),
    (Status::ErrorMemory, c"buffer too small"),
    (Status::ErrorEntropy, c"no entropy"),
    (Status::ErrorReentered, c"call within a call"),
    (Status::ErrorOutOfTurn, c"call out of turn"),
    (Status::ErrorWrongKey, c"wrong key"),
    (Status::ErrorPeerHasNoKey, c"peer has no key"),
    (Status::ErrorVersion, c"peer of another version"),
    (Status::ErrorGarbled, c"bytes make no packet"),
    (Status::ErrorSevenBit, c"7-bit line"),
    (Status::ErrorMismatch, c"peer wants something else"),
    (Status::ErrorTimedOut, c"timed out"),
    (Status::ErrorPeerRestarted, c"peer restarted"),
    (Status::ErrorPeerAborted, c"peer gave up"),
    (Status::ErrorAborted, c"aborted"),
    (Status::ErrorForged, c"forged packets"),
    (Status::ErrorMalformed, c"peer broke the format"),
    (Status::ErrorTooLarge, c"too large"),
    (Status::ErrorTooLargeForPeer, c"too large for the peer"),
];

impl Status {
    pub(crate) fn name_of(code: i32) -> &'static CStr {
        NAMES.iter().find(|&&(status, _)| status as i32 == code).map_or(c"unknown", |&(_, name)| name)
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Status {
        match error {
            Error::WrongKey => Status::ErrorWrongKey,
            Error::NoKeyThere => Status::ErrorPeerHasNoKey,
            Error::Version => Status::ErrorVersion,
            Error::Garbled(_) => Status::ErrorGarbled,
            Error::SevenBit => Status::ErrorSevenBit,
            Error::Conversation => Status::ErrorMismatch,
            Error::Silent(_) | Error::TimedOut(_) => Status::ErrorTimedOut,
            Error::Restarted => Status::ErrorPeerRestarted,
            Error::Aborted => Status::ErrorPeerAborted,
            Error::Stopped => Status::ErrorAborted,
            Error::Forged => Status::ErrorForged,
            // The rest befall Alice, a tunnel, or a link that can hang up.
            _ => Status::ErrorMalformed,
        }
    }
}

impl From<transfer::Error> for Status {
    fn from(error: transfer::Error) -> Status {
        match error {
            transfer::Error::NoTransfer | transfer::Error::Mismatch => Status::ErrorMismatch,
            transfer::Error::OverLimit(_) => Status::ErrorTooLarge,
            _ => Status::ErrorMalformed,
        }
    }
}
