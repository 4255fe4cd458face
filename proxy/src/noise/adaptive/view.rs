//! What a tactic knows when it makes a choice.

use sayagain::observer::{Digest, Mirror, Plan, Public};

/// The public state of a session. Nothing in it is secret.
pub struct AdversaryView {
    pub plan: Plan,
    /// The session key, if the scheme has no secret.
    pub key: Digest,
    /// Both parties' states, if the tactic needs them and the scheme has no secret.
    pub mirror: Option<Mirror>,
    /// The current iteration, from 0.
    pub iteration: u64,
    /// What each party has said of this iteration's check, the current symbol included.
    pub checks: [u128; 2],
    /// How many symbols the budget could change right now.
    pub allowance: u64,
    /// Whether waiting raises the allowance.
    pub accrues: bool,
}

impl AdversaryView {
    /// The view just after the opening.
    pub fn new(&Public { plan, key, .. }: &Public, accrues: bool, mirrored: bool) -> AdversaryView {
        let mirror = if mirrored { Mirror::new(plan) } else { None };
        AdversaryView { plan, key, mirror, iteration: 0, checks: [0; 2], allowance: 0, accrues }
    }
}
