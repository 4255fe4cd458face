//! A wire, on which each byte is sent as soon as the one before it has gone.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::baud::Baud;
use super::medium::{Transmission, Transmitter};

pub struct Wire {
    /// A modem between the sender's port and the wire, whose buffer can overflow. Without one the
    /// port drives the wire itself.
    modem: Option<Baud>,
    busy_until: Option<Duration>,
}

impl Wire {
    pub fn new(modem: Option<Baud>) -> Wire {
        Wire { modem, busy_until: None }
    }
}

impl Transmitter for Wire {
    fn accept(&mut self, value: u8, time: Range<Duration>, schedule: &mut VecDeque<Transmission>) -> bool {
        let time = match &mut self.modem {
            Some(modem) if modem.room(time.end) == 0 => return false,
            Some(modem) => modem.take(time.end),
            None => time,
        };
        let continues = self.busy_until.replace(time.end) == Some(time.start);
        schedule.push_back(Transmission { bytes: vec![value], time, continues, collided: false });
        true
    }
}
