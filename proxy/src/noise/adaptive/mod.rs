//! Adversaries that choose their corruptions from what the wire has shown.
//!
//! Each is a [`Tactic`]. The [`Adversary`] around it follows the session, leaves the opening alone,
//! hides the repetition layer and keeps it within the budget.

mod adversary;
mod against_mend;
mod block_spoiler;
mod check_flipper;
mod checks;
mod collision_hunter;
mod desync;
mod free_rider;
mod impostor;
mod parity_canceller;
mod runaway;
mod spree;
mod table;
mod tactic;
mod view;
mod volley;

pub use self::adversary::Adversary;
use self::spree::Spree;
use self::tactic::Tactic;
use self::view::AdversaryView;
