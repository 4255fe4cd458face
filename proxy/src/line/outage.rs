//! A time in which nothing gets through, and the sender is not told.

use std::ops::Range;
use std::time::Duration;

use super::{Byte, Counts, Fault};

pub struct Outage(pub Range<Duration>);

impl Fault for Outage {
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts) {
        counts.lose(bytes, |byte| self.0.contains(&byte.at));
    }
}
