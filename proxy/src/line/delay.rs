//! The time that a byte takes from one end to the other.

use std::time::Duration;

use super::{Byte, Counts, Fault};

pub struct Delay(pub Duration);

impl Fault for Delay {
    fn apply(&mut self, bytes: &mut Vec<Byte>, _: &mut Counts) {
        bytes.iter_mut().for_each(|byte| byte.at = byte.at.saturating_add(self.0));
    }
}
