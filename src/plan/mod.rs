//! Everything that follows from the terms: block length, hash sizes, seal length, when to give up.
//!
//! Each party works the plan out for itself and gets the same one. A [`Plan`] cannot be invalid.

mod blocks;
mod mended;
mod seed;
mod terms;
mod tuning;

pub use self::blocks::Blocks;
pub use self::seed::{SeedPlan, log2_ceil};
pub use self::terms::{Terms, Version};
pub use self::tuning::{Course, Mending, Repetition, Stream, Tuning, Waste};
use crate::error::require;
use crate::math::binomial;
use crate::protocol::Form;
use crate::{Alphabet, Error, Settings, Stop};

/// The least that each party's seal holds.
const SEAL_BITS: u32 = 128;
/// The bytes in one codeword of the opening.
pub const CODEWORD_BYTES: usize = 255;
/// No limit may be raised past this, which keeps every count far from overflow.
const MAX_ROUNDS: u64 = 1 << 48;
/// The length assumed, for tuning only, of a conversation that does not state one.
const TYPICAL_ROUNDS: u64 = 10_000;
/// A session goes on while one iteration in this many makes progress.
const SLOWEST_PROGRESS: u64 = 8;
/// A party waits out at least this many corruptions, however small the budget.
const LEAST_PATIENCE: u64 = 32;

/// The parameters of one session.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// What the plan follows from.
    pub terms: Terms,
    /// The scheme's parameters for those terms.
    pub tuning: Tuning,
    /// How often each symbol after the opening is repeated.
    pub copies: u64,
    /// The block length and order. Under `mend`, the length is only the first.
    pub blocks: Blocks,
    /// The corruptions that the session is built to survive.
    pub budget: u64,
    /// The blocks that the seals take. The acknowledgements take as many. 0 if there is no seal.
    pub seal_blocks: u64,
    /// The same in rounds.
    pub seal_rounds: u64,
    /// The number of iterations under [`Stop::Fixed`] (R_total).
    pub fixed_iterations: Option<u64>,
    /// The public hash randomness, in the schemes that have it.
    pub seed: Option<SeedPlan>,
    /// Whether a scheme that chooses its own blocks stretches them to the end of a message, since a
    /// check in mid-message costs a round trip. The parties on a line agree on this.
    pub checks_whole_messages: bool,
}

impl Plan {
    /// Works out the plan for terms that are in range, and holds it to this party's limits.
    pub(crate) fn new(terms: Terms, tuning: Tuning, settings: &Settings) -> Result<Plan, Error> {
        tuning.check_fit(&terms)?;
        let max_rounds = settings.max_rounds.unwrap_or(Settings::DEFAULT_MAX_ROUNDS).min(MAX_ROUNDS);
        let rounds = terms.topic.form().rounds().unwrap_or(0);
        require!(
            rounds <= max_rounds,
            "a conversation of {rounds} rounds is past `max_rounds: {max_rounds}`"
        );
        require!(
            !matches!(terms.topic.form(), Form::Periodic { order, .. } if order.turn.contains(&0)),
            "each party's turn (`bytes`) must be at least 1 symbol long"
        );

        let plan = match tuning.listing_spare.filter(|_| terms.stop == Stop::Fixed) {
            Some(spare) => Plan::fixed(terms, tuning, rounds, spare)?,
            None => Plan::sealed(terms, tuning, settings.seal_symbols)?,
        };
        plan.check_progress()?;
        let (memory, max_memory) =
            (plan.memory(), settings.max_memory.unwrap_or(Settings::DEFAULT_MAX_MEMORY));
        require!(
            memory <= max_memory,
            "the session would hold {memory} bytes, past `max_memory: {max_memory}`"
        );
        Ok(plan)
    }

