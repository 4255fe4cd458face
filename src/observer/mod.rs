//! What an observer of the wire can work out: the proxy's adversaries, traces, the live view and the replay page.
//!
//! | to learn | use |
//! |---|---|
//! | the plan, and what each round is for | [`Wiretap`], or [`plan`] if there is no opening |
//! | who speaks when | [`Cursor`], [`Order`] |
//! | where things lie in a check or a regroup | [`layout`] |
//! | both parties' states, where they have no secret | [`Mirror`] |
//! | the public hashes and seals to come | [`Forecast`], [`stream_words`], [`Seals`] |
//! | what a party reports of itself | [`Status`], [`History`], [`journal`] |
//!
//! This is for the crates of this workspace, and any release may change it.

mod cursor;
mod forecast;
pub mod journal;
pub mod layout;
mod mirror;
mod wiretap;

pub use self::cursor::Cursor;
pub use self::forecast::{BlockHash, Forecast};
pub use self::mirror::{Mirror, ROLES};
pub use self::wiretap::{Position, Public, Wiretap};
pub use crate::order::Order;
pub use crate::plan::Plan;
use crate::plan::Terms;
pub use crate::scheme::oblivious::stream_words;
pub use crate::scheme::{Activity, Check, Event, Status};
pub use crate::transcript::closing::{Claim, Seals};
pub use crate::transcript::history::{Block, Digest, History};
use crate::{Error, Role, Settings, Workload};

/// The plan that Alice would hope for, which is what both follow if there is no opening.
pub fn plan(settings: &Settings, workload: &Workload<'_>) -> Result<Plan, Error> {
    crate::session::opening::hope(settings, Terms::new(settings, workload.0.topic(Role::Alice))?)
}
