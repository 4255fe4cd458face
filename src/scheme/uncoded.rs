//! No coding at all: one block after another.

use super::machine::{Design, Machine, Phase, Status};
use crate::Symbol;
use crate::plan::{Course, Tuning};
use crate::transcript::history::History;

pub(super) const DESIGN: Design = Design {
    tuning: |_| Tuning { horizon: Some(1), ..Tuning::new(Course::Unchecked) },
    machine: |setup| Box::new(Uncoded { block_rounds: setup.plan.blocks.rounds, in_block: false }),
};

struct Uncoded {
    block_rounds: u64,
    in_block: bool,
}

impl Machine for Uncoded {
    fn next(&mut self, _: &mut History, _: &[Symbol]) -> Phase {
        self.in_block = !self.in_block;
        if self.in_block { Phase::Talk(self.block_rounds) } else { Phase::Rest }
    }

    fn status(&self) -> Status {
        Status::default()
    }
}