    /// The plan with its blocks chosen, and no seal, stop or seed yet.
    fn outline(
        terms: Terms,
        tuning: Tuning,
        seal_symbols: u64,
        ideal_block: impl Fn(f64, u64) -> f64,
    ) -> Result<Plan, Error> {
        let copies = tuning.copies(&terms);
        let epsilon = binomial::majority(copies, terms.epsilon);
        let ideal = ideal_block(epsilon, 2 * terms.alphabet.symbols_for(tuning.check_bits) as u64);
        Ok(Plan {
            terms,
            tuning,
            copies,
            blocks: Blocks::new(&terms, tuning.course, ideal, epsilon, seal_symbols)?,
            budget: budget(&terms, terms.topic.form().rounds().unwrap_or(0)),
            seal_blocks: 0,
            seal_rounds: 0,
            fixed_iterations: None,
            seed: None,
            checks_whole_messages: false,
        })
    }

    fn sealed(terms: Terms, tuning: Tuning, seal_override: Option<u64>) -> Result<Plan, Error> {
        let rounds = terms.topic.form().rounds().unwrap_or(TYPICAL_ROUNDS);
        let factor = match tuning.course {
            // Blocks only pace the bookkeeping here, and the sharing between two files.
            Course::Unchecked => return Plan::outline(terms, tuning, 0, |_, _| (rounds as f64).min(1024.0)),
            Course::Checked { factor } => factor,
            Course::Mended(mending) => return Plan::mended(terms, tuning, mending, seal_override),
        };
        // Anyone can compute a public seal, so writing it in must take more than the budget. The
        // same goes for one under an X25519 secret, since the budget may be enough to replace both
        // keys. The peer's own symbol is already right by chance: half the time, on bits.
        let is_short = terms.scheme.is_keyed() || terms.key_file;
        let forgeries = |budget| if is_short { 0 } else { budget + 1 };
        let symbols_per_corruption = if terms.alphabet.bits() < 4 { 4 } else { 2 };
        let seal_symbols = |budget| {
            terms.alphabet.symbols_for(SEAL_BITS) as u64 + forgeries(budget) * symbols_per_corruption
        };

        let symbols = seal_symbols(budget(&terms, rounds));
        let mut plan = Plan::outline(terms, tuning, symbols, |epsilon, check| {
            factor * blocks::balanced(&terms, epsilon, rounds + 4 * symbols, check)
        })?;
        // If checks alone more than double the rounds, an ε share of them is more than the budget.
        let clean_rounds = plan.rounds_for(plan.conversation_blocks().unwrap_or(0));
        let saved_up = plan.budget.max((terms.epsilon * clean_rounds as f64) as u64);
        let symbols = seal_symbols(saved_up);
        // Where the peer may be listening too, one corrupted check buys a whole block for free.
        let free_blocks = if plan.blocks.uniform { 0 } else { forgeries(saved_up) };
        let share = plan.blocks.least_share();
        plan.seal_blocks = seal_override
            .map_or(symbols.div_ceil(share) + free_blocks, |symbols| symbols.div_ceil(share).max(1));
        plan.seal_rounds = plan.seal_blocks * plan.blocks.rounds;
        let iterations = plan.patience(plan.length().unwrap_or(0)) + 1;
        plan.with_seed(iterations)
    }

    /// The listings' r and R_total. With nε under 1 they may have no room for a single corruption,
    /// and then get the spare iterations of nε = 1.
    fn fixed(terms: Terms, tuning: Tuning, rounds: u64, spare: f64) -> Result<Plan, Error> {
        let errors = rounds as f64 * terms.epsilon;
        let listing = |errors: f64| Plan::listing(terms, tuning, rounds, spare * errors);
        listing(errors).or_else(|_| listing(errors.max(1.0)))
    }

