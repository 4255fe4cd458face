//! The full-duplex line that every tool gets.

use std::process::Command;
use std::time::Duration;

use super::transfer::Link;
use crate::process;

pub const BAUD: u32 = 115_200;
pub const DELAY: Duration = Duration::from_millis(50);

/// How long the line takes to send this much, at ten bits a byte.
pub fn time_of(bytes: u64) -> Duration {
    Duration::from_secs(10 * bytes) / BAUD
}

/// How the line changes bytes, in both directions.
#[derive(Clone, Copy)]
pub enum Damage {
    Clean,
    Scattered(f64),
    Bursts { length: u32, in_all: f64 },
}

impl Damage {
    /// The chance that a spell of damage begins at a byte.
    pub fn onset(self) -> f64 {
        match self {
            Damage::Clean => 0.0,
            Damage::Scattered(chance) => chance,
            Damage::Bursts { length, in_all } => in_all / f64::from(length),
        }
    }
}

impl Link for Damage {
    const HEADING: &str = "damage to bytes";

    fn name(self) -> String {
        match self {
            Damage::Clean => "clean".into(),
            Damage::Scattered(chance) => format!("{chance:e}"),
            Damage::Bursts { length, .. } => format!("bursts of {length}"),
        }
    }

    fn time_of(self, bytes: u64) -> Duration {
        time_of(bytes)
    }

    fn proxy(self, address: &str) -> Command {
        let (epsilon, noise) = match self {
            Damage::Clean => (0.0, "none".into()),
            Damage::Scattered(chance) => (chance, "random".into()),
            Damage::Bursts { length, in_all } => {
                (in_all, format!("oblivious --strategy burst --burst-length {length}"))
            }
        };
        let mut proxy = process::proxy(address, &epsilon.to_string());
        proxy.args(
            format!("--wire line --baud {BAUD} --delay {} --noise {noise}", DELAY.as_millis()).split(' '),
        );
        proxy
    }
}
