//! The flags that become the faults of a line.

mod medium;

use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use sayagain::{Role, Wire};
use sayagain_proxy::line::Faults;

use self::medium::MediumFlags;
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

    /// The speed on the wire or in the air, at ten bits a byte [default: unlimited]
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

    /// A party hears each byte that it sends
    #[arg(long)]
    echo: bool,

    /// A party hears this byte after each burst of its own
    #[arg(long, value_name = "HEX", value_parser = byte)]
    stray: Option<u8>,

    #[command(flatten)]
    medium: MediumFlags,
}

fn byte(text: &str) -> Result<u8, &'static str> {
    let text = text.trim();
    let value = u8::from_str_radix(text.strip_prefix("0x").unwrap_or(text), 16);
    value.map_err(|_| "expected one byte in hex, such as 00 or ff")
}

/// The name of the first flag that is marked as given.
fn first_given<const N: usize>(flags: [(&'static str, bool); N]) -> Option<&'static str> {
    flags.into_iter().find_map(|(flag, given)| given.then_some(flag))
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
        let FaultFlags { drop, insert, baud, delay, outage, only, echo, stray, medium } = self;
        if wire != Wire::Line {
            let given = first_given([
                ("drop", drop.is_some()),
                ("insert", insert.is_some()),
                ("baud", baud.is_some()),
                ("delay", delay.is_some()),
                ("outage", !outage.is_empty()),
                ("only", only.is_some()),
                ("echo", *echo),
                ("stray", stray.is_some()),
            ]);
            let given = given.or(medium.first_given());
            return given.map_or(Ok(None), |flag| Err(usage(format!("--{flag} needs --wire line"))));
        } else if noise.is_adaptive() {
            return Err(usage("adaptive noise reads rounds, and a line has none; use --wire rounds or raw"));
        }
        let faults = medium
            .apply(Faults::new(), self.baud())?
            .change(noise.recipe.clone())
            .drop(drop.unwrap_or(0.0))
            .insert(insert.unwrap_or(0.0))
            .delay(delay.unwrap_or_default())
            .echo(*echo)
            .stray(*stray)
            .only_to(*only);
        // A proxy must refuse an impossible line now, and not at each connection.
        faults.build(0)?;
        Ok(Some(outage.iter().fold(faults, |faults, &(start, length)| faults.outage(start, length))))
    }
}
