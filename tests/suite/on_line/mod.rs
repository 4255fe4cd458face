//! Conversations on the `line` wire, in virtual time.

mod bench;
mod cost;
mod slips;
mod soak;
mod troubles;