    /// `spare` counts iterations. The budget is εN, and N in turn grows with the budget.
    fn listing(terms: Terms, tuning: Tuning, rounds: u64, spare: f64) -> Result<Plan, Error> {
        let mut plan = Plan::outline(terms, tuning, 0, |epsilon, check| {
            (check as f64 / epsilon).sqrt().ceil().min(rounds as f64)
        })?;
        let needed = plan.length().unwrap_or(0);
        // Two files need not fill their blocks, so they may take more than n/r of them.
        let filled =
            if terms.topic.is_files() { needed as f64 } else { rounds as f64 / plan.blocks.rounds as f64 };
        let iterations = (filled + spare).ceil() as u64;
        plan.fixed_iterations = Some(iterations);
        loop {
            plan = plan.with_seed(iterations)?;
            let corruptions = terms.epsilon * plan.rounds_for(iterations) as f64;
            // One flipped check sends the parties opposite ways, and costs four iterations.
            require!(
                corruptions.ceil() as u64 <= (iterations - needed) / 4,
                "`stop: fixed` leaves too few iterations for its own budget here; lower `epsilon`, or use `stop: sealed`"
            );
            if corruptions.ceil() as u64 <= plan.budget
                && plan.seed.is_none_or(|seed| seed.radius() as f64 >= corruptions)
            {
                return Ok(Plan { budget: corruptions.ceil() as u64, ..plan });
            }
            plan.budget = corruptions.ceil() as u64;
        }
    }

    fn with_seed(mut self, iterations: u64) -> Result<Plan, Error> {
        if let Some(stream) =
            self.tuning.stream.filter(|stream| self.blocks.uniform || !stream.only_if_uniform)
        {
            let rounds = iterations.saturating_mul(self.iteration_rounds()).min(u64::MAX / 4);
            self.seed = Some(SeedPlan::new(
                &self.terms,
                stream,
                self.blocks.rounds,
                iterations,
                rounds,
                self.budget,
            )?);
        }
        Ok(self)
    }

    /// Refuses plans that random noise at their own ε would bring to a standstill.
    fn check_progress(&self) -> Result<(), Error> {
        let Terms { scheme, epsilon, alphabet, .. } = self.terms;
        let errors = if self.is_checked() { self.errors_per_iteration() } else { 0.0 };
        if self.terms.block.is_some() {
            require!(errors <= 1.5, "hardly a block would get through at this `epsilon`; lower `block`");
        } else if self.mending().is_none() {
            require!(
                errors <= 0.5,
                "the checks of `scheme: {scheme}` cannot carry `epsilon: {epsilon}` here; use mend, lean or keyed with their defaults"
            );
        }
        if let Some(seed) = self.seed {
            require!(
                1.5 * epsilon * seed.rounds(alphabet) as f64 <= seed.radius() as f64,
                "the seed of `scheme: {scheme}` would not survive `epsilon: {epsilon}`; use lean or keyed"
            );
        }
        require!(
            self.tuning.too_many_blocks.zip(self.length()).is_none_or(|(too_many, blocks)| blocks < too_many),
            "the conversation is too long for `scheme: {scheme}`; use lean or keyed"
        );
        Ok(())
    }

    /// Whether the scheme does anything about noise.
    pub fn is_checked(&self) -> bool {
        self.tuning.course.is_checked()
    }

    /// Whether holding the peer's seal proves the outcome, or could be the channel's work.
    pub fn seal_is_proof(&self) -> bool {
        self.terms.has_secret() || self.blocks.uniform || self.tuning.resists_free_rounds
    }

    /// The symbols in each party's check, half of r_c.
    pub fn check_symbols(&self) -> u64 {
        self.terms.alphabet.symbols_for(self.tuning.check_bits) as u64
    }

    /// The rounds of one iteration, before repetition.
    pub fn iteration_rounds(&self) -> u64 {
        self.blocks.rounds + 2 * self.check_symbols()
    }

    /// The errors that random noise at ε leaves in an iteration, on average, after repetition.
    pub(crate) fn errors_per_iteration(&self) -> f64 {
        binomial::majority(self.copies, self.terms.epsilon) * self.iteration_rounds() as f64
    }

