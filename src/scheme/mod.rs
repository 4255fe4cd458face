//! The coding schemes. Each decides, phase by phase, what the next rounds are spent on.
//!
//! A scheme sees the history and the symbols that it hears. It knows no protocol and no socket.
//! Each keeps its tuning beside its machine, and has one line in [`design`].

pub mod adversarial;
mod keyed;
pub mod lean;
mod machine;
pub mod meeting_point;
pub mod mend;
pub mod oblivious;
pub mod randomness;
pub mod simple;
#[cfg(test)]
mod testbed;
mod uncoded;

use self::machine::Design;
pub use self::machine::{Activity, Check, Event, Exchange, Machine, Phase, Setup, Status};
use crate::plan::{Plan, Terms};
use crate::{Error, Scheme, Settings};

fn design(scheme: Scheme) -> Design {
    match scheme {
        Scheme::Lean => lean::DESIGN,
        Scheme::Keyed => keyed::DESIGN,
        Scheme::Oblivious => oblivious::DESIGN,
        Scheme::Adversarial => adversarial::DESIGN,
        Scheme::Simple => simple::DESIGN,
        Scheme::Mend => mend::DESIGN,
        Scheme::None => uncoded::DESIGN,
    }
}

/// The checks that hold whatever Alice goes on to propose, so that Bob can make them at once.
pub fn check_ranges(terms: &Terms) -> Result<(), Error> {
    terms.check_ranges()?;
    (design(terms.scheme).tuning)(terms).check_ranges(terms)
}

/// Works out the plan for these terms, and holds it to this party's limits.
pub fn plan(terms: Terms, settings: &Settings) -> Result<Plan, Error> {
    check_ranges(&terms)?;
    Plan::new(terms, (design(terms.scheme).tuning)(&terms), settings)
}

/// One party's machine.
pub fn machine(setup: Setup<'_>) -> Box<dyn Machine> {
    (design(setup.plan.terms.scheme).machine)(setup)
}
