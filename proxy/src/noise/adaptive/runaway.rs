//! `runaway`: gets one party of `lean` to repair, and hides that from the other, who talks on.
//!
//! A repairing party that checks second answers with a value that cannot match. This tactic bets
//! that the value is one bit away from the match. Each bet that it wins takes back the suspicion
//! that the frame before raised, and leaves the talker with one more wrong block. The value is
//! keyed, so on any alphabet but bits the bet wins only by chance.

use sayagain::observer::Plan;
use sayagain::observer::layout::{horizon, second_to_check};
use sayagain::{Role, Symbol};

use super::{AdversaryView, Spree, Tactic};

pub struct Runaway {
    spree: Spree,
}

impl Runaway {
    pub fn new(spree: Spree) -> Runaway {
        Runaway { spree }
    }

    /// Saves for a lead that the talker could not roll back, or for most of what will ever accrue.
    pub fn past_the_horizon(plan: &Plan) -> Spree {
        // A party forgets a block at the latest two horizons on. The first moves win no block.
        let enough = 2 * horizon(plan).unwrap_or(0) + 4;
        Spree::saving(plan.length().map_or(enough, |_| enough.min(plan.budget / 3)))
    }
}

impl Tactic for Runaway {
    fn begin_iteration(&mut self, view: &AdversaryView) {
        self.spree.update(view);
    }

    fn check(&mut self, view: &AdversaryView, speaker: Role, _: u64, said: Symbol) -> Symbol {
        let second = speaker == second_to_check(&view.plan, view.iteration);
        let flip = match self.spree.age(view) {
            None => false,
            // Both drop the block, and grow suspicious.
            Some(0) => !second,
            // Whoever checked first drops another and starts to repair. The other calms down.
            Some(1) => second,
            // The repairing party checks second in every other frame.
            Some(age) => second && age.is_multiple_of(2),
        };
        said ^ Symbol::from(flip)
    }
}
