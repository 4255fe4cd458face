//! `collision-hunter`: reads the public hash seed, and picks the error that the most checks will miss.
//!
//! The inner-product hash is linear. A check misses an error if the error is orthogonal to the
//! stream in each of that check's windows, whatever else the transcripts hold.

use sayagain::observer::stream_words;
use sayagain::{Role, Symbol};

use super::{AdversaryView, Tactic};
use sayagain::observer::Mirror;

const WORD_BYTES: u64 = 16;
/// The most words at the end of a block that are searched.
const MOST_WORDS: u64 = 32;
/// Each word is written out once for each lane, so many lanes leave time for fewer words.
const MOST_LANE_WORDS: u64 = 256;
/// The search rarely outlasts 20 bits of hash. A degenerate seed would let it run for ever.
const MOST_HASH_BITS: u64 = 64;

#[derive(Default)]
pub struct CollisionHunter {
    /// The round of this block to hit, and the error.
    target: Option<(u64, u8)>,
}

impl Tactic for CollisionHunter {
    fn needs_mirror(&self) -> bool {
        true
    }

    fn begin_iteration(&mut self, _: &AdversaryView) {
        self.target = None;
    }

    fn body(&mut self, view: &AdversaryView, _: Role, index: u64, said: Symbol) -> Symbol {
        if index == 0 && view.allowance > 0 {
            self.target = match &view.mirror {
                Some(mirror) if view.plan.seed.is_some() => best_hidden_error(view, mirror),
                // With no linear hash to read, any error is as good as another.
                mirror => mirror.as_ref().is_none_or(Mirror::in_step).then_some((0, 1)),
            };
        }
        said ^ self.target.filter(|&(round, _)| round == index).map_or(0, |(_, error)| error.into())
    }
}

/// Tries every error in the low byte of every symbol, against one bit of hash after another.
fn best_hidden_error(view: &AdversaryView, mirror: &Mirror) -> Option<(u64, u8)> {
    let shape = view.plan.seed.filter(|_| mirror.in_step())?;
    let (blocks, alphabet) = (view.plan.blocks, view.plan.terms.alphabet);
    let width = u64::from(alphabet.bits().div_ceil(8));
    let block_words = (blocks.rounds * width).div_ceil(WORD_BYTES);
    let words = (MOST_LANE_WORDS / shape.lanes).clamp(2, MOST_WORDS).min(block_words);
    let skipped_bytes = (block_words - words) * WORD_BYTES;
    // Where an error changes who speaks, the rest of its block differs in ways that cannot be foreseen.
    let first_round = if blocks.uniform { skipped_bytes.div_ceil(width) } else { blocks.rounds - 1 };
    let errors = 1..=alphabet.mask() as u8;
    let mut hidden: Vec<(u64, u8)> = (first_round..blocks.rounds)
        .flat_map(|round| errors.clone().map(move |error| (round, error)))
        .collect();

    // The transcript's length takes the first word of each window.
    let first_word = 1 + (mirror.history(Role::Alice).blocks() + 1) * block_words - words;
    let first_window = (view.iteration + 1) * u64::from(shape.output_bits);
    let mut best = None;
    for window in first_window..first_window + MOST_HASH_BITS {
        let Some(&survivor) = hidden.first() else { break };
        best = Some(survivor);
        let start = u128::from(window) * shape.window_words + u128::from(first_word);
        let stream: Vec<u8> = stream_words(mirror.seed(), start, words as usize)
            .into_iter()
            .flat_map(u128::to_le_bytes)
            .collect();
        hidden.retain(|&(round, error)| {
            (stream[(round * width - skipped_bytes) as usize] & error).count_ones().is_multiple_of(2)
        });
    }
    best
}
