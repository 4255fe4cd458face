//! The lean scheme: one check symbol each way, and synchronisation only when out of step.
//!
//! A frame is a body of r rounds and then one check symbol from each party. While *talking*, the
//! body is the next block, and a mismatch drops it. Mismatches that keep coming mean that the
//! transcripts differ further back, and the parties *repair*: the body carries a packet.

mod frames;
mod packet;
mod tuning;

use self::frames::Lean;
pub use self::frames::first_to_check;
use super::machine::{Design, Setup};

pub(super) const DESIGN: Design = Design {
    tuning: tuning::tuning,
    machine: |Setup { plan, role, key, .. }| Box::new(Lean::new(plan, role, key)),
};
