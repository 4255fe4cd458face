//! Two machines that face each other over a clean channel, from a start state of the test's choice.

use super::machine::{Machine, Phase};
use crate::observer::ROLES;
use crate::plan::{Plan, Terms};
use crate::transcript::history::{Block, History};
use crate::workload::Topic;
use crate::{Settings, Shape, Symbol};

pub fn plan(settings: Settings, shape: Shape) -> Plan {
    super::plan(Terms::new(&settings, Topic::Custom(shape.0)).unwrap(), &settings).unwrap()
}

pub struct Testbed {
    plan: Plan,
    machines: [Box<dyn Machine>; 2],
    histories: [History; 2],
    /// The shortest that either history has been.
    pub lowest: u64,
}

impl Testbed {
    /// The parties share `common` blocks. Each then has `extra` blocks that the other has not.
    pub fn new(plan: Plan, machines: [Box<dyn Machine>; 2], common: u64, extra: [u64; 2]) -> Testbed {
        let histories = ROLES.map(|role| {
            let mut history = History::new(plan.terms.alphabet, plan.blocks.rounds);
            for index in 0..common + extra[role] {
                let symbol = if index < common { 0 } else { role as Symbol };
                let mut block = Block::new(plan.terms.alphabet, plan.blocks.rounds);
                (0..plan.blocks.rounds)
                    .for_each(|round| block.push(plan.blocks.order.at(round).speaker, symbol));
                history.push(block);
            }
            history
        });
        Testbed { plan, machines, histories, lowest: u64::MAX }
    }

    /// The iterations until the transcripts are equal and go on growing, if that takes at most `most`.
    pub fn recover(&mut self, most: u64) -> Option<u64> {
        const STREAK: u64 = 4;
        let mut streak = 0;
        (1..=most + STREAK).find_map(|iterations| {
            let (agreed, before) = (self.agree(), self.histories[0].blocks());
            self.iterate();
            self.lowest = self.histories.iter().map(History::blocks).fold(self.lowest, u64::min);
            streak =
                if agreed && self.agree() && self.histories[0].blocks() > before { streak + 1 } else { 0 };
            (streak == STREAK).then(|| iterations - STREAK)
        })
    }

    fn agree(&self) -> bool {
        self.histories[0].tip() == self.histories[1].tip()
    }

    /// Runs one iteration. Both parties' phases line up, since every block has the same order.
    fn iterate(&mut self) {
        let mut heard = [Vec::new(), Vec::new()];
        loop {
            let phases = ROLES.map(|role| self.machines[role].next(&mut self.histories[role], &heard[role]));
            let (order, rounds) = match &phases[0] {
                Phase::Rest => return,
                Phase::Talk(_) => (self.plan.blocks.order, self.plan.blocks.rounds),
                Phase::Exchange(exchange) => (exchange.order, exchange.rounds),
            };
            heard = [Vec::new(), Vec::new()];
            let mut block = Block::new(self.plan.terms.alphabet, rounds);
            for round in 0..rounds {
                let speaker = order.at(round).speaker;
                let said = heard[speaker.peer()].len();
                let symbol = match &phases[speaker] {
                    Phase::Exchange(exchange) => exchange.say.get(said).copied().unwrap_or(0),
                    _ => {
                        Symbol::from(self.histories[speaker].tip()[said % 32])
                            & self.plan.terms.alphabet.mask()
                    }
                };
                heard[speaker.peer()].push(symbol);
                block.push(speaker, symbol);
            }
            for role in ROLES.into_iter().filter(|&role| matches!(phases[role], Phase::Talk(_))) {
                self.histories[role].push(block.clone());
            }
        }
    }
}
