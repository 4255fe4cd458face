//! The built-in faults of a line, and how they are put together.

use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use sayagain::support::{Coins, coins};
use sayagain::{Error, Role};

use super::baud::Baud;
use super::bus::Bus;
use super::change::Change;
use super::channel::{Access, Station};
use super::delay::Delay;
use super::direction::MAX_IN_FLIGHT;
use super::echo::Echo;
use super::insertion::Insertion;
use super::loss::Loss;
use super::medium::{Medium, Transmitter};
use super::outage::Outage;
use super::radio::{self, Radio};
use super::wire::Wire;
use super::{Direction, Fault, Line};
use crate::Recipe;

/// What a serial port's driver buffers on Linux.
const DEFAULT_BUFFER: usize = 4096;
/// The size of the queue in many small transceivers.
const DEFAULT_FRAME: usize = 64;
const MAX_PREAMBLE: Duration = Duration::from_secs(60);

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
    medium: Medium,
    port_baud: Option<u32>,
    port_buffer: Option<usize>,
    frame: Option<usize>,
    preamble: Duration,
    frame_loss: f64,
    echo: bool,
    stray: Option<u8>,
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

    /// Limits the speed on the wire or in the air, at ten bits a byte.
    pub fn baud(self, baud: impl Into<Option<u32>>) -> Faults {
        Faults { baud: baud.into(), ..self }
    }

    /// How many bytes may wait at the sender's own port before it is held up. Default: 4,096.
    pub fn buffer(self, bytes: usize) -> Faults {
        Faults { buffer: Some(bytes), ..self }
    }

    /// Makes each byte take this long, one way.
    pub fn delay(self, delay: Duration) -> Faults {
        Faults { delay, ..self }
    }

    /// Chooses what carries the bytes. A bus and a radio need a [`baud`](Self::baud).
    pub fn medium(self, medium: Medium) -> Faults {
        Faults { medium, ..self }
    }

    /// Puts a modem or a radio at each end, whose port takes and delivers bytes at this speed, while
    /// [`baud`](Self::baud) is the speed between the two. Unless told, a radio's port has that speed too.
    pub fn port_baud(self, baud: impl Into<Option<u32>>) -> Faults {
        Faults { port_baud: baud.into(), ..self }
    }

    /// How many bytes the modem or radio holds. It drops those that do not fit. Default: 4,096.
    ///
    /// On a wire or a bus with no [`port_baud`](Self::port_baud), bytes enter as fast as they are sent.
    pub fn port_buffer(self, bytes: impl Into<Option<usize>>) -> Faults {
        Faults { port_buffer: bytes.into(), ..self }
    }

    /// The most bytes in a radio's frame, if its buffer holds that many. Default: 64.
    pub fn frame(self, bytes: impl Into<Option<usize>>) -> Faults {
        Faults { frame: bytes.into(), ..self }
    }

    /// The air time that a radio spends before each frame, which is at most a minute.
    pub fn preamble(self, preamble: Duration) -> Faults {
        Faults { preamble, ..self }
    }

    /// Loses each of a radio's frames with this chance.
    pub fn frame_loss(self, chance: f64) -> Faults {
        Faults { frame_loss: chance, ..self }
    }

    /// Lets a party hear each byte that it sends. On a bus it hears a collision too.
    pub fn echo(self, echo: bool) -> Faults {
        Faults { echo, ..self }
    }

    /// Lets a party hear this byte after each burst of its own.
    pub fn stray(self, byte: impl Into<Option<u8>>) -> Faults {
        Faults { stray: byte.into(), ..self }
    }

    /// The line for one session. The same seed damages the same bytes, however they are cut up.
    pub fn build(&self, seed: u64) -> Result<Line, Error> {
        self.check().map_err(Error::Settings)?;
        let is_plain = !self.has_modem() && self.medium == Medium::Wire && !self.echo && self.stray.is_none();
        let [alice, bob] = if is_plain {
            [None, None]
        } else {
            let stations = [Role::Alice, Role::Bob].map(|sender| self.station(sender, seed));
            Access::pair(self.medium, stations).map(Some)
        };
        Ok([self.direction(Role::Alice, alice, seed)?, self.direction(Role::Bob, bob, seed)?])
    }

    fn check(&self) -> Result<(), String> {
        let chances = [self.drop, self.insert, self.frame_loss];
        let has_frames = self.frame.is_some() || !self.preamble.is_zero() || self.frame_loss > 0.0;
        if let Some(chance) = chances.iter().find(|chance| !(0.0..=1.0).contains(*chance)) {
            Err(format!("the chance of a fault must be 0 to 1, not {chance:?}"))
        } else if [self.baud, self.port_baud].contains(&Some(0))
            || [self.buffer, self.port_buffer].contains(&Some(0))
        {
            Err("a line's baud and buffer must be at least 1".into())
        } else if self.frame == Some(0) {
            Err("a radio's frame must hold at least 1 byte".into())
        } else if self.preamble > MAX_PREAMBLE {
            Err(format!("a radio's preamble must be at most {MAX_PREAMBLE:?}, not {:?}", self.preamble))
        } else if self.port_buffer > Some(MAX_IN_FLIGHT) {
            Err(format!("the buffer of a modem or a radio must be at most {MAX_IN_FLIGHT} bytes"))
        } else if has_frames && self.medium != Medium::Radio {
            Err(format!("only a radio has frames, and the medium is a {}", self.medium.name()))
        } else if self.baud.is_none() && (self.has_modem() || self.medium != Medium::Wire) {
            Err("a bus, a radio or a port with a buffer needs the line's baud".into())
        } else {
            Ok(())
        }
    }

    /// Whether a modem or a radio stands between each party's port and the medium.
    fn has_modem(&self) -> bool {
        self.medium == Medium::Radio || self.port_baud.is_some() || self.port_buffer.is_some()
    }

    /// A party's serial port, unless it is instant.
    fn port(&self) -> Option<Baud> {
        let is_bridge = self.port_buffer.is_some() && self.medium != Medium::Radio;
        let baud = self.port_baud.or(self.baud.filter(|_| !is_bridge))?;
        Some(Baud::new(baud, self.buffer.unwrap_or(DEFAULT_BUFFER)))
    }

    fn station(&self, sender: Role, seed: u64) -> Station {
        let buffer = self.port_buffer.unwrap_or(DEFAULT_BUFFER);
        let wire = Wire::new(self.baud.filter(|_| self.has_modem()).map(|baud| Baud::new(baud, buffer)));
        let transmitter: Box<dyn Transmitter> = match (self.medium, self.baud) {
            (Medium::Radio, Some(baud)) => {
                let frame = self.frame.unwrap_or(DEFAULT_FRAME);
                let frame_loss = if self.only_to == Some(sender) { 0.0 } else { self.frame_loss };
                let settings = radio::Settings { baud, buffer, frame, preamble: self.preamble, frame_loss };
                Box::new(Radio::new(settings, coins_of(sender, seed, "frames")))
            }
            (Medium::Bus, _) => Box::new(Bus { wire, coins: coins_of(sender, seed, "collisions") }),
            _ => Box::new(wire),
        };
        let hears_itself = self.only_to != Some(sender.peer());
        let echo = Echo::new(self.echo && hears_itself, self.stray.filter(|_| hears_itself));
        Station::new(transmitter, self.port().filter(|_| self.has_modem()), echo)
    }

    fn direction(&self, sender: Role, channel: Option<Access>, seed: u64) -> Result<Direction, Error> {
        let coins = |purpose| coins_of(sender, seed, purpose);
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
        Ok(Direction::new(self.port(), channel, faults))
    }
}

fn coins_of(sender: Role, seed: u64, purpose: &str) -> Coins {
    coins(Some(seed), format_args!("line from {sender}"), purpose)
}
