//! The commands, run as processes.

mod commands;
mod common;
mod daemons;
mod links;
mod streams;
