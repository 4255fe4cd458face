//! Runs a tactic against a session, round by round.

use sayagain::observer::{Plan, Position, Wiretap};
use sayagain::{Alphabet, Role, Symbol};

use super::table::tactic;
use super::{AdversaryView, Tactic};
use crate::noise::budget::Budget;
use crate::{Play, Strategy};

/// An adaptive strategy as a noise model.
pub struct Adversary {
    strategy: Strategy,
    budget: Budget,
    known: Option<Plan>,
    tap: Wiretap,
    /// Begins once the opening has shown the plan.
    attack: Option<Attack>,
}

struct Attack {
    tactic: Box<dyn Tactic>,
    view: AdversaryView,
    next_iteration: u64,
    /// What Alice and Bob are to make of the symbol whose copies are passing.
    heard: [Symbol; 2],
}

impl Adversary {
    /// `known` is the plan of a session that has no opening.
    pub fn new(strategy: Strategy, budget: Budget, known: Option<Plan>) -> Adversary {
        Adversary { strategy, budget, known, tap: Wiretap::new(Alphabet::BYTES, known), attack: None }
    }
}

impl Play for Adversary {
    fn begin(&mut self, alphabet: Alphabet) {
        self.tap = Wiretap::new(alphabet, self.known);
    }

    fn play(&mut self, round: u64, said: [Option<Symbol>; 2]) -> [Symbol; 2] {
        let untouched = [said[Role::Bob], said[Role::Alice]].map(|symbol| symbol.unwrap_or(0));
        let one_speaker = said[Role::Alice].xor(said[Role::Bob]);
        let (position, copy) = self.tap.position();
        let public = self.tap.public().filter(|_| self.attack.is_none()).copied();
        self.tap.observe(one_speaker);
        if let Some(public) = public {
            self.budget.unlock_if_fixed(&public.plan);
            let tactic = tactic(self.strategy, &public.plan);
            let view = AdversaryView::new(&public, self.budget.accrues(), tactic.needs_mirror());
            self.attack = Some(Attack { tactic, view, next_iteration: 0, heard: untouched });
        }
        let Some(attack) = &mut self.attack else {
            // With nothing to aim at, all that is left is to hit whenever that can be paid for.
            let blind_hit = one_speaker.is_some() && self.tap.is_lost() && self.budget.spend(round);
            return untouched.map(|symbol| symbol ^ Symbol::from(blind_hit));
        };

        // Changing a repeated symbol takes a majority of its copies, and no more.
        let price = attack.view.plan.copies.div_ceil(2);
        if copy == 0 {
            attack.view.allowance = self.budget.available(round) / price;
            attack.heard = attack.choose(position, said, untouched);
            if let Some(mirror) = &mut attack.view.mirror {
                mirror.observe(said, attack.heard);
            }
        }
        let free = one_speaker.is_none();
        if free || attack.heard != untouched && copy < price && self.budget.spend(round) {
            attack.heard
        } else {
            untouched
        }
    }
}

impl Attack {
    fn choose(
        &mut self,
        position: Position,
        said: [Option<Symbol>; 2],
        mut heard: [Symbol; 2],
    ) -> [Symbol; 2] {
        let Attack { tactic, view, .. } = self;
        let (iteration, index) = match position {
            Position::Opening | Position::Seed => return heard,
            Position::Unscheduled { index } => {
                let error = tactic.unscheduled(view, index, said);
                return heard.map(|symbol| symbol ^ error);
            }
            Position::Check { iteration, index } | Position::Body { iteration, index } => (iteration, index),
        };
        if iteration == self.next_iteration {
            (view.iteration, self.next_iteration) = (iteration, iteration + 1);
            view.checks = [0; 2];
            tactic.begin_iteration(view);
        }
        let (speaker, symbol) = match said {
            [Some(symbol), None] => (Role::Alice, symbol),
            [None, Some(symbol)] => (Role::Bob, symbol),
            [None, None] => return tactic.both_listen(view, index),
            [Some(_), Some(_)] => return heard,
        };
        let wanted = match position {
            Position::Check { .. } => {
                view.checks[speaker] |=
                    u128::from(symbol) << (index * u64::from(view.plan.terms.alphabet.bits()));
                tactic.check(view, speaker, index, symbol)
            }
            _ => tactic.body(view, speaker, index, symbol),
        };
        if view.allowance > 0 {
            heard[speaker.peer()] = wanted;
        }
        heard
    }
}
