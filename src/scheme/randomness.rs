//! Algorithm 2, the Robust Randomness Exchange: Alice's seed, under a code that outlasts the budget.

use crate::math::reed_solomon::ReedSolomon;
use crate::math::small_field::Field;
use crate::plan::SeedPlan;
use crate::{Alphabet, Symbol};

/// C(R′). Each word gets symbols of its own, so that one corruption spoils one word.
pub fn encode(plan: SeedPlan, alphabet: Alphabet, seed: &[u16]) -> Vec<Symbol> {
    let codeword = code(plan).encode(seed);
    let symbols: Vec<Symbol> =
        codeword.into_iter().flat_map(|word| alphabet.spread(word.into(), 16)).collect();
    symbols.repeat(plan.codewords as usize)
}

/// The seed whose encoding is within the code's radius of `heard`, if there is one.
///
/// Within that radius at least one copy has few enough errors to be corrected alone, and no other
/// seed's encoding is as near.
pub fn decode(plan: SeedPlan, alphabet: Alphabet, heard: &[Symbol]) -> Option<Vec<u16>> {
    let words: Vec<u16> =
        heard.chunks(alphabet.symbols_for(16)).map(|word| alphabet.gather(word, 16) as u16).collect();
    let is_near = |codeword: &Vec<u16>| {
        words.iter().zip(codeword.iter().cycle()).filter(|(a, b)| a != b).count() as u64 <= plan.radius()
    };
    let copies = words.chunks((plan.words() + plan.parity) as usize);
    let mut codeword = copies.filter_map(|copy| code(plan).correct(copy)).find(is_near)?;
    codeword.truncate(plan.words() as usize);
    Some(codeword)
}

fn code(plan: SeedPlan) -> ReedSolomon {
    ReedSolomon::new(Field::of(16), plan.parity as usize)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn errors_up_to_the_radius_are_corrected_even_if_they_spell_another_seed() {
        let mut coins = crate::coins::coins(Some(1), "test", "randomness");
        for (codewords, bits) in [(1, 8), (2, 1), (5, 32), (4, 7)] {
            let plan = SeedPlan { lanes: 1, output_bits: 4, window_words: 1, parity: 40, codewords };
            let alphabet = Alphabet::new(bits).unwrap();
            let [seed, decoy]: [[u16; 16]; 2] = coins.random();
            let (mut heard, forged) = (encode(plan, alphabet, &seed), encode(plan, alphabet, &decoy));
            for words in 0..=plan.radius() as usize {
                let symbols = words * alphabet.symbols_for(16);
                heard[..symbols].copy_from_slice(&forged[..symbols]);
                assert_eq!(
                    decode(plan, alphabet, &heard),
                    Some(seed.to_vec()),
                    "{words} words of {codewords} codewords"
                );
            }
            assert_eq!(decode(plan, alphabet, &forged), Some(decoy.to_vec()));
        }
    }
}
