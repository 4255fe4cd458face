//! Conversations on the `line` wire, in virtual time.

pub mod bench;
mod cost;
mod slips;
mod soak;
mod troubles;
