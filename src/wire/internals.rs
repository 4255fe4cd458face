//! The parts of the wires that the proxy shares.

pub use super::driver::last_words;
pub use super::lane::Lane;
pub use super::pace::Pace;
pub use super::socket::close;
