//! When an answer is late, and when to try again. Streams and conversations share this.

mod retry;
mod round_trip;

pub use retry::{Retry, backed_off, jitter};
pub use round_trip::RoundTrip;
