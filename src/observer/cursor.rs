//! Who speaks when, as far as the opening tells. The paper's adversary knows the protocol too.

use crate::order::Order;
use crate::plan::Plan;
use crate::protocol::Form;
use crate::transcript::history::Block;
use crate::workload::{Topic, Trail};
use crate::{Role, Symbol};

/// A place in one party's view of the conversation.
#[derive(Clone, Copy)]
pub struct Cursor {
    /// The rounds so far.
    pub round: u64,
    /// The rounds of the conversation proper.
    pub end: u64,
    rule: Rule,
    mask: Symbol,
}

#[derive(Clone, Copy)]
enum Rule {
    Fixed(Order),
    /// The built-in workload, whose order follows from what is said.
    Free(Trail),
    /// Someone's own protocol. The best guess is that whoever listens goes on listening.
    Unknown,
}

impl Cursor {
    pub fn start(plan: &Plan) -> Cursor {
        let form = plan.terms.topic.form();
        let rule = match (plan.terms.topic, form) {
            (Topic::FreeOrder(_), _) => Rule::Free(Trail::default()),
            (_, Form::Periodic { order, .. }) => Rule::Fixed(order),
            _ => Rule::Unknown,
        };
        Cursor { round: 0, end: form.rounds().unwrap_or(u64::MAX), rule, mask: plan.terms.alphabet.mask() }
    }

    pub fn after(mut self, symbol: Symbol) -> Cursor {
        if let Rule::Free(trail) = &mut self.rule {
            *trail = trail.along(symbol);
        }
        self.round += 1;
        self
    }

    pub fn after_block(self, block: &Block) -> Cursor {
        block.iter().fold(self, |cursor, (_, symbol)| cursor.after(symbol))
    }

    pub fn is_order_fixed(&self) -> bool {
        matches!(self.rule, Rule::Fixed(_))
    }

    /// Whether `role` speaks next where other symbols might have kept it listening.
    pub fn wakes(&self, role: Role) -> bool {
        matches!(self.rule, Rule::Free(trail) if self.round < self.end && trail.speaker() == role)
    }

    /// In a fixed order, the rounds before `role` next speaks in the conversation.
    pub fn rounds_until_turn_of(&self, role: Role) -> Option<u64> {
        let Rule::Fixed(order) = self.rule else { return None };
        let turns = order.at(self.round);
        Some(if turns.speaker == role { 0 } else { turns.left }).filter(|left| self.round + left < self.end)
    }

    /// What the listener should hear in place of `said`, so that each then waits for the other.
    pub fn silencing(&self, speaker: Role, said: Symbol) -> Option<Symbol> {
        match self.rule {
            Rule::Free(_) if self.after(said).wakes(speaker.peer()) => {
                (0..=self.mask).find(|&symbol| self.after(symbol).wakes(speaker))
            }
            Rule::Unknown => Some(said ^ 1),
            Rule::Free(_) | Rule::Fixed(_) => None,
        }
    }
}
