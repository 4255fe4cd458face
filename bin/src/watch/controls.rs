//! What the viewer can change: the pace and the noise.

use std::time::Duration;

use ratatui::termion::event::Key;
use sayagain_proxy::Strategy;

/// Rounds a second.
const SPEEDS: [u32; 11] = [1, 2, 5, 10, 20, 50, 100, 300, 1000, 10_000, 100_000];
const FIRST_SPEED: usize = 4;
const LEVELS: [f64; 9] = [0.0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.05, 0.1];
const BURST_ROUNDS: u64 = 16;
/// A session that was slow to use its rounds may catch up by this much, and no more.
const MOST_BACKLOG: Duration = Duration::from_millis(100);

pub const KEYS: [(&str, &str); 7] = [
    ("space", "pause"),
    (".", "step"),
    ("←→", "speed"),
    ("↑↓", "noise"),
    ("h", "hit"),
    ("b", "burst"),
    ("q", "finish unwatched"),
];

pub struct Controls {
    pub paused: bool,
    /// The strategy that the session began with, unless that is random noise or none.
    pub strategy: Option<&'static str>,
    /// The level of the random noise.
    pub level: f64,
    /// How many of the coming symbols are to be corrupted.
    pub hits: u64,
    speed: usize,
    /// The rounds that the session may play now.
    due: f64,
}

impl Controls {
    pub fn new(strategy: &'static str, level: f64) -> Controls {
        let is_random = strategy == Strategy::Random.name();
        Controls {
            paused: false,
            strategy: (!is_random && strategy != Strategy::None.name()).then_some(strategy),
            level: if is_random { level } else { 0.0 },
            hits: 0,
            speed: FIRST_SPEED,
            due: 0.0,
        }
    }

    pub fn rounds_per_second(&self) -> u32 {
        SPEEDS[self.speed]
    }

    pub fn press(&mut self, key: Key) {
        match key {
            Key::Char(' ' | 'p') => (self.paused, self.due) = (!self.paused, 0.0),
            Key::Char('.' | 's') => {
                self.due = if self.paused { self.due + 1.0 } else { 1.0 };
                self.paused = true;
            }
            Key::Right | Key::Char('+' | '=') => self.speed = (self.speed + 1).min(SPEEDS.len() - 1),
            Key::Left | Key::Char('-') => self.speed = self.speed.saturating_sub(1),
            Key::Up => {
                self.level = LEVELS.into_iter().find(|&level| level > self.level).unwrap_or(self.level)
            }
            Key::Down => self.level = LEVELS.into_iter().rfind(|&level| level < self.level).unwrap_or(0.0),
            Key::Char('h') => self.hits += 1,
            Key::Char('b') => self.hits += BURST_ROUNDS,
            _ => {}
        }
    }

    /// Lets as many rounds fall due as this much time is worth.
    pub fn pass(&mut self, time: Duration) {
        if !self.paused {
            let rounds = |time: Duration| time.as_secs_f64() * f64::from(self.rounds_per_second());
            self.due = (self.due + rounds(time)).min(1.0 + rounds(MOST_BACKLOG));
        }
    }

    /// Uses up a round, if one is due.
    pub fn take_round(&mut self) -> bool {
        let is_due = self.due >= 1.0;
        self.due -= f64::from(u8::from(is_due));
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounds_in_a_second(controls: &mut Controls) -> usize {
        let frame = |_| {
            controls.pass(Duration::from_micros(31_250));
            std::iter::from_fn(|| controls.take_round().then_some(())).count()
        };
        (0..32).map(frame).sum()
    }

    #[test]
    fn rounds_fall_due_at_the_chosen_speed_and_one_by_one_while_paused() {
        let mut controls = Controls::new("random", 0.01);
        assert_eq!(rounds_in_a_second(&mut controls), 20);
        controls.press(Key::Right);
        assert_eq!(rounds_in_a_second(&mut controls), 50);
        controls.press(Key::Char(' '));
        assert_eq!(rounds_in_a_second(&mut controls), 0);
        (0..3).for_each(|_| controls.press(Key::Char('.')));
        assert_eq!(rounds_in_a_second(&mut controls), 3);
    }

    #[test]
    fn the_noise_steps_from_any_level_to_the_next_round_one_and_stops_at_the_ends() {
        for (from, key, to) in
            [(0.004, Key::Up, 0.01), (0.004, Key::Down, 0.003), (0.5, Key::Up, 0.5), (0.0, Key::Down, 0.0)]
        {
            let mut controls = Controls::new("random", from);
            controls.press(key);
            assert_eq!(controls.level, to);
        }
    }
}
