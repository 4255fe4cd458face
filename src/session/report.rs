//! What a session tells its caller, on the way and at the end.

use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::choices::SchemeName;
use crate::scheme::Status;
use crate::{Cause, Error, Role, Scheme};

/// How a session went. It succeeded if [`error`](Self::error) is `None`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use = "the session may have failed"]
pub struct Report {
    /// Whose report this is.
    pub role: Role,
    /// Why the session failed.
    pub error: Option<Error>,
    /// Whether the peer's seal vouches for the outcome, which is then the noise-free one.
    pub verified: bool,
    /// The scheme, unless Bob never learned it.
    pub scheme: Option<Scheme>,
    /// The width of a symbol.
    pub symbol_bits: u32,
    /// The rounds in a block (r), or 0 if Bob never learned it. Under `mend`, r as it stood at the end.
    pub block: u64,
    /// The rounds of the conversation (n). After a failure, how far it had got.
    pub protocol_rounds: u64,
    /// The rounds spent on the channel (N), opening and closing included. On
    /// [`Wire::Line`](crate::Wire::Line) they are the bytes sent and received, packets included.
    pub channel_rounds: u64,
    /// The bytes read from and written to the stream, headers included. 0 if there was no stream.
    pub wire_bytes: u64,
    /// The corruptions that the session was built to survive.
    pub budget: u64,
    /// How often this party went back.
    pub rollbacks: u64,
    /// BLAKE3 of the BLAKE3 of Alice's symbols and the BLAKE3 of Bob's, each symbol in whole
    /// bytes, low byte first. `None` after a failure.
    pub digest: Option<[u8; 32]>,
    /// Whether the peer has said that it holds the outcome too. The last word of a session can be
    /// lost, so a party may succeed without this, and its peer may then have failed.
    pub confirmed: bool,
    pub(crate) custom: Option<SchemeName>,
    pub(crate) io_error: Option<IoError>,
    pub(crate) detail: Option<Detail>,
}

/// What a report's error does not say of its kind.
#[derive(Clone, Debug, PartialEq)]
pub enum Detail {
    /// The protocol failed since one of its files did, with this error.
    File(Error),
    /// The refusal is in the peer's words, and this party's key does not vouch for them.
    Unauthenticated,
    /// The peer on a line no longer knows the session.
    Restarted,
}

/// An `io::Error` that a report can be cloned and compared with.
#[derive(Clone, Debug)]
pub struct IoError(pub Arc<io::Error>);

impl PartialEq for IoError {
    fn eq(&self, other: &IoError) -> bool {
        self.0.kind() == other.0.kind()
    }
}

impl Report {
    /// The name of [`scheme`](Self::scheme), which for a custom scheme is its own.
    pub fn scheme_name(&self) -> Option<&str> {
        self.custom.as_ref().map(SchemeName::as_str).or(self.scheme.map(Scheme::name))
    }

    /// The kind of failure behind [`error`](Self::error).
    pub fn cause(&self) -> Option<Cause> {
        Some(match (self.error.clone()?, &self.detail) {
            (Error::Protocol(_), Some(Detail::File(error))) => error.clone().into(),
            (Error::Refused(text), Some(Detail::Unauthenticated)) => Cause::UnauthenticatedRefusal(text),
            (Error::PeerGone | Error::Stream(_), Some(Detail::Restarted)) => {
                sayagain_line::Error::Restarted.into()
            }
            (error, _) => error.into(),
        })
    }

    /// The stream's own error, if the session failed after reading or writing did.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.error.as_ref().and(self.io_error.as_ref()).map(|error| &*error.0)
    }

    /// The share of the channel's rounds that carried the conversation (n/N). 0 after a failure.
    pub fn rate(&self) -> f64 {
        if self.error.is_some() {
            0.0
        } else {
            self.protocol_rounds as f64 / self.channel_rounds.max(1) as f64
        }
    }

    /// The report if the session succeeded, and otherwise its error.
    pub fn into_result(mut self) -> Result<Report, Error> {
        self.error.take().map_or(Ok(self), Err)
    }
}

/// Where a party stands after an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// The rounds spent on the channel so far.
    pub channel_rounds: u64,
    /// The length of this party's transcript in blocks. Rollbacks lower it, and the closing adds to it.
    /// Under `mend`, blocks are counted at the length of the first.
    pub blocks: u64,
    /// The blocks that the conversation fills, if that is known in advance.
    pub conversation_blocks: Option<u64>,
    /// How often this party has gone back.
    pub rollbacks: u64,
    /// How many snapshots of the protocol it holds.
    pub snapshots: usize,
    /// The length of its transcript in rounds.
    #[doc(hidden)]
    #[serde(default)]
    pub rounds: u64,
    /// A fingerprint of its transcript.
    #[doc(hidden)]
    pub fingerprint: u64,
    /// The scheme's variables.
    #[doc(hidden)]
    pub status: Status,
}
