//! The commands, run as processes.

mod access;
mod causes;
mod commands;
mod common;
mod conversations_on_line;
mod daemons;
mod descriptors;
mod health;
mod links;
mod media;
mod ports;
mod proxy_command;
mod replay;
mod retries;
mod rig;
mod soak;
mod streams;
mod sweeps;
mod terminals;
