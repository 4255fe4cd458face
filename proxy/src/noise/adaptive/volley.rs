//! Every adaptive strategy under a scheme whose layout the proxy does not know.

use sayagain::observer::Plan;
use sayagain::{Role, Symbol};

use super::{AdversaryView, Tactic};
use crate::Strategy;

/// The corruptions in a long volley.
const LONG: u64 = 64;
/// The widest gap that a pair tries. Most repairs begin within it.
const WIDEST_GAP: u64 = 32;

/// Which rounds a volley hits.
#[derive(Clone, Copy, PartialEq)]
enum Aim {
    /// Any round.
    Anywhere,
    /// The answer to a turn of several rounds, which in an alternating conversation is a check or a repair.
    BrokenTurn,
    /// One round, and another a little later. The gap is one round wider each time.
    Pair,
    /// The rounds of one party. The next volley is at the other.
    OneParty,
}

/// Saves up for a number of corruptions, and then spends them.
pub struct Volley {
    aim: Aim,
    size: u64,
    /// The rounds over which a lump is spread.
    rounds: u64,
    /// How long to wait for a broken turn: a few blocks of the usual 1/√ε rounds.
    longest_wait: u64,
    volleys: u64,
    /// What the current volley has yet to spend.
    left: u64,
    /// The round in which the current volley began, or in which it last hit.
    last: u64,
    last_speaker: Option<Role>,
    /// Whether that party had spoken in the round before too.
    spoke_twice: bool,
}

impl Volley {
    pub fn new(strategy: Strategy, plan: &Plan) -> Volley {
        use Strategy::*;
        let (aim, size) = match strategy {
            CheckFlipper => (Aim::BrokenTurn, 1),
            CollisionHunter | FreeRider | AlarmMuffler | HintSpoiler | CutForger => (Aim::Pair, 2),
            Desync | Impostor | Runaway => (Aim::OneParty, LONG),
            RegroupJammer | Ambush | RegroupForger => (Aim::Anywhere, LONG),
            _ => (Aim::Anywhere, 1),
        };
        let rounds = plan.terms.topic.form().rounds().unwrap_or(0);
        let longest_wait = (4.0 / plan.terms.epsilon.sqrt()) as u64;
        Volley {
            aim,
            size,
            rounds,
            longest_wait,
            volleys: 0,
            left: 0,
            last: 0,
            last_speaker: Option::None,
            spoke_twice: false,
        }
    }

    fn is_ready(&self, view: &AdversaryView, round: u64) -> bool {
        let is_overdue =
            |volleys: u64| round - self.last >= self.rounds.saturating_sub(self.last) / (volleys + 1);
        match view.allowance {
            0 => false,
            // In a short session the savings would never come together.
            saved if view.accrues => saved >= self.size || round < self.rounds && is_overdue(1),
            lump => is_overdue(lump.div_ceil(self.size)),
        }
    }
}

impl Tactic for Volley {
    fn unscheduled(&mut self, view: &AdversaryView, round: u64, said: [Option<Symbol>; 2]) -> Symbol {
        let speaker = match said {
            [Some(_), None] => Role::Alice,
            [None, Some(_)] => Role::Bob,
            _ => return 0,
        };
        let speaks_again = self.last_speaker.replace(speaker) == Some(speaker);
        let answers_long_turn = std::mem::replace(&mut self.spoke_twice, speaks_again) && !speaks_again;
        if self.left == 0 && self.is_ready(view, round) {
            (self.left, self.last, self.volleys) = (self.size.min(view.allowance), round, self.volleys + 1);
        }
        let is_target = match self.aim {
            Aim::Anywhere => true,
            // Some schemes never break a turn, and savings that are not spent do no harm.
            Aim::BrokenTurn => answers_long_turn || round - self.last >= self.longest_wait,
            Aim::Pair => self.left == self.size || round - self.last > self.volleys % WIDEST_GAP,
            Aim::OneParty => (speaker == Role::Alice) == self.volleys.is_multiple_of(2),
        };
        if self.left == 0 || !is_target {
            return 0;
        }
        (self.left, self.last) = (self.left - 1, round);
        1
    }
}