    /// The rounds on the channel up to the end of that many iterations, if the opening goes well.
    pub fn rounds_for(&self, iterations: u64) -> u64 {
        let alphabet = self.terms.alphabet;
        let opening = if self.terms.opening { 2 * copy_rounds(alphabet) } else { 0 };
        let seed = self.seed.map_or(0, |seed| seed.rounds(alphabet));
        iterations.saturating_mul(self.iteration_rounds()).saturating_add(opening + seed)
    }

    /// The blocks of the conversation alone, if that is known in advance.
    pub fn conversation_blocks(&self) -> Option<u64> {
        match (self.mending(), self.terms.topic.form()) {
            (Some(_), form) => form.rounds().map(|rounds| rounds.div_ceil(self.blocks.rounds)),
            (None, form) => self.blocks.count(form),
        }
    }

    /// The blocks of the conversation and its closing, if that is known in advance.
    pub fn length(&self) -> Option<u64> {
        self.conversation_blocks().map(|blocks| blocks + 2 * self.seal_blocks)
    }

    /// The iterations that it takes to send one of the scheme's packets each way.
    pub fn span(&self) -> u64 {
        (self.terms.alphabet.symbols_for(self.tuning.waste.packet_bits) as u64)
            .div_ceil(self.blocks.least_share())
    }

    /// The budget, which grows with the rounds so far if the conversation has no stated length.
    pub(crate) fn budget_after(&self, rounds: u64) -> u64 {
        if self.length().is_some() { self.budget } else { budget(&self.terms, rounds) }
    }

    /// The iterations after which a party that has got this many blocks far gives up.
    pub(crate) fn patience(&self, blocks: u64) -> u64 {
        let budget = self.budget_after(blocks * self.blocks.rounds);
        let errors = budget.div_ceil(self.copies.div_ceil(2)).max(LEAST_PATIENCE);
        let Waste { iterations, spans, .. } = self.tuning.waste;
        errors * (iterations + spans * self.span()) + SLOWEST_PROGRESS * blocks
    }

    /// How many stored blocks back a party can always roll: a power of two, or `None` for all the way.
    pub(crate) fn horizon(&self) -> Option<u64> {
        let is_bounded = self.fixed_iterations.is_none() && self.length().is_some();
        // No rollback goes back further than the iterations wasted.
        self.tuning.horizon.or_else(|| is_bounded.then(|| self.patience(0).next_power_of_two()))
    }

    /// An upper estimate of the bytes that a party holds.
    fn memory(&self) -> u64 {
        let alphabet = self.terms.alphabet;
        let length = self.fixed_iterations.or(self.length()).unwrap_or(0);
        let rounds = self.stored_rounds();
        let in_all = self.length().map_or(u64::MAX, |blocks| (blocks * self.blocks.rounds).div_ceil(rounds));
        let blocks = self.horizon().map_or(length, |horizon| (2 * horizon).min(in_all));
        let block_bytes = rounds * alphabet.bytes() as u64 + rounds / 8 + 160;
        let seed = self.seed.map_or(0, |seed| 12 * seed.rounds(alphabet) + 4096 * seed.lanes);
        blocks.saturating_mul(block_bytes).saturating_add(seed + self.terms.topic.replay_log_bytes())
    }
}

/// The rounds that one copy of a codeword of the opening takes.
pub fn copy_rounds(alphabet: Alphabet) -> u64 {
    (CODEWORD_BYTES * alphabet.symbols_for(8)) as u64
}

/// ⌈2εn⌉, the corruptions that the paper's proofs allow for.
fn budget(terms: &Terms, rounds: u64) -> u64 {
    // 2 × 0.001 × 50,000 is a hair above 100 in binary.
    (2.0 * terms.epsilon * rounds as f64 * (1.0 - 1e-12)).ceil() as u64
}
