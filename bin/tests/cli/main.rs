//! The commands, run as processes.

mod causes;
mod commands;
mod common;
mod conversations_on_line;
mod daemons;
mod links;
mod media;
mod streams;
