//! `collision-hunter` under `lean`, whose one public hash is a parity: two equal errors cancel in it.

use sayagain::observer::layout;
use sayagain::{Role, Symbol};

use super::{AdversaryView, Tactic};

#[derive(Default)]
pub struct ParityCanceller {
    striking: bool,
    rests_until: u64,
}

impl Tactic for ParityCanceller {
    fn begin_iteration(&mut self, view: &AdversaryView) {
        // The last corruption of a lump has no partner to wait for.
        let needed = if view.accrues { 2 } else { 1 };
        self.striking = view.allowance >= needed && view.iteration >= self.rests_until;
        if self.striking {
            self.rests_until = view.iteration + layout::recovery(&view.plan);
        }
    }

    /// The last two rounds, before the first error can change who speaks for long.
    fn body(&mut self, view: &AdversaryView, _: Role, index: u64, said: Symbol) -> Symbol {
        said ^ Symbol::from(self.striking && index + 2 >= view.plan.blocks.rounds)
    }
}
