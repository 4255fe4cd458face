//! The commands, run as processes.

mod access;
mod causes;
mod commands;
mod common;
mod conversations_on_line;
mod daemons;
mod descriptors;
mod links;
mod media;
mod streams;
mod terminals;
