//! The flags that become the faults of a line.

use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use sayagain::{Role, Wire};
use sayagain_proxy::line::Faults;

use super::NamedNoise;
use super::values::{choice, fraction, milliseconds, span};
use crate::status::usage;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "The line's faults, with --wire line (the noise above changes its bytes)")]
pub struct FaultFlags {
    /// The chance that a byte is lost
    #[arg(long, value_name = "P", value_parser = fraction)]
    drop: Option<f64>,

    /// The chance that a random byte is added
    #[arg(long, value_name = "P", value_parser = fraction)]
    insert: Option<f64>,

    /// The line's speed, at ten bits a byte [default: unlimited]
    #[arg(long, value_name = "N", value_parser = super::values::baud)]
    baud: Option<NonZeroU32>,

    /// How long a byte takes, one way
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    delay: Option<Duration>,

    /// Nothing gets through for this time, in seconds; several may be given, with commas
    #[arg(long, value_name = "START:LENGTH", value_parser = span, value_delimiter = ',')]
    outage: Vec<(Duration, Duration)>,

    /// Damage only one direction
    #[arg(long, value_name = "DIRECTION", value_parser = choice([Role::Alice, Role::Bob], towards))]
    only: Option<Role>,
}

fn towards(receiver: Role) -> &'static str {
    match receiver {
        Role::Alice => "to-alice",
        Role::Bob => "to-bob",
    }
}

impl FaultFlags {
    pub fn baud(&self) -> Option<u32> {
        self.baud.map(u32::from)
    }

    /// The line that these flags and the noise describe, or `None` on the wires that have rounds.
    pub fn line(&self, wire: Wire, noise: &NamedNoise) -> Result<Option<Faults>> {
        let FaultFlags { drop, insert, baud, delay, outage, only } = self;
        if wire != Wire::Line {
            let given = [
                ("drop", drop.is_some()),
                ("insert", insert.is_some()),
                ("baud", baud.is_some()),
                ("delay", delay.is_some()),
                ("outage", !outage.is_empty()),
                ("only", only.is_some()),
            ];
            let stray = given.into_iter().find(|(_, given)| *given);
            return stray.map_or(Ok(None), |(flag, _)| Err(usage(format!("--{flag} needs --wire line"))));
        } else if noise.is_adaptive() {
            return Err(usage("adaptive noise reads rounds, and a line has none; use --wire rounds or raw"));
        }
        let faults = Faults::new()
            .change(noise.recipe.clone())
            .drop(drop.unwrap_or(0.0))
            .insert(insert.unwrap_or(0.0))
            .baud(self.baud())
            .delay(delay.unwrap_or_default())
            .only_to(*only);
        Ok(Some(outage.iter().fold(faults, |faults, &(start, length)| faults.outage(start, length))))
    }
}
