//! The coding schemes. Each decides, phase by phase, what the next rounds are spent on.
//!
//! A scheme sees the history and the symbols that it hears. It knows no protocol and no socket.
//! Each keeps its tuning beside its machine, and has one line in [`design`]. Those that are
//! written on the public interface, [`custom`], share one tuning and run in a [`Host`].

pub mod adversarial;
pub mod custom;
mod erasure;
mod feedback;
mod host;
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

pub use self::host::{Custom, Host};
use self::machine::Design;
pub use self::machine::{Activity, Check, Event, Exchange, Machine, Phase, Setup, Status};
use crate::plan::{Plan, Terms, Tuning};
use crate::{Error, Scheme, Settings};

/// `None` for a scheme that runs in a [`Host`].
fn design(scheme: Scheme) -> Option<Design> {
    Some(match scheme {
        Scheme::Lean => lean::DESIGN,
        Scheme::Keyed => keyed::DESIGN,
        Scheme::Oblivious => oblivious::DESIGN,
        Scheme::Adversarial => adversarial::DESIGN,
        Scheme::Simple => simple::DESIGN,
        Scheme::Mend => mend::DESIGN,
        Scheme::None => uncoded::DESIGN,
        Scheme::Erasure | Scheme::Feedback | Scheme::Custom => return None,
    })
}

fn tuning(terms: &Terms) -> Tuning {
    design(terms.scheme).map_or_else(|| host::tuning(terms), |design| (design.tuning)(terms))
}

/// The checks that hold whatever Alice goes on to propose, so that Bob can make them at once.
pub fn check_ranges(terms: &Terms) -> Result<(), Error> {
    terms.check_ranges()?;
    if terms.scheme.is_hosted() {
        host::check_terms(terms)?;
    }
    tuning(terms).check_ranges(terms)
}

/// Works out the plan for these terms, and holds it to this party's limits.
pub fn plan(terms: Terms, settings: &Settings) -> Result<Plan, Error> {
    check_ranges(&terms)?;
    Plan::new(terms, tuning(&terms), settings)
}

/// One party's machine, under a scheme that does not run in a [`Host`].
pub fn machine(setup: Setup<'_>) -> Box<dyn Machine> {
    (design(setup.plan.terms.scheme).expect("the scheme is not hosted").machine)(setup)
}
