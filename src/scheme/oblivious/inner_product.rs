//! The inner-product hash over a δ-biased stream, in time independent of the transcript's length.
//!
//! A *lane* stretches a seed (x, y) of two GF(2^128) elements by powering: bit b of the stream's
//! word w is ⟨α^b·x^w, y⟩. A nonzero linear test of the stream is then ⟨Q(x), y⟩ for a nonzero
//! polynomial Q, and is biased only if x is a root. The stream is the XOR of all lanes.
//!
//! A string X is cut into 128-bit words, with its length in the first. If P_X has those words as
//! coefficients, X's inner product with the stream from word `off` on is ⟨x^off·P_X(x), y⟩. So it
//! is enough to keep P_X(x) up to date as the transcript grows.

use crate::math::gf128::{dot, multiply, power, transposed};
use crate::plan::SeedPlan;
use crate::scheme::meeting_point::{Hasher, Subjects};
use crate::transcript::checkpoints::Checkpoints;
use crate::transcript::history::{Block, History};

/// The hash of Algorithm 3, which is also hash₁ of Algorithm 4.
///
/// Output bit j of iteration i uses the window of the stream from word (i·o + j)·2L on.
pub struct InnerProduct {
    lanes: Vec<Lane>,
    output_bits: usize,
    prefixes: Checkpoints<Vec<Prefix>>,
    outputs: [u64; 4],
}

struct Lane {
    x: u128,
    /// x^off, for the first window of the coming iteration.
    offset: u128,
    /// What takes `offset` from one iteration to the next.
    stride: u128,
    /// For each output bit j, the vector that gives ⟨u·x^(j·2L), y⟩ as a plain inner product with u.
    taps: Vec<u128>,
}

/// One lane's summary of the first blocks of the transcript.
#[derive(Clone, Copy)]
struct Prefix {
    /// P_X(x), without the length word.
    value: u128,
    /// The power of x that the next word gets.
    next: u128,
}

impl InnerProduct {
    /// The hash that a seed of 16 words for each lane selects.
    pub fn new(plan: SeedPlan, seed: &[u16]) -> InnerProduct {
        let lanes: Vec<Lane> = lane_seeds(seed)
            .map(|(x, y)| {
                let window = power(x, plan.window_words);
                let mut stride = 1;
                let taps = (0..plan.output_bits)
                    .map(|_| {
                        let tap = transposed(stride, y);
                        stride = multiply(stride, window);
                        tap
                    })
                    .collect();
                Lane { x, offset: 1, stride, taps }
            })
            .collect();
        let empty = lanes.iter().map(|lane| Prefix { value: 0, next: lane.x }).collect();
        InnerProduct {
            lanes,
            output_bits: plan.output_bits as usize,
            prefixes: Checkpoints::new(empty),
            outputs: [0; 4],
        }
    }

    /// This iteration's hashes in full, which may be wider than 32 bits.
    pub fn outputs(&self) -> [u64; 4] {
        self.outputs
    }

    /// Makes sure that there is a checkpoint after exactly `blocks` blocks.
    fn summarise(&mut self, history: &History, blocks: u64) {
        let (start, prefixes) = self.prefixes.nearest(blocks);
        if start == blocks {
            return;
        }
        let mut prefixes = prefixes.clone();
        for index in start..blocks {
            for word in words(history.block(index)) {
                for (prefix, lane) in prefixes.iter_mut().zip(&self.lanes) {
                    prefix.value ^= multiply(word, prefix.next);
                    prefix.next = multiply(prefix.next, lane.x);
                }
            }
            self.prefixes.offer(index + 1, blocks, || prefixes.clone());
        }
    }

    /// The hash of the string whose polynomial has this value in each lane.
    fn hash(&self, values: impl Iterator<Item = u128>) -> u64 {
        let mut sums = [0; 64];
        for (lane, value) in self.lanes.iter().zip(values) {
            let shifted = multiply(value, lane.offset);
            for (sum, tap) in sums.iter_mut().zip(&lane.taps) {
                *sum ^= shifted & tap;
            }
        }
        sums[..self.output_bits].iter().rfold(0, |high, &sum| high << 1 | u64::from(dot(sum, u128::MAX)))
    }
}

impl Hasher for InnerProduct {
    fn begin_iteration(&mut self, history: &History, Subjects { attempts, prefixes }: Subjects) -> u32 {
        self.prefixes.truncate(history.blocks());
        // k always has the same length, so it needs no length word.
        self.outputs[0] = self.hash(std::iter::repeat(attempts.into()));
        for (index, blocks) in prefixes.into_iter().enumerate() {
            self.outputs[index + 1] = if index > 0 && blocks == prefixes[index - 1] {
                self.outputs[index]
            } else {
                self.summarise(history, blocks);
                self.hash(
                    self.prefixes.nearest(blocks).1.iter().map(|prefix| prefix.value ^ u128::from(blocks)),
                )
            };
        }
        for lane in &mut self.lanes {
            lane.offset = multiply(lane.offset, lane.stride);
        }
        0
    }

