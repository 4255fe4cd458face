//! What the firmware tells the library, and what it can ask.

use core::ffi::c_void;
use core::time::Duration;

use sayagain_core::transfer::Offer;
use sayagain_core::{Avoid, Limits, Settings};

use crate::Status;
use crate::device::Purpose;

/// The length of a key, and of the entropy that is asked for.
pub const SAYAGAIN_KEY_BYTES: usize = 32;

/// The mode for the bare stream, whose peer is a program that uses the Rust library.
pub const SAYAGAIN_STREAM: u8 = 0;
/// The mode for transfers from `alice --send`.
pub const SAYAGAIN_RECEIVE: u8 = 1;
/// The mode for transfers to `alice --receive`.
pub const SAYAGAIN_SEND: u8 = 2;
/// The mode for transfers both ways at once, with `alice --send --receive`.
pub const SAYAGAIN_SEND_AND_RECEIVE: u8 = 3;

/// How a device runs. Only `key` and `entropy` must be set; zero is the default of the rest.
/// Nothing here is referred to after `sayagain_start`, except `fault`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Config {
    /// The `SAYAGAIN_KEY_BYTES` bytes whose digits stand in the peer's key file.
    pub key: *const u8,
    /// Fills `bytes` with secret randomness that is new at each start, or returns false. It is called once.
    pub entropy: Option<unsafe extern "C" fn(context: *mut c_void, bytes: *mut u8, length: usize) -> bool>,
    /// Is passed to `entropy`.
    pub context: *mut c_void,
    /// Is called if the library finds a bug in itself, and should reset the board. Without it, the call spins.
    pub fault: Option<unsafe extern "C" fn()>,
    /// `SAYAGAIN_STREAM`, `SAYAGAIN_RECEIVE`, `SAYAGAIN_SEND` or `SAYAGAIN_SEND_AND_RECEIVE`.
    pub mode: u8,
    /// Has the two ends take turns. If only the peer asks for that, the device follows.
    pub half_duplex: bool,
    /// The longest outage that a session outlasts. The default is 30 seconds.
    pub timeout_ms: u32,
    /// The most bytes that a transfer may bring. By default there is no limit.
    pub receive_limit: u32,
    /// Byte values that are never sent, as the peer's `--avoid` lists them.
    pub avoid: *const u8,
    /// How many of those there are, up to 48.
    pub avoid_count: usize,
}

/// Figures about a device and its current session.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Info {
    /// The size of the file that the peer sends. It is -1 until the peer has said so, and for a pipe.
    pub incoming_size: i64,
    /// Packets that were repaired, either way.
    pub repaired: u32,
    /// Packets that were lost, either way.
    pub lost: u32,
    /// How many bytes may be on their way in each direction. It follows from the size of the buffer.
    pub window: usize,
    /// How far into the buffer the library has reached since the start.
    pub memory_peak: usize,
}

impl Config {
    pub(super) fn purpose(&self) -> Result<Purpose, Status> {
        let mut offer = Offer::default();
        (offer.sends, offer.receives) = match self.mode {
            SAYAGAIN_STREAM => return Ok(Purpose::Stream),
            SAYAGAIN_RECEIVE => (false, true),
            SAYAGAIN_SEND => (true, false),
            SAYAGAIN_SEND_AND_RECEIVE => (true, true),
            _ => return Err(Status::ErrorArgument),
        };
        let limit = if self.receive_limit == 0 { u64::MAX } else { self.receive_limit.into() };
        Ok(Purpose::Transfer { offer, limit })
    }

    /// # Safety
    /// `key` and `avoid` must be null, or point to as many bytes as they are said to.
    pub(super) unsafe fn settings(&self, limits: Limits) -> Result<Settings, Status> {
        let key =
            unsafe { self.key.cast::<[u8; SAYAGAIN_KEY_BYTES]>().as_ref() }.ok_or(Status::ErrorArgument)?;
        let avoid = unsafe { super::slice(self.avoid, self.avoid_count) }?;
        let mut settings = Settings::with_key(sayagain_core::stream_key(key));
        settings.avoid = Avoid::new(avoid.iter().copied()).map_err(|_| Status::ErrorArgument)?;
        (settings.half_duplex, settings.limits) = (self.half_duplex, limits);
        if self.timeout_ms > 0 {
            settings.timeout = Duration::from_millis(self.timeout_ms.into());
        }
        Ok(settings)
    }

    /// # Safety
    /// `entropy` must be safe to call with `context`.
    pub(super) unsafe fn draw_entropy(&self) -> Result<[u8; SAYAGAIN_KEY_BYTES], Status> {
        let (source, mut bytes) = (self.entropy.ok_or(Status::ErrorArgument)?, [0; SAYAGAIN_KEY_BYTES]);
        let is_filled = unsafe { source(self.context, bytes.as_mut_ptr(), bytes.len()) };
        // A generator that is stuck, or a stub, gives one value throughout.
        let varies = bytes.iter().any(|&byte| byte != bytes[0]);
        if is_filled && varies { Ok(bytes) } else { Err(Status::ErrorEntropy) }
    }
}
