//! `block-spoiler`: one corruption in a block, so that all of it has to be said again.

use sayagain::{Role, Symbol};

use super::{AdversaryView, Tactic};

/// Dummy blocks follow a hit for about this many iterations.
const AFTERMATH: u64 = 8;

#[derive(Default)]
pub struct BlockSpoiler {
    /// Whether each party has said anything but zeros in this body, and so is not saying dummies.
    conversing: [bool; 2],
    last_hit: Option<u64>,
}

impl Tactic for BlockSpoiler {
    fn begin_iteration(&mut self, _: &AdversaryView) {
        self.conversing = [false; 2];
    }

    fn body(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        self.conversing[speaker] |= said != 0;
        let since_hit = self.last_hit.map_or(u64::MAX, |hit| view.iteration - hit);
        // Long after a hit, zeros are the conversation itself.
        let worthwhile = self.conversing == [true; 2] || since_hit > AFTERMATH;
        if index < view.plan.blocks.rounds / 2 || since_hit == 0 || !worthwhile || view.allowance == 0 {
            return said;
        }
        self.last_hit = Some(view.iteration);
        said ^ 1
    }
}
