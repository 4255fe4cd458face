//! Conversations on the `line` wire, in virtual time.

pub mod bench;
mod cost;
mod media;
pub mod slips;
mod soak;
mod troubles;
mod versions;
