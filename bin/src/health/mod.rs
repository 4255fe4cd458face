//! The health of this process's links, for `--metrics`, SIGUSR1 and the log.
//!
//! Each session has a [`Watch`], through which it is read while it runs. When it ends, its counts join the totals.

mod advice;
mod exposition;
mod probes;
mod reading;
mod server;
mod status_line;
mod traffic;
mod watch;

pub use self::advice::with_advice;
pub use self::exposition::Subject;
pub use self::probes::{Conversation, Relay, of_stream};
pub use self::server::{MetricsFlags, UNATTENDED};
pub use self::status_line::status_line;
pub use self::watch::{Watch, count_reopening, count_retry, expect_many_links};
