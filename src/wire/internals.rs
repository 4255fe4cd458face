//! The parts of the wires that the proxy shares.

pub use super::inbox::Inbox;
pub use super::machine::last_words;
pub use super::pace::Pace;
pub use super::socket::close;
