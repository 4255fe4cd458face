//! The parts of the wires that the proxy shares.

pub use super::allowance::Allowance;
pub use super::machine::last_words;
pub use super::moves::Moves;
pub use super::socket::close;
