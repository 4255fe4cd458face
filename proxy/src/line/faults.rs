//! The built-in faults of a line, and how they are put together.

use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use sayagain::support::coins;
use sayagain::{Error, Role};

use super::baud::Baud;
use super::change::Change;
use super::delay::Delay;
use super::insertion::Insertion;
use super::loss::Loss;
use super::outage::Outage;
use super::{Direction, Fault, Line};
use crate::Recipe;

/// What a serial port's driver buffers on Linux.
const DEFAULT_BUFFER: usize = 4096;

/// A description of a line. With nothing set it is clean, instant and as fast as its sender.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Faults {
    change: Option<Recipe>,
    drop: f64,
    insert: f64,
    outages: Vec<Range<Duration>>,
    only_to: Option<Role>,
    baud: Option<u32>,
    buffer: Option<usize>,
    delay: Duration,
}

impl Faults {
    /// A perfect line.
    pub fn new() -> Faults {
        Faults::default()
    }

    /// Changes bytes by a random or oblivious recipe. Each direction counts its own bytes as the
    /// rounds, and has a budget of its own.
    pub fn change(self, recipe: Recipe) -> Faults {
        Faults { change: Some(recipe), ..self }
    }

    /// Loses each byte with this chance.
    pub fn drop(self, chance: f64) -> Faults {
        Faults { drop: chance, ..self }
    }

    /// Adds a random byte before each one with this chance.
    pub fn insert(self, chance: f64) -> Faults {
        Faults { insert: chance, ..self }
    }

    /// Loses every byte that leaves its sender in this time. Call it again for another outage.
    pub fn outage(mut self, start: Duration, length: Duration) -> Faults {
        self.outages.push(start..start.saturating_add(length));
        self
    }

    /// Damages only the bytes on their way to this party. Speed and delay stay the same both ways.
    pub fn only_to(self, receiver: impl Into<Option<Role>>) -> Faults {
        Faults { only_to: receiver.into(), ..self }
    }

    /// Limits the speed, at ten bits a byte.
    pub fn baud(self, baud: impl Into<Option<u32>>) -> Faults {
        Faults { baud: baud.into(), ..self }
    }

    /// How many bytes may wait to be sent at that speed before the sender is held up. Default: 4,096.
    pub fn buffer(self, bytes: usize) -> Faults {
        Faults { buffer: Some(bytes), ..self }
    }

    /// Makes each byte take this long, one way.
    pub fn delay(self, delay: Duration) -> Faults {
        Faults { delay, ..self }
    }

    /// The line for one session. The same seed damages the same bytes, however they are cut up.
    pub fn build(&self, seed: u64) -> Result<Line, Error> {
        if let Some(chance) = [self.drop, self.insert].iter().find(|chance| !(0.0..=1.0).contains(*chance)) {
            return Err(Error::Settings(format!("the chance of a fault must be 0 to 1, not {chance:?}")));
        } else if self.baud == Some(0) || self.buffer == Some(0) {
            return Err(Error::Settings("a line's baud and buffer must be at least 1".into()));
        }
        Ok([self.direction(Role::Alice, seed)?, self.direction(Role::Bob, seed)?])
    }

    fn direction(&self, sender: Role, seed: u64) -> Result<Direction, Error> {
        let coins = |purpose| coins(Some(seed), format_args!("line from {sender}"), purpose);
        let mut faults: Vec<Box<dyn Fault>> = Vec::new();
        if self.only_to != Some(sender) {
            if let Some(recipe) = &self.change {
                faults.push(Box::new(Change::new(recipe.build(coins("changes").random())?, sender)));
            }
            if self.drop > 0.0 {
                faults.push(Box::new(Loss { chance: self.drop, coins: coins("losses") }));
            }
            if self.insert > 0.0 {
                faults.push(Box::new(Insertion { chance: self.insert, coins: coins("insertions") }));
            }
            faults.extend(self.outages.iter().map(|time| Box::new(Outage(time.clone())) as Box<dyn Fault>));
        }
        faults.push(Box::new(Delay(self.delay)));
        let transmitter = self.baud.map(|baud| Baud::new(baud, self.buffer.unwrap_or(DEFAULT_BUFFER)));
        Ok(Direction::new(transmitter, faults))
    }
}
