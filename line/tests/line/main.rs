//! The crate's tests, in one binary so that they link once.

mod bench;
mod cells;
mod compression;
mod hostile;
mod links;
mod one_connection;
mod packets;
mod radios;
mod recordings;
mod streams;
mod tasks;
mod tunnels;
