//! The library's integration tests, in one binary so that they are linked once.

mod causes;
mod checks;
mod common;
mod compression;
mod custom;
mod files;
mod hostile_input;
mod loopback;
mod on_line;
mod opening;
mod parsers;
mod programs;
mod promises;
mod properties;
mod robustness;
mod stream;
#[path = "../support/conversations/mod.rs"]
mod support;
mod wire;
mod wire_recordings;
