//! The firmware's count of milliseconds, which wraps round, as a time that does not.

use core::time::Duration;

pub struct Clock {
    last_tick: u32,
    now: Duration,
}

impl Clock {
    pub fn new(tick: u32) -> Clock {
        Clock { last_tick: tick, now: Duration::ZERO }
    }

    /// The time since the start. A tick from before the last one counts as the last one.
    pub fn at(&mut self, tick: u32) -> Duration {
        if let Ok(step) = u64::try_from(tick.wrapping_sub(self.last_tick).cast_signed()) {
            self.now += Duration::from_millis(step);
            self.last_tick = tick;
        }
        self.now
    }
}
