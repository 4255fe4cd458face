//! A transparent radio: it gathers the bytes from its port in a buffer, and sends them in frames.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use sayagain::support::Coins;

use super::baud::duration_of;
use super::medium::{Transmission, Transmitter};
use super::{Byte, Counts};

/// The port counts as idle after the time of this many bytes, as in common LoRa serial modules.
const IDLE_BYTES: u32 = 3;

pub struct Settings {
    /// The rate in the air.
    pub baud: u32,
    pub buffer: usize,
    pub frame: usize,
    pub preamble: Duration,
    pub frame_loss: f64,
}

pub struct Radio {
    settings: Settings,
    coins: Coins,
    /// The bytes that wait for a frame, with the times at which they came in.
    buffer: VecDeque<Byte>,
    port_idle_at: Duration,
    busy_until: Duration,
}

impl Radio {
    pub fn new(settings: Settings, coins: Coins) -> Radio {
        Radio {
            settings: Settings { frame: settings.frame.min(settings.buffer), ..settings },
            coins,
            buffer: VecDeque::new(),
            port_idle_at: Duration::ZERO,
            busy_until: Duration::ZERO,
        }
    }
}

impl Transmitter for Radio {
    fn accept(&mut self, value: u8, time: Range<Duration>, schedule: &mut VecDeque<Transmission>) -> bool {
        self.advance(time.end, schedule);
        self.port_idle_at = time.end + (time.end - time.start) * IDLE_BYTES;
        let fits = self.buffer.len() < self.settings.buffer;
        if fits {
            self.buffer.push_back(Byte { value, at: time.end });
        }
        fits
    }

    fn next_start(&self) -> Option<Duration> {
        let ready = self.buffer.get(self.settings.frame - 1).map_or(self.port_idle_at, |last| last.at);
        (!self.buffer.is_empty()).then(|| ready.max(self.busy_until))
    }

    /// A frame leaves the buffer as it starts, since a radio copies it to its transceiver.
    fn advance(&mut self, now: Duration, schedule: &mut VecDeque<Transmission>) {
        let Settings { baud, frame, preamble, .. } = self.settings;
        while let Some(start) = self.next_start().filter(|&start| start <= now) {
            let length = frame.min(self.buffer.len());
            self.busy_until = start + preamble + duration_of(length as u64, baud);
            schedule.push_back(Transmission {
                bytes: self.buffer.drain(..length).map(|byte| byte.value).collect(),
                time: start..self.busy_until,
                continues: false,
                collided: false,
            });
        }
    }

    fn finish(&mut self, frame: &mut Transmission, counts: &mut Counts) {
        if self.coins.random_bool(self.settings.frame_loss) || frame.collided {
            counts.lost += frame.bytes.len() as u64;
            frame.bytes.clear();
        }
    }
}
