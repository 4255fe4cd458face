//! The flags that say what carries a line's bytes.

use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use sayagain_proxy::line::{Faults, Medium};

use super::first_given;
use crate::flags::values::{baud, bytes, choice, fraction, milliseconds};
use crate::status::usage;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "The line's medium, with --wire line and --baud")]
pub struct MediumFlags {
    /// A full-duplex wire, or a bus or radios, on which bytes sent at the same time collide [default: wire]
    #[arg(long, value_parser = choice(Medium::ALL.iter().copied(), Medium::name))]
    medium: Option<Medium>,

    /// The speed at which a modem or a radio at each end takes and delivers bytes [default for a radio: --baud]
    #[arg(long, value_name = "N", value_parser = baud)]
    port_baud: Option<NonZeroU32>,

    /// What that modem or radio holds; it drops the bytes that do not fit [default: 4096]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    buffer: Option<usize>,

    /// A radio's largest frame [default: 64]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    frame: Option<usize>,

    /// The air time before each of a radio's frames [default: 0]
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    preamble: Option<Duration>,

    /// The chance that a radio's frame is lost
    #[arg(long, value_name = "P", value_parser = fraction)]
    frame_loss: Option<f64>,
}

fn size(text: &str) -> Result<usize, String> {
    let size = bytes(text).ok().and_then(|size| usize::try_from(size).ok()).filter(|&size| size > 0);
    size.ok_or_else(|| "expected a size of at least 1 byte, such as 58, 512 or 4k".into())
}

impl MediumFlags {
    /// The first of these flags that was given.
    pub fn first_given(&self) -> Option<&'static str> {
        self.medium.map(|_| "medium").or(self.first_of_modem()).or(self.first_of_radio())
    }

    fn first_of_modem(&self) -> Option<&'static str> {
        first_given([("port-baud", self.port_baud.is_some()), ("buffer", self.buffer.is_some())])
    }

    fn first_of_radio(&self) -> Option<&'static str> {
        first_given([
            ("frame", self.frame.is_some()),
            ("preamble", self.preamble.is_some()),
            ("frame-loss", self.frame_loss.is_some()),
        ])
    }

    /// Puts a line of this speed on the medium.
    pub fn apply(&self, faults: Faults, baud: Option<u32>) -> Result<Faults> {
        let medium = self.medium.unwrap_or_default();
        if let Some(flag) = self.first_of_radio().filter(|_| medium != Medium::Radio) {
            return Err(usage(format!("--{flag} needs --medium radio")));
        }
        let timed = (medium != Medium::Wire).then(|| format!("medium {}", medium.name()));
        if let Some(flag) = timed.as_deref().or(self.first_of_modem()).filter(|_| baud.is_none()) {
            return Err(usage(format!("--{flag} needs --baud, the speed on the wire or in the air")));
        }
        Ok(faults
            .medium(medium)
            .baud(baud)
            .port_baud(self.port_baud.map(u32::from))
            .port_buffer(self.buffer)
            .frame(self.frame)
            .preamble(self.preamble.unwrap_or_default())
            .frame_loss(self.frame_loss.unwrap_or(0.0)))
    }
}