    fn hashes(&self, _: u32) -> [u32; 4] {
        self.outputs.map(|output| output as u32)
    }
}

/// `count` words of the stream, from word `first` on. Hashing never needs them written out, but
/// anyone who has seen the seed can do so.
pub fn stream_words(seed: &[u16], first: u128, count: usize) -> Vec<u128> {
    let mut words = vec![0; count];
    for (x, y) in lane_seeds(seed) {
        let mut x_to_the_word = power(x, first);
        for word in &mut words {
            *word ^= transposed(x_to_the_word, y);
            x_to_the_word = multiply(x_to_the_word, x);
        }
    }
    words
}

fn lane_seeds(seed: &[u16]) -> impl Iterator<Item = (u128, u128)> {
    let element = |words: &[u16]| words.iter().rfold(0, |high, &low| high << 16 | u128::from(low));
    seed.chunks_exact(16).map(move |lane| (element(&lane[..8]), element(&lane[8..])))
}

/// A block's symbols, padded with zeros to whole words.
fn words(block: &Block) -> impl Iterator<Item = u128> {
    block.bytes().chunks(16).map(|bytes| bytes.iter().rfold(0, |high, &low| high << 8 | u128::from(low)))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::{Alphabet, Role};

    /// The δ-biased stream, written out bit by bit from its definition.
    fn stream(seed: &[u16], words: usize) -> Vec<bool> {
        let mut bits = vec![false; 128 * words];
        for (x, y) in lane_seeds(seed) {
            let mut x_to_the_word = 1;
            for word in bits.chunks_mut(128) {
                for (index, bit) in word.iter_mut().enumerate() {
                    *bit ^= dot(multiply(1 << index, x_to_the_word), y);
                }
                x_to_the_word = multiply(x_to_the_word, x);
            }
        }
        bits
    }

    fn naive_hash(string: &[u128], windows: &[bool], window_bits: usize) -> u64 {
        let string = string.iter().flat_map(|word| (0..128).map(move |bit| word >> bit & 1 == 1));
        let product =
            |window: &[bool]| string.clone().zip(window).filter(|&(a, &b)| a && b).count() as u64 % 2;
        windows.chunks(window_bits).rfold(0, |high, window| high << 1 | product(window))
    }

    #[test]
    fn any_stretch_of_the_stream_can_be_written_out() {
        let seed: [u16; 32] = crate::coins::coins(Some(1), "test", "stream").random();
        let bits = stream_words(&seed, 5, 3)
            .into_iter()
            .flat_map(|word| (0..128).map(move |bit| word >> bit & 1 == 1));
        assert_eq!(bits.collect::<Vec<_>>(), stream(&seed, 8)[5 * 128..]);
    }

    #[test]
    fn the_fast_hash_equals_the_naive_inner_product_through_growth_and_rollback() {
        const ITERATIONS: usize = 40;
        let mut coins = crate::coins::coins(Some(1), "test", "inner product");
        for (lanes, output_bits) in [(1, 4), (3, 40)] {
            let window_words = 1 + 2 * ITERATIONS;
            let plan =
                SeedPlan { lanes, output_bits, window_words: window_words as u128, parity: 0, codewords: 1 };
            let seed: Vec<u16> = (0..plan.words()).map(|_| coins.random()).collect();
            let iteration_words = output_bits as usize * window_words;
            let (mut hasher, mut history) =
                (InnerProduct::new(plan, &seed), History::new(Alphabet::BYTES, 20));

            for windows in stream(&seed, ITERATIONS * iteration_words).chunks(128 * iteration_words) {
                let length = history.blocks();
                let subjects = Subjects {
                    attempts: coins.random(),
                    prefixes: [length, coins.random_range(0..=length), length / 2],
                };
                hasher.begin_iteration(&history, subjects);
                let [whole, nearer, further] = subjects.prefixes.map(|blocks| {
                    std::iter::once(blocks.into())
                        .chain((0..blocks).flat_map(|index| words(history.block(index))))
                        .collect()
                });
                let strings: [Vec<u128>; 4] = [vec![subjects.attempts.into()], whole, nearer, further];
                assert_eq!(
                    hasher.outputs(),
                    strings.map(|string| naive_hash(&string, windows, 128 * window_words))
                );

                if coins.random_ratio(1, 6) {
                    history.roll_back(length.saturating_sub(coins.random_range(1..5)));
                } else {
                    let mut block = Block::new(Alphabet::BYTES, 20);
                    (0..20).for_each(|_| block.push(Role::Alice, coins.random_range(0..256)));
                    history.push(block);
                }
            }
        }
    }
}
