//! One end of a stream, with no I/O: it takes bytes and the time, and gives bytes and its next deadline.

mod caller;
mod contents;
mod endpoint;
mod host;
mod liveness;
mod opening;
mod pacer;
mod port;
mod session;
mod storage;
mod turns;

pub use endpoint::{Endpoint, State};
