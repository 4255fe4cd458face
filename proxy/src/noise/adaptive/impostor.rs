//! `impostor`: plays Bob to Alice at the end of the conversation, to get a wrong transcript sealed.
//!
//! It derails her, forges the checks that keep her going, and writes in the seal of what she then
//! holds. Where the order of speaking varies it also keeps Bob in the conversation meanwhile:
//! whenever he listens in one of his rounds of her closing, that symbol of the seal is free.

use std::ops::Range;

use sayagain::observer::{Claim, Plan, Seals};
use sayagain::{Role, Symbol};

use super::checks::Forgery;
use super::{AdversaryView, Tactic};

pub struct Impostor {
    /// The lengths of Alice's transcript at which it attacks.
    window: Range<u64>,
    conversation_blocks: u64,
    /// The length of her transcript, if that is in the window.
    blocks: Option<u64>,
    derailed: bool,
    /// The seals of her transcript, once she is past the conversation, if the key is public.
    seals: Option<Seals>,
    last_from_alice: Symbol,
}

impl Impostor {
    pub fn new(plan: &Plan) -> Impostor {
        let conversation_blocks = plan.conversation_blocks().unwrap_or(0);
        // Bob needs as many blocks left to say as the seal has. The last block may be mostly filler.
        let lead = 2 + if plan.blocks.uniform { 0 } else { plan.seal_blocks.min(plan.budget / 4) };
        let end = if plan.seal_blocks > 0 { conversation_blocks + plan.seal_blocks } else { u64::MAX };
        Impostor {
            window: conversation_blocks.saturating_sub(lead)..end,
            conversation_blocks,
            blocks: None,
            derailed: false,
            seals: None,
            last_from_alice: 0,
        }
    }

    /// What Alice has to hear in this round, if it is one of her seal's.
    fn seal_symbol(&self, view: &AdversaryView, index: u64) -> Option<Symbol> {
        let block =
            self.blocks?.checked_sub(self.conversation_blocks).filter(|_| view.plan.seal_blocks > 0)?;
        let round = block * view.plan.blocks.rounds + index;
        // Without the key, the best guess is that Bob's seal is the same as hers.
        Some(self.seals.map_or(self.last_from_alice, |seals| seals.symbol(Role::Bob, Claim::Success, round)))
    }
}

impl Tactic for Impostor {
    fn needs_mirror(&self) -> bool {
        true
    }

    fn begin_iteration(&mut self, view: &AdversaryView) {
        let history = view.mirror.as_ref().map(|mirror| mirror.history(Role::Alice));
        // Until it strikes, and while it has its way, every iteration adds a block.
        let blocks = history.map_or(view.iteration.min(self.window.end - 1), |history| history.blocks());
        self.blocks = Some(blocks).filter(|blocks| self.window.contains(blocks));
        self.derailed &= view.mirror.as_ref().is_none_or(|mirror| !mirror.agree());
        if let Some(history) = history.filter(|_| blocks == self.conversation_blocks) {
            self.seals = Some(Seals::new(&view.key, history.tip(), view.plan.terms.alphabet));
        }
    }

    fn check(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        let Some(blocks) = self.blocks else { return said };
        let frees_rounds = !view.plan.blocks.uniform && blocks >= self.conversation_blocks;
        if speaker == Role::Bob || frees_rounds {
            Forgery::agreement(view, speaker.peer()).apply(&view.plan, index, said)
        } else {
            said
        }
    }

    fn body(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        if speaker == Role::Alice {
            self.last_from_alice = said;
            return said;
        }
        if self.blocks.is_some() && !self.derailed && view.allowance > 0 {
            self.derailed = true;
            return said ^ 1;
        }
        self.seal_symbol(view, index).unwrap_or(said)
    }

    fn both_listen(&mut self, view: &AdversaryView, index: u64) -> [Symbol; 2] {
        [self.seal_symbol(view, index).unwrap_or(0), 0]
    }
}
