//! Every adaptive strategy under `mend`: each is a [`Strike`], played on the landmarks of a [`Tracker`].

mod strike;
mod tracker;

use sayagain::Symbol;
use sayagain::observer::{Plan, layout};

use self::strike::Strike;
use self::tracker::{Landmark, Tracker};
use super::{AdversaryView, Tactic};
use crate::Strategy;

/// What to take a conversation's length to be if it has none.
const OPEN_ENDED_ROUNDS: u64 = 100_000;

pub struct AgainstMend {
    strike: Strike,
    tracker: Tracker,
    conversation_rounds: u64,
    slot_rounds: u64,
    /// How many of its landmarks the strike that is under way has hit, and its corruptions in all.
    hits: usize,
    spent: u64,
    /// The round of the last hit, and its landmark.
    last_hit: Option<(u64, Landmark)>,
}

impl AgainstMend {
    pub fn new(strategy: Strategy, plan: &Plan) -> AgainstMend {
        AgainstMend {
            strike: Strike::of(strategy, plan),
            tracker: Tracker::new(plan),
            conversation_rounds: plan.terms.topic.form().rounds().unwrap_or(OPEN_ENDED_ROUNDS),
            slot_rounds: layout::slot_rounds(plan.terms.alphabet),
            hits: 0,
            spent: 0,
            last_hit: None,
        }
    }

    /// r falls with each strike and grows between them, so strikes do most when they are evenly spread.
    fn is_ready(&self, view: &AdversaryView, round: u64) -> bool {
        let (last, savings) = (self.last_hit.map_or(0, |(round, _)| round), self.strike.savings);
        let is_overdue =
            |strikes: u64| round - last >= self.conversation_rounds.saturating_sub(last) / (strikes + 1);
        if view.accrues {
            // In a short session the savings would never come together.
            view.allowance >= savings || view.allowance >= self.strike.hits.len() as u64 && is_overdue(2)
        } else {
            is_overdue(view.allowance.div_ceil(savings))
        }
    }

    fn wants(&self, view: &AdversaryView, round: u64, landmark: Landmark) -> bool {
        let follows = |earlier, rounds| {
            self.last_hit.is_some_and(|(last, hit)| hit == earlier && round - last <= rounds)
        };
        match self.strike.hits.get(self.hits) {
            Some(&first) if self.hits == 0 => {
                landmark == first && self.tracker.is_calm() && self.is_ready(view, round)
            }
            // One copy of three is outvoted.
            _ if landmark == Landmark::Reply && follows(Landmark::Reply, 2) => true,
            // Bob is still there, so that was a no. It has to get through for Alice to come to a yes.
            _ if landmark == Landmark::Answer && follows(Landmark::Answer, self.slot_rounds) => false,
            Some(&next) => landmark == next,
            None => Some(landmark) == self.strike.encore,
        }
    }
}

impl Tactic for AgainstMend {
    fn unscheduled(&mut self, view: &AdversaryView, round: u64, said: [Option<Symbol>; 2]) -> Symbol {
        let Some(landmark) = self.tracker.follow(round, said) else { return 0 };
        if self.tracker.is_calm() {
            (self.hits, self.spent) = (0, 0);
        }
        if view.allowance == 0 || self.spent == self.strike.limit || !self.wants(view, round, landmark) {
            return 0;
        }
        self.hits += usize::from(self.strike.hits.get(self.hits) == Some(&landmark));
        self.spent += 1;
        self.last_hit = Some((round, landmark));
        self.tracker.note_hit(landmark);
        // A reply is a number under a pad, and high bits move the cut furthest.
        if landmark == Landmark::Reply { view.plan.terms.alphabet.mask() } else { 1 }
    }
}
