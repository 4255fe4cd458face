//! What a party hears of its own sending: an echo of each byte, or a stray byte after each burst.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::Byte;
use super::direction::MAX_IN_FLIGHT;

pub struct Echo {
    repeats: bool,
    stray: Option<u8>,
    heard: VecDeque<Byte>,
    /// Whether the last byte in `heard` is a stray one, which a burst that goes on takes back.
    ends_in_stray: bool,
}

impl Echo {
    pub fn new(repeats: bool, stray: Option<u8>) -> Echo {
        Echo { repeats, stray, heard: VecDeque::new(), ends_in_stray: false }
    }

    /// Whether the party hears anything of its own sending.
    pub fn is_on(&self) -> bool {
        self.repeats || self.stray.is_some()
    }

    /// Takes back the last stray byte if the party's next byte starts before it.
    pub fn continue_burst(&mut self, start: Duration) {
        if self.ends_in_stray && self.heard.back().is_some_and(|stray| start <= stray.at) {
            self.heard.pop_back();
            self.ends_in_stray = false;
        }
    }

    /// Notes a byte that the party sends during `time`. A party that does not read loses its echo.
    pub fn note(&mut self, value: u8, time: &Range<Duration>) {
        self.continue_burst(time.start);
        self.ends_in_stray = false;
        if self.heard.len() >= MAX_IN_FLIGHT {
            return;
        }
        if self.repeats {
            self.heard.push_back(Byte { value, at: time.end });
        }
        if let Some(value) = self.stray {
            // It comes as the transmitter lets go of the line, before the quickest answer can.
            self.heard.push_back(Byte { value, at: time.end + (time.end - time.start) / 2 });
            self.ends_in_stray = true;
        }
    }

    /// The next byte that the party will hear, unless it is a stray one and the burst goes on.
    pub fn peek(&self) -> Option<Byte> {
        self.heard.front().copied()
    }

    pub fn pop(&mut self) -> Option<Byte> {
        self.heard.pop_front()
    }
}
