//! The engine of a reliable, authenticated stream over a line that changes, loses and adds bytes.
//!
//! It does no I/O, reads no clock, and needs only `alloc`. Feed an [`Endpoint`] the bytes that arrive
//! and the time, and ask it what to send and when to ask again. With tokio, use the crate
//! `sayagain-line`, which does that for you.

#![cfg_attr(not(test), no_std)]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod buffer;
mod capabilities;
mod crypto;
mod error;
mod flow;
mod machine;
mod message;
pub mod packet;
mod settings;
mod statistics;
#[doc(hidden)]
pub mod timing;
pub mod transfer;

pub use capabilities::Limits;
pub use error::Error;
pub use flow::pace::Priority;
pub use machine::{Endpoint, State};
pub use packet::{Avoid, Side};
pub use settings::{Settings, stream_key};
pub use statistics::Statistics;
