//! How to spoil a check, and how to forge one.

use sayagain::observer::Plan;
use sayagain::observer::layout::{self, second_to_check};
use sayagain::{Role, Scheme, Symbol};

use super::AdversaryView;

/// The error that makes the hash of the transcript (H_T) wrong, for the symbol at `index`.
pub fn transcript_hash_error(plan: &Plan, index: u64) -> Symbol {
    symbol_of(layout::check(plan, [0, 1, 0, 0], 0), plan, index)
}

/// Some bits of a check, to be written over the real one. The rest cost nothing.
#[derive(Default)]
pub struct Forgery {
    value: u128,
    mask: u128,
}

impl Forgery {
    /// What makes `listener` take the transcripts for equal, and run another block.
    pub fn agreement(view: &AdversaryView, listener: Role) -> Forgery {
        let plan = &view.plan;
        match expected(view, listener) {
            // A party in mid-search goes on only after a reset, which another k brings about.
            Some((attempts, [own_attempts, ..])) if attempts > 1 => {
                Forgery::of(plan, [Some(own_attempts ^ 1), None, None, None], None)
            }
            Some((_, [attempts, whole, ..])) => {
                Forgery::of(plan, [Some(attempts), Some(whole), None, None], None)
            }
            None if listener == second_to_check(plan, view.iteration) => Forgery::default(),
            // Both use one hash function, so whoever checks first gives away what it wants to hear.
            None if plan.terms.scheme == Scheme::Keyed => Forgery {
                value: view.checks[listener],
                ..Forgery::of(plan, [Some(0), Some(0), None, None], None)
            },
            None => Forgery { value: view.checks[listener], mask: u128::MAX },
        }
    }

    /// What makes `listener` go back a block. It takes knowing that party's hashes.
    pub fn retreat(view: &AdversaryView, listener: Role) -> Option<Forgery> {
        let (mirror, (_, [attempts, whole, _, further])) =
            view.mirror.as_ref().zip(expected(view, listener))?;
        let whole = mirror.agree().then_some(whole ^ 1);
        let blocks = mirror.history(listener).blocks() as u32;
        Some(Forgery::of(&view.plan, [Some(attempts), whole, Some(further), Some(further)], Some(blocks)))
    }

    /// The symbol at `index` of the forged check, where the real one has `said`.
    pub fn apply(&self, plan: &Plan, index: u64, said: Symbol) -> Symbol {
        let mask = symbol_of(self.mask, plan, index);
        said & !mask | symbol_of(self.value, plan, index) & mask
    }

    fn of(plan: &Plan, hashes: [Option<u32>; 4], blocks: Option<u32>) -> Forgery {
        let full = u32::MAX >> (u32::BITS - plan.tuning.hash_bits);
        Forgery {
            value: layout::check(plan, hashes.map(|hash| hash.unwrap_or(0)), blocks.unwrap_or(0)),
            mask: layout::check(
                plan,
                hashes.map(|hash| hash.map_or(0, |_| full)),
                blocks.map_or(0, |_| u32::MAX),
            ),
        }
    }
}

/// The listener's k, and its hashes under the peer's fresh seed. That seed leads the peer's check,
/// so it is complete by the time that there is a hash to forge.
fn expected(view: &AdversaryView, listener: Role) -> Option<(u64, [u32; 4])> {
    Some(view.mirror.as_ref()?.expects(listener, view.checks[listener.peer()] as u32))
}

/// The symbol at `index` of a check with these bits.
fn symbol_of(check: u128, plan: &Plan, index: u64) -> Symbol {
    let alphabet = plan.terms.alphabet;
    (check >> (index * u64::from(alphabet.bits()))) as Symbol & alphabet.mask()
}
