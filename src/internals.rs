//! What the project's own adversaries, traces and fuzzers need to see inside the library.
//!
//! None of this is part of the public API, and any release may change it.

pub use crate::coins::{Coins, coins};
pub use crate::key::parse_key;
pub use crate::math::majority::majority;
pub use crate::order::{Order, Turns};
pub use crate::plan::{Plan, Terms, Version};
pub use crate::protocol::Form;
pub use crate::scheme::{
    Check, Event, Exchange, Machine, Phase, Setup, Status, adversarial, lean, machine, meeting_point, mend,
    oblivious, plan as plan_for, simple,
};
pub use crate::session::opening::{keys, message, slot};
pub use crate::text::{for_each_entry, read as read_text};
pub use crate::transcript::closing::{Claim, Seals};
pub use crate::transcript::history::{Block, Digest, History};
pub use crate::wire::internals::*;
pub use crate::workload::{Topic, Trail};

use crate::{Error, Role, Settings, Symbol, Workload};

/// The plan that Alice would hope for, which is what both follow if there is no opening.
pub fn plan(settings: &Settings, workload: &Workload<'_>) -> Result<Plan, Error> {
    crate::session::opening::hope(settings, Terms::new(settings, workload.0.topic(Role::Alice))?)
}

/// How many blocks back a party can always roll, or `None` for all the way.
pub fn horizon(plan: &Plan) -> Option<u64> {
    plan.horizon()
}

/// The 16-bit words of Algorithm 2's seed. An undamaged codeword begins with them.
pub fn seed_words(plan: &Plan, codeword: &[Symbol]) -> Vec<u16> {
    let alphabet = plan.terms.alphabet;
    let words = codeword.chunks(alphabet.symbols_for(16)).map(|word| alphabet.gather(word, 16) as u16);
    words.take(plan.seed.map_or(0, |seed| seed.words() as usize)).collect()
}
