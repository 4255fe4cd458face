//! What a scheme tells the plan about itself. Each scheme fills this in beside its machine.
//!
//! Both parties derive the same plan from it, so changing a value changes the opening's version.

use super::terms::Terms;
use crate::error::require;
use crate::math::binomial;
use crate::protocol::Form;
use crate::{Error, Stop};

/// A scheme's parameters and needs, for one set of terms.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// How the conversation is cut up.
    pub course: Course,
    /// The bits in each party's check.
    pub check_bits: u32,
    /// The width of each hash (o), as named by the user or as tuned.
    pub hash_bits: u32,
    /// The widest hash that the user may name.
    pub most_hash_bits: u32,
    /// The spare iterations in the paper's listing for each of nε errors, if there is a listing.
    pub listing_spare: Option<f64>,
    /// The Algorithm 2 that the scheme starts with, if any.
    pub stream: Option<Stream>,
    /// When symbols are repeated underneath the scheme, if ever.
    pub repetition: Option<Repetition>,
    /// The most that one corruption may waste before a party gives up.
    pub waste: Waste,
    /// How many blocks back a party can roll, a power of two, if patience is not to decide that.
    pub horizon: Option<u64>,
    /// Whether the channel has to pay for every block in which it fills in what a party hears.
    /// A public linear hash lets it earn the next such block with the free symbols of the last.
    pub resists_free_rounds: bool,
    /// The length in blocks that the scheme cannot reach, if there is one.
    pub too_many_blocks: Option<u64>,
}

/// How a scheme cuts the conversation up.
#[derive(Clone, Copy, Debug)]
pub enum Course {
    /// Blocks only pace the bookkeeping. There is no check and no seal.
    Unchecked,
    /// Blocks of one length, each with its checks.
    Checked {
        /// One over the root of the blocks that an error costs, found by sweeping `block`.
        factor: f64,
    },
    /// Blocks of any length, which the scheme chooses as it goes. Nothing else may depend on them.
    Mended(Mending),
}

impl Course {
    /// Whether the scheme does anything about noise.
    pub fn is_checked(self) -> bool {
        !matches!(self, Course::Unchecked)
    }
}

/// What the plan needs from a scheme that chooses its own blocks.
#[derive(Clone, Copy, Debug)]
pub struct Mending {
    /// The r to start with, for a conversation and the noise that repetition leaves.
    pub first_block: fn(Form, f64) -> u64,
    /// The longest r that the user may name.
    pub longest_fixed_block: u32,
    /// How far back a party can always go.
    pub horizon_rounds: u64,
    /// How long one corruption may hold all progress up.
    pub rounds_per_corruption: u64,
}

/// The public hash randomness that a scheme needs.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    /// The bits that the inner-product hash puts out.
    pub output_bits: u32,
    /// Whether 1/δ must outnumber an adaptive adversary's error patterns.
    pub adaptive: bool,
    /// Whether the scheme does without it where both parties can listen at once.
    pub only_if_uniform: bool,
}

/// The noise levels at which two more copies of each symbol start to pay.
///
/// Only keyed schemes repeat. A public seal is sized to the budget, and a session many times
/// longer than its conversation would hand the adversary many times that budget.
#[derive(Clone, Copy, Debug)]
pub struct Repetition {
    /// From one copy.
    pub bare: f64,
    /// From more, as the noise that the majority leaves.
    pub repeated: f64,
}

/// A number of iterations, some of which are spent on sending a packet each way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Waste {
    /// The iterations that do not depend on the packet.
    pub iterations: u64,
    /// How many times packets are exchanged.
    pub spans: u64,
    /// The size of a packet.
    pub packet_bits: u32,
}

impl Tuning {
    /// A scheme that needs nothing: no check, no stream and no repetition.
    pub fn new(course: Course) -> Tuning {
        Tuning {
            course,
            check_bits: 0,
            hash_bits: 0,
            most_hash_bits: u32::BITS,
            listing_spare: None,
            stream: None,
            repetition: None,
            waste: Waste::default(),
            horizon: None,
            resists_free_rounds: false,
            too_many_blocks: None,
        }
    }

    pub(crate) fn check_ranges(&self, terms: &Terms) -> Result<(), Error> {
        let most = self.most_hash_bits;
        if let Some(bits) = terms.hash_bits {
            require!((1..=most).contains(&bits), "`hash_bits` must be 1 to {most} here, not {bits}");
        }
        Ok(())
    }

    /// The checks on how the terms fit the scheme.
    pub(super) fn check_fit(&self, terms: &Terms) -> Result<(), Error> {
        let scheme = terms.scheme;
        if self.listing_spare.is_none() {
            require!(
                terms.stop != Stop::Fixed,
                "`stop: fixed` needs `scheme` keyed, oblivious, adversarial or simple"
            );
            require!(
                terms.hash_bits.is_none(),
                "`hash_bits` needs `scheme` keyed, oblivious, adversarial or simple"
            );
        }
        if !terms.opening {
            require!(
                !scheme.is_keyed(),
                "`opening: false` needs `scheme` oblivious, adversarial or simple; {scheme} gets its key in the opening"
            );
            require!(
                !terms.key_file,
                "`key` needs the opening, whose nonces keep a recording from being verified"
            );
            require!(
                !terms.topic.is_files(),
                "`opening: false` cannot carry files, whose sizes travel in the opening"
            );
        }
        require!(
            !terms.key_file || terms.has_secret(),
            "`key` with `scheme: {scheme}` needs version 2 of the opening; upgrade the older party"
        );
        if terms.topic.form().rounds().is_none() {
            require!(
                (scheme.is_keyed() || !self.course.is_checked()) && terms.stop == Stop::Sealed,
                "a conversation of unknown length (`Program::lines`) needs `scheme` mend, lean, keyed or none, and `stop: sealed`"
            );
        }
        Ok(())
    }

    /// How often each symbol is repeated underneath the scheme. Always odd.
    pub(super) fn copies(&self, terms: &Terms) -> u64 {
        let Some(Repetition { bare, repeated }) = self.repetition.filter(|_| terms.stop != Stop::Fixed)
        else {
            return 1;
        };
        let mut copies = 1;
        while binomial::majority(copies, terms.epsilon) > if copies == 1 { bare } else { repeated } {
            copies += 2;
        }
        copies
    }
}
