//! Where a block ends, and who checks it.

use std::ops::Range;

use crate::Role;
use crate::order::Order;
use crate::plan::Plan;

/// Some rounds of the transcript, and the party that adds their check.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: u64,
    pub end: u64,
    pub checker: Role,
}

impl Block {
    pub fn rounds(self) -> u64 {
        self.end - self.start
    }

    pub fn range(self) -> Range<u64> {
        self.start..self.end
    }

    pub fn judge(self) -> Role {
        self.checker.peer()
    }

    /// Where the order varies, parties that differ cannot agree on who spoke last. They take turns.
    pub fn varying(start: u64, rounds: u64, last_checker: Role) -> Block {
        Block { start, end: start + rounds, checker: last_checker.peer() }
    }
}

/// Who speaks in every round of a transcript whose order is fixed in advance.
#[derive(Clone, Copy)]
pub struct Script {
    order: Order,
    /// The length of the conversation, which is where the closing starts.
    rounds: u64,
    /// The length of each turn from there on.
    seal_symbols: u64,
}

impl Script {
    /// `None` if the order depends on what is said.
    pub fn new(plan: &Plan) -> Option<Script> {
        let form = plan.terms.topic.form();
        Some(Script {
            order: form.unbroken_order()?,
            rounds: form.rounds()?,
            seal_symbols: plan.seal_rounds / 2,
        })
    }

    /// The next block. It has about `rounds` rounds, and ends where the speaker changes if that is near.
    /// A change at which the parties take turns at checking is best, as it needs no verdict.
    /// If none is near, it goes on to the end of the message, provided that it then has at most `longest` rounds.
    pub fn block(&self, start: u64, rounds: u64, longest: u64, last_checker: Role) -> Block {
        let ending_at = |end| Block { start, end, checker: self.turn(end - 1).0 };
        let (target, closing_end) = (start + rounds, self.rounds + 4 * self.seal_symbols);
        if start >= closing_end {
            // Someone is waiting to hear that the closing came through.
            return ending_at(self.turn(start).1.end);
        } else if target >= closing_end {
            return ending_at(closing_end);
        }
        let turn = self.turn(target).1;
        let before = self.turn(turn.start.saturating_sub(1)).1.start;
        [turn.start, turn.end, before, self.turn(turn.end).1.end]
            .into_iter()
            .filter(|end| (start + rounds.div_ceil(2)..=closing_end.min(target + rounds)).contains(end))
            .map(ending_at)
            .min_by_key(|block| (block.checker == last_checker, block.end.abs_diff(target)))
            .unwrap_or_else(|| ending_at(if turn.end <= start + longest { turn.end } else { target }))
    }

    /// The speaker of a round, and all the rounds of that turn.
    fn turn(&self, round: u64) -> (Role, Range<u64>) {
        let (order, first, limit) = if round < self.rounds {
            (self.order, 0, self.rounds)
        } else {
            (Order { turn: [self.seal_symbols; 2] }, self.rounds, u64::MAX)
        };
        let turns = order.at(round - first);
        let end = round + turns.left;
        (turns.speaker, end - order.turn[turns.speaker]..end.min(limit))
    }
}
