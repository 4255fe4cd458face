//! `desync`: saves up, then drives Alice forward and Bob back, as the paper's attacker in the middle.

use sayagain::observer::Plan;
use sayagain::{Role, Symbol};

use super::checks::{Forgery, transcript_hash_error};
use super::{AdversaryView, Spree, Tactic};

pub struct Desync {
    spree: Spree,
}

impl Desync {
    pub fn new(plan: &Plan) -> Desync {
        Desync { spree: Spree::thrice(plan) }
    }
}

impl Tactic for Desync {
    fn needs_mirror(&self) -> bool {
        true
    }

    fn begin_iteration(&mut self, view: &AdversaryView) {
        self.spree.update(view);
    }

    fn check(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        let Some(age) = self.spree.age(view) else { return said };
        let forgery = match speaker.peer() {
            Role::Alice => Some(Forgery::agreement(view, Role::Alice)),
            Role::Bob => Forgery::retreat(view, Role::Bob),
        };
        match forgery {
            Some(forgery) => forgery.apply(&view.plan, index, said),
            // Under a secret key Bob can only be stopped. After that, Alice's lead keeps him waiting.
            None if age == 0 => said ^ transcript_hash_error(&view.plan, index),
            None => said,
        }
    }
}
