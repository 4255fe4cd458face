//! Saving the budget up, and then spending all of it in one go.

use sayagain::observer::Plan;

use super::AdversaryView;

/// What to save where the conversation has no stated length, and so the plan no budget.
const OPEN_ENDED_SAVINGS: u64 = 32;

/// Decides in which iterations a tactic is on the attack.
pub struct Spree {
    savings: u64,
    began: Option<u64>,
}

impl Spree {
    /// Strikes whenever this many corruptions have accrued.
    pub fn saving(savings: u64) -> Spree {
        Spree { savings: savings.max(1), began: None }
    }

    /// Strikes about three times in a session, over which half of the plan's budget accrues.
    pub fn thrice(plan: &Plan) -> Spree {
        Spree::saving(plan.length().map_or(OPEN_ENDED_SAVINGS, |_| plan.budget / 6))
    }

    /// Begins or ends the spree. Call it before each iteration.
    pub fn update(&mut self, view: &AdversaryView) {
        let ready = if view.accrues {
            view.allowance >= self.savings
        } else {
            // A rollback stops at the start of the transcript, so an early strike costs less.
            view.iteration >= view.plan.conversation_blocks().map_or(view.allowance, |blocks| blocks / 2)
        };
        self.began = self.began.or(ready.then_some(view.iteration)).filter(|_| view.allowance > 0);
    }

    /// How many iterations ago the spree began, if one is on.
    pub fn age(&self, view: &AdversaryView) -> Option<u64> {
        self.began.map(|began| view.iteration - began)
    }
}
