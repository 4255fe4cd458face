//! Chooses the block length, and the speaking order of blocks that are not conversation.

use super::terms::{MAX_BLOCK, Terms};
use super::tuning::Course;
use crate::error::require;
use crate::order::Order;
use crate::protocol::Form;
use crate::{Error, Wire};

/// On the raw wire a block must hold a whole period. It may expect this many errors, and no more.
const MOST_ERRORS_IN_A_PERIOD: f64 = 0.25;

/// How a session is cut into blocks.
#[derive(Clone, Copy, Debug)]
pub struct Blocks {
    /// The rounds in a block (r): a whole number of periods of `order`, except under `mend`.
    pub rounds: u64,
    /// The order of dummy, repair and closing blocks. Each party has a turn in it.
    pub order: Order,
    /// Whether conversation blocks follow `order` too. If so, no round has two listeners.
    pub uniform: bool,
}

impl Blocks {
    /// Blocks of about `ideal` rounds, unless the terms name a length.
    pub(super) fn new(
        terms: &Terms,
        course: Course,
        ideal: f64,
        epsilon: f64,
        seal_symbols: u64,
    ) -> Result<Blocks, Error> {
        let wanted = terms.block.map_or(ideal, f64::from).clamp(2.0, MAX_BLOCK.into());
        let (order, uniform) = match terms.topic.form() {
            Form::Streams(sizes) => (share(wanted.round() as u64, sizes, seal_symbols), true),
            Form::Periodic { order, .. } => {
                let period = order.period() as f64;
                let fits = match (terms.block, terms.wire) {
                    (Some(_), _) => period <= wanted,
                    (None, Wire::Raw | Wire::Line) => {
                        period <= wanted || period * epsilon <= MOST_ERRORS_IN_A_PERIOD
                    }
                    // Up to twice the ideal length costs little, and makes a public seal shorter.
                    (None, Wire::Rounds) => period <= 2.0 * wanted,
                } && period <= MAX_BLOCK.into();
                // Without checks nobody falls out of step, so any fixed order will do.
                require!(
                    fits || terms.wire != Wire::Raw || !course.is_checked(),
                    "turns that repeat every {period} rounds are too long for `wire: raw` at this `epsilon` or `block`; use `wire: rounds`"
                );
                if fits { (order, true) } else { (Order::ALTERNATING, false) }
            }
            Form::Adaptive(_) => {
                require!(
                    terms.wire != Wire::Raw,
                    "`wire: raw` cannot carry a speaking order that depends on what is said; use `wire: rounds`"
                );
                (Order::ALTERNATING, false)
            }
        };
        let periods = wanted / order.period() as f64;
        let tuned = terms.block.is_none() && terms.stop == crate::Stop::Sealed;
        let periods = if tuned || matches!(terms.topic.form(), Form::Streams(_)) {
            periods.round()
        } else {
            periods.ceil()
        };
        let periods = (periods as u64).clamp(1, u64::from(MAX_BLOCK) / order.period());
        Ok(Blocks { rounds: periods * order.period(), order, uniform })
    }

    /// How many rounds of a block in `order` each party speaks.
    pub fn shares(self) -> [u64; 2] {
        self.order.shares(self.rounds)
    }

    /// The smaller of the two shares.
    pub fn least_share(self) -> u64 {
        self.shares()[0].min(self.shares()[1])
    }

    /// How many blocks a conversation fills, if that is known in advance.
    pub(super) fn count(self, form: Form) -> Option<u64> {
        match form {
            Form::Streams([alice, bob]) => {
                Some(alice.div_ceil(self.shares()[0]).max(bob.div_ceil(self.shares()[1])))
            }
            _ => form.rounds().map(|rounds| rounds.div_ceil(self.rounds)),
        }
    }
}

/// The block length that balances the checks against the blocks lost to noise and to the closing,
/// if each error costs one block. Checks cost n·r_c/r rounds, and there are nε errors.
pub(super) fn balanced(terms: &Terms, epsilon: f64, rounds: u64, check_rounds: u64) -> f64 {
    /// The last block of the conversation, of the seal and of the acknowledgement is partly empty.
    const BLOCKS_WASTED_IN_CLOSING: f64 = 2.0;
    // Two files seldom fill a block's turns, and a party with nothing to send still gets a round.
    let idle_rounds = u64::from(terms.topic.is_files());
    ((check_rounds + idle_rounds) as f64 / (epsilon + BLOCKS_WASTED_IN_CLOSING / rounds as f64)).sqrt()
}

/// Splits a block between two streams so that they, and the seals after them, end soonest.
fn share(rounds: u64, sizes: [u64; 2], seal_symbols: u64) -> Order {
    let blocks = |alice: &u64| {
        let bob = rounds - alice;
        sizes[0].div_ceil(*alice).max(sizes[1].div_ceil(bob)) + 2 * seal_symbols.div_ceil(bob.min(*alice))
    };
    let alice = (1..rounds).min_by_key(blocks).unwrap_or(1);
    Order { turn: [alice, rounds - alice] }
}
