//! A C library that makes a microcontroller the far end of a line. It is Bob to a desktop's `alice`.
//!
//! `docs/device.md` shows how to port it, and `include/sayagain.h` is generated from this crate.
//! Firmware in Rust uses `sayagain-core` instead.

#![no_std]

#[cfg(not(target_os = "none"))]
extern crate std;

#[allow(unsafe_code)]
mod c;
mod clock;
mod device;
mod exchange;
mod memory;
mod status;

pub use c::*;
pub use memory::*;
pub use status::Status;

/// Has the manual's example in Rust compiled.
#[cfg(doctest)]
#[doc = include_str!("../../docs/device.md")]
struct Manual;
