//! Every adaptive strategy under `mend`: each is a [`Ploy`], played on the cues of a [`Rhythm`].

mod ploy;
mod rhythm;

use sayagain::Symbol;
use sayagain::internals::{Plan, mend};

use self::ploy::Ploy;
use self::rhythm::{Cue, Rhythm};
use super::{AdversaryView, Tactic};
use crate::Strategy;

/// What to take a conversation's length to be if it has none.
const OPEN_ENDED_ROUNDS: u64 = 100_000;

pub struct Saboteur {
    ploy: Ploy,
    rhythm: Rhythm,
    conversation_rounds: u64,
    slot_rounds: u64,
    /// The hits of the strike that is under way.
    hits: usize,
    /// The round of the last hit, and its cue.
    last_hit: Option<(u64, Cue)>,
}

impl Saboteur {
    pub fn new(strategy: Strategy, plan: &Plan) -> Saboteur {
        Saboteur {
            ploy: Ploy::of(strategy, plan),
            rhythm: Rhythm::new(plan),
            conversation_rounds: plan.terms.topic.form().rounds().unwrap_or(OPEN_ENDED_ROUNDS),
            slot_rounds: mend::slot_rounds(plan.terms.alphabet),
            hits: 0,
            last_hit: None,
        }
    }

    /// r falls with each strike and grows between them, so strikes do most when they are evenly spread.
    fn is_ready(&self, view: &AdversaryView, round: u64) -> bool {
        let (last, savings) = (self.last_hit.map_or(0, |(round, _)| round), self.ploy.savings);
        let is_overdue =
            |strikes: u64| round - last >= self.conversation_rounds.saturating_sub(last) / (strikes + 1);
        if view.accrues {
            // In a short session the savings would never come together.
            view.allowance >= savings || view.allowance >= self.ploy.hits.len() as u64 && is_overdue(2)
        } else {
            is_overdue(view.allowance.div_ceil(savings))
        }
    }

    fn wants(&self, view: &AdversaryView, round: u64, cue: Cue) -> bool {
        let follows = |earlier, rounds| {
            self.last_hit.is_some_and(|(last, hit)| hit == earlier && round - last <= rounds)
        };
        match self.ploy.hits.get(self.hits) {
            Some(&first) if self.hits == 0 => {
                cue == first && self.rhythm.is_calm() && self.is_ready(view, round)
            }
            // One copy of three is outvoted.
            _ if cue == Cue::Reply && follows(Cue::Reply, 2) => true,
            // Bob is still there, so that was a no. It has to get through for Alice to come to a yes.
            _ if cue == Cue::Answer && follows(Cue::Answer, self.slot_rounds) => false,
            Some(&next) => cue == next,
            None => Some(cue) == self.ploy.encore,
        }
    }
}

impl Tactic for Saboteur {
    fn unscheduled(&mut self, view: &AdversaryView, round: u64, said: [Option<Symbol>; 2]) -> Symbol {
        let Some(cue) = self.rhythm.follow(round, said) else { return 0 };
        if self.rhythm.is_calm() {
            self.hits = 0;
        }
        if view.allowance == 0 || !self.wants(view, round, cue) {
            return 0;
        }
        self.hits += usize::from(self.ploy.hits.get(self.hits) == Some(&cue));
        self.last_hit = Some((round, cue));
        self.rhythm.note_hit(cue);
        // A reply is a number under a pad, and high bits move the cut furthest.
        if cue == Cue::Reply { view.plan.terms.alphabet.mask() } else { 1 }
    }
}
