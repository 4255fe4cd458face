//! A Reed-Solomon code in Cauchy form, whose parity can be sent a few words at a time.
//!
//! Parity word j of a message c is the sum of cᵢ/(xᵢ + yⱼ), where the x count up through the powers of
//! α and the y count down. No word depends on how many follow it, and any 2t of them correct t
//! errors, in the message or among themselves. The field needs a power for every x and y.

use super::locator::locate;
use super::small_field::Field;

/// The exponent of yⱼ.
fn parity_place(field: &Field, index: usize) -> usize {
    field.order() - 1 - index
}

fn parity_point(field: &Field, index: usize) -> u16 {
    field.units()[parity_place(field, index)]
}

/// The parity word with this index.
pub fn parity(field: &Field, message: &[u16], index: usize) -> u16 {
    let y = parity_point(field, index);
    message.iter().zip(field.units()).fold(0, |sum, (&word, x)| sum ^ field.divide(word, x ^ y))
}

/// The error at `place` that would on its own make the first parity word miss by `miss`.
pub fn lone_error(field: &Field, place: usize, miss: u16) -> u16 {
    field.multiply(miss, field.units()[place] ^ parity_point(field, 0))
}

/// The places and values of the errors in a message of `length` words.
///
/// `misses` are the differences between its first parity words and those that were received.
pub fn errors(field: &Field, length: usize, misses: &[u16]) -> Option<Vec<(usize, u16)>> {
    let points: Vec<u16> = (0..misses.len()).map(|index| parity_point(field, index)).collect();
    // The product of z + y over the other y. By partial fractions it turns misses into syndromes.
    let product =
        |z: u16| points.iter().filter(|&&y| y != z).fold(1, |product, y| field.multiply(product, z ^ y));
    let mut syndromes = vec![0; misses.len()];
    for (&miss, &y) in misses.iter().zip(&points) {
        let mut term = field.divide(miss, product(y));
        for syndrome in &mut syndromes {
            *syndrome ^= term;
            term = field.multiply(term, y);
        }
    }
    let places = (0..length).chain((0..misses.len()).map(|index| parity_place(field, index)));
    let in_message = locate(field, &syndromes, places)?.into_iter().filter(|&(place, _)| place < length);
    let unscale = |x, value| field.multiply(field.multiply(value, x), product(x));
    Some(in_message.map(|(place, value)| (place, unscale(field.units()[place], value))).collect())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::index::sample;

    use super::*;

    #[test]
    fn any_two_parity_words_correct_one_error_wherever_it_falls() {
        let mut coins = crate::coins::coins(Some(1), "test", "cauchy");
        for (bits, length, words) in [(3, 3, 4), (8, 223, 32), (8, 1, 4), (13, 4000, 16)] {
            let field = Field::of(bits);
            let largest = field.order() as u16;
            for count in (0..=words / 2).cycle().take(100) {
                let message: Vec<u16> = (0..length).map(|_| coins.random_range(0..=largest)).collect();
                let mut word = message.clone();
                word.extend((0..words).map(|index| parity(field, &message, index)));
                for place in sample(&mut coins, word.len(), count) {
                    word[place] ^= coins.random_range(1..=largest);
                }
                let (heard, parities) = word.split_at_mut(length);
                let misses: Vec<u16> =
                    (0..words).map(|index| parities[index] ^ parity(field, heard, index)).collect();
                for (place, error) in errors(field, length, &misses).unwrap() {
                    heard[place] ^= error;
                }
                assert_eq!(heard, message);
            }
        }
    }
}
