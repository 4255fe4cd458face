//! `check-flipper`: spoils the second check, so that one party keeps a block and the other does not.

use sayagain::observer::layout;
use sayagain::{Role, Symbol};

use super::{AdversaryView, Tactic, checks};

#[derive(Default)]
pub struct CheckFlipper {
    /// A flip is wasted on parties that have not yet recovered from the last one.
    rests_until: u64,
}

impl Tactic for CheckFlipper {
    fn check(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        let AdversaryView { plan, iteration, allowance, .. } = view;
        let error = checks::transcript_hash_error(plan, index);
        let due = *iteration >= self.rests_until && speaker == layout::second_to_check(plan, *iteration);
        if !due || error == 0 || *allowance == 0 {
            return said;
        }
        self.rests_until = iteration + layout::recovery(plan);
        said ^ error
    }
}
