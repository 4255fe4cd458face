//! Sizes the δ-biased randomness of Algorithms 3 and 4, and the code that Algorithm 2 sends it in.

use super::terms::Terms;
use super::tuning::Stream;
use crate::Error;
use crate::error::require;

/// The 16-bit words in one lane's seed (x, y).
const WORDS_PER_LANE: u64 = 16;
/// With more lanes, too little of a GF(2^16) codeword is left for parity.
const MAX_LANES: u64 = 3072;
const MAX_CODEWORD: u64 = (1 << 16) - 1;
/// Decoding time is quadratic in the parity, so past this a short seed is repeated instead.
const COMFORTABLE_PARITY: u64 = 2048;
/// Bounds what a proposal can make Bob compute: the words received times the parity of a codeword.
const MAX_DECODING_WORK: u64 = 1 << 31;
/// Enough for one burst, however short the conversation.
const LEAST_RADIUS: u64 = 64;

/// The shape of the public hash randomness.
#[derive(Clone, Copy, Debug)]
pub struct SeedPlan {
    /// How many independent δ-biased streams are XOR-ed together (t).
    pub lanes: u64,
    /// The bits that the inner-product hash puts out (o, or o₁ in Algorithm 4).
    pub output_bits: u32,
    /// The 128-bit words of the stream set aside for each output bit (2L).
    pub window_words: u128,
    /// The parity words of each Reed-Solomon codeword.
    pub parity: u64,
    /// How often the codeword is sent.
    pub codewords: u64,
}

impl SeedPlan {
    /// The plan for at most `iterations` iterations of `block` rounds, within about `rounds` in all.
    pub(super) fn new(
        terms: &Terms,
        Stream { output_bits, adaptive, .. }: Stream,
        block: u64,
        iterations: u64,
        rounds: u64,
        budget: u64,
    ) -> Result<SeedPlan, Error> {
        let block_words = (block * terms.alphabet.bytes() as u64).div_ceil(16);
        let window_words = 1 + u128::from(iterations) * u128::from(block_words);
        let stream_bits =
            log2_ceil(window_words) + log2_ceil(u128::from(iterations) * u128::from(output_bits));
        require!(
            stream_bits <= 96,
            "the conversation is too long for `scheme` {}; use keyed or lean",
            terms.scheme
        );

        // A lane has bias (stream words)/2^128. An adaptive adversary picks from at most
        // (e·N/budget · |Σ|)^budget error patterns, and 1/δ has to outnumber them.
        let bits_per_error = log2_ceil((3 * rounds / budget.max(1)).into()) + terms.alphabet.bits();
        let lanes = if adaptive {
            1 + (budget * u64::from(bits_per_error)).div_ceil((128 - stream_bits).into())
        } else {
            1
        };
        require!(
            lanes <= MAX_LANES,
            "a budget of {budget} is too large for `scheme: adversarial`; lower `epsilon` or use keyed"
        );

        // m codewords of distance d are a code of distance m·d.
        let distance = 2 * budget.max(LEAST_RADIUS) + 1;
        let words = lanes * WORDS_PER_LANE;
        let most_parity = COMFORTABLE_PARITY.max(2 * words).min(MAX_CODEWORD - words - 1);
        let codewords = distance.div_ceil(most_parity + 1);
        let parity = (distance.div_ceil(codewords) - 1).next_multiple_of(2);
        require!(
            codewords.saturating_mul((words + parity) * parity) <= MAX_DECODING_WORK,
            "a budget of {budget} is too large for `scheme` {}; lower `epsilon` or use keyed",
            terms.scheme
        );
        Ok(SeedPlan { lanes, output_bits, window_words, parity, codewords })
    }

    /// The 16-bit words in the seed (l′).
    pub fn words(&self) -> u64 {
        self.lanes * WORDS_PER_LANE
    }

    /// How many wrong words the code corrects.
    pub fn radius(&self) -> u64 {
        (self.codewords * (self.parity + 1) - 1) / 2
    }

    /// The rounds that Algorithm 2 takes.
    pub fn rounds(&self, alphabet: crate::Alphabet) -> u64 {
        self.codewords * (self.words() + self.parity) * alphabet.symbols_for(16) as u64
    }
}

/// ⌈log₂ value⌉.
pub fn log2_ceil(value: u128) -> u32 {
    u128::BITS - value.saturating_sub(1).leading_zeros()
}
