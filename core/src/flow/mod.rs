//! Selective repeat in one direction, and how it tunes itself to the line. Nothing here is secret.

mod burst;
mod collisions;
pub mod meter;
pub mod pace;
mod ranges;
pub mod receiver;
pub mod sender;
mod shortfall;
mod sizing;
