//! The stream's cryptography, all of it by the Noise protocol framework.

pub mod handshake;
pub mod records;
