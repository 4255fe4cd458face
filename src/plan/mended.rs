//! The plan of a scheme that chooses its own blocks, and so has no iterations to count.

use super::{Blocks, Course, Mending, Plan, SEAL_BITS, Terms, Tuning, budget};
use crate::error::require;
use crate::math::binomial;
use crate::order::Order;
use crate::{Error, Wire};

/// The history takes a digest and a snapshot this often. A mend replays half as much on average.
const STORED_ROUNDS: u64 = 128;
/// A party waits this long for progress, and longer for each corruption that it was prepared for.
const PATIENCE_ROUNDS: u64 = 250_000;

impl Plan {
    pub(super) fn mended(
        terms: Terms,
        tuning: Tuning,
        mending: Mending,
        seal_override: Option<u64>,
    ) -> Result<Plan, Error> {
        let Terms { scheme, block, .. } = terms;
        require!(
            terms.wire != Wire::Raw,
            "`wire: raw` cannot carry `scheme: {scheme}`, under which noise can change who speaks; use `wire: line`, or lean"
        );
        let longest = mending.longest_fixed_block;
        require!(
            block.is_none_or(|block| block <= longest),
            "`scheme: {scheme}` needs a `block` of at most {longest}"
        );

        let copies = tuning.copies(&terms);
        let rounds = block.map_or_else(
            || (mending.first_block)(terms.topic.form(), binomial::majority(copies, terms.epsilon)),
            u64::from,
        );
        let seal_rounds = 2 * seal_override.unwrap_or(terms.alphabet.symbols_for(SEAL_BITS) as u64).max(1);
        Ok(Plan {
            terms,
            tuning: Tuning {
                horizon: Some(mending.horizon_rounds.div_ceil(STORED_ROUNDS).next_power_of_two()),
                ..tuning
            },
            copies,
            blocks: Blocks { rounds, order: Order { turn: [seal_rounds / 2; 2] }, uniform: false },
            budget: budget(&terms, terms.topic.form().rounds().unwrap_or(0)),
            seal_blocks: seal_rounds.div_ceil(rounds),
            seal_rounds,
            fixed_iterations: None,
            seed: None,
            checks_whole_messages: false,
        })
    }

    /// What the scheme has said of itself, if it chooses its own blocks.
    pub fn mending(&self) -> Option<Mending> {
        match self.tuning.course {
            Course::Mended(mending) => Some(mending),
            Course::Unchecked | Course::Checked { .. } => None,
        }
    }

    /// The length of the blocks in which the history is stored.
    pub fn stored_rounds(&self) -> u64 {
        self.mending().map_or(self.blocks.rounds, |_| STORED_ROUNDS)
    }

    /// The rounds without progress after which a party that has got this far gives up.
    pub(crate) fn longest_stall(&self, mending: Mending, rounds: u64) -> u64 {
        PATIENCE_ROUNDS
            + self.budget_after(rounds).div_ceil(self.copies.div_ceil(2)) * mending.rounds_per_corruption
    }
}
