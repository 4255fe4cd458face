//! A reliable, authenticated stream over a line that changes, loses and adds bytes.

pub mod packet;

pub use packet::{Avoid, Side};
