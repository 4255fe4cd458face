//! What one end of a line is told.

use core::fmt;
use core::time::Duration;

use crate::Limits;
use crate::packet::Avoid;

/// A longer timeout is as good as none, and would overflow the clock.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(100_000_000);

/// How one end runs its streams. The line's rate, delay and damage are found by themselves.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// A secret that both ends share. Without one the stream is still encrypted, but whoever
    /// controls the line can pose as the peer.
    pub key: Option<[u8; 32]>,
    /// Byte values that this end never sends.
    pub avoid: Avoid,
    /// How long an opening may take, and the longest outage that a stream is sure to outlast.
    /// 30 seconds by default.
    pub timeout: Duration,
    /// Makes a simulation repeatable. Whoever knows the seed, or sees it used twice, can read the stream.
    pub seed: Option<u64>,
    /// Has Bob turn Alice away with [`Error::Busy`](crate::Error::Busy).
    pub busy: bool,
    /// Has the two ends take turns, as a bus or a radio needs. If only one end has it, the other follows.
    pub half_duplex: bool,
    /// The most that the peer may send at once, for an end with little memory.
    pub limits: Limits,
    /// Promises the peer that the [transfer](crate::transfer) on this stream will offer to decompress.
    /// The peer then sends a file that is small once compressed without waiting for that offer, and
    /// so never resumes it. An end with small [`Limits`] makes no such promise.
    pub decompresses: bool,
}

impl Settings {
    /// The defaults, with a shared secret.
    pub fn with_key(key: [u8; 32]) -> Settings {
        Settings { key: Some(key), ..Settings::default() }
    }

    pub(crate) fn limits(&self) -> Limits {
        self.limits.usable()
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.timeout.min(LONGEST_TIMEOUT)
    }
}

/// The secret for [`Settings::key`] that `alice` and `bob` derive from the 32 bytes of a key file.
pub fn stream_key(key_file: &[u8; 32]) -> [u8; 32] {
    blake3::derive_key("sayagain 2026 line stream key", key_file)
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            key: None,
            avoid: Avoid::default(),
            timeout: Duration::from_secs(30),
            seed: None,
            busy: false,
            half_duplex: false,
            limits: Limits::default(),
            decompresses: false,
        }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("key", &self.key.map(|_| "secret"))
            .field("avoid", &self.avoid)
            .field("timeout", &self.timeout)
            .field("half_duplex", &self.half_duplex)
            .field("decompresses", &self.decompresses)
            .finish_non_exhaustive()
    }
}
