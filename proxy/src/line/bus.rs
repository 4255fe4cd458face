//! One wire for both directions, on which bytes that overlap in time are garbled.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use sayagain::support::Coins;

use super::Counts;
use super::medium::{Transmission, Transmitter};
use super::wire::Wire;

pub struct Bus {
    pub wire: Wire,
    pub coins: Coins,
}

impl Transmitter for Bus {
    fn accept(&mut self, value: u8, time: Range<Duration>, schedule: &mut VecDeque<Transmission>) -> bool {
        self.wire.accept(value, time, schedule)
    }

    fn finish(&mut self, transmission: &mut Transmission, counts: &mut Counts) {
        if transmission.collided {
            for value in &mut transmission.bytes {
                *value ^= self.coins.random_range(1..=u8::MAX);
                counts.changed += 1;
            }
        }
    }
}
