//! The stream's cryptography, all of it by the Noise protocol framework.

pub mod handshake;
mod primitives;
pub mod records;
