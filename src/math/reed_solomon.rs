//! Reed-Solomon codes that correct errors at unknown places.
//!
//! A codeword is the message and then the parity. Read as a polynomial, lowest coefficient first,
//! it vanishes at α, α², …, α^parity.

use super::locator::locate;
use super::small_field::Field;

/// A code that corrects up to half as many wrong words as it has parity words.
pub struct ReedSolomon {
    field: &'static Field,
    parity: usize,
}

impl ReedSolomon {
    /// A codeword may be as long as the field's order.
    pub fn new(field: &'static Field, parity: usize) -> ReedSolomon {
        ReedSolomon { field, parity }
    }

    /// The codeword that starts with `message`.
    pub fn encode(&self, message: &[u16]) -> Vec<u16> {
        let generator = self.generator();
        let mut word = message.to_vec();
        word.resize(message.len() + self.parity, 0);
        // Cancel the message with multiples of the generator; what spills over is the parity.
        for start in 0..message.len() {
            let factor = word[start];
            self.field.add_scaled(&mut word[start..], &generator, factor);
        }
        word[..message.len()].copy_from_slice(message);
        word
    }

    /// The codeword within the code's radius of `received`, if there is one.
    pub fn correct(&self, received: &[u16]) -> Option<Vec<u16>> {
        let field = self.field;
        let syndromes: Vec<u16> =
            (1..=self.parity).map(|root| field.evaluate(received, field.alpha(root))).collect();
        let mut word = received.to_vec();
        for (place, error) in locate(field, &syndromes, 0..word.len())? {
            word[place] ^= error;
        }
        Some(word)
    }

    /// The product of (1 + x/α^i) for i from 1 to the parity.
    fn generator(&self) -> Vec<u16> {
        let mut product = vec![1];
        for root in 1..=self.parity {
            let previous = product.clone();
            product.push(0);
            self.field.add_scaled(&mut product[1..], &previous, self.field.invert(self.field.alpha(root)));
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::index::sample;

    use super::*;

    #[test]
    fn every_number_of_errors_up_to_the_radius_is_corrected_and_no_more() {
        let mut coins = crate::coins::coins(Some(1), "test", "reed-solomon");
        for (field, length, parity) in
            [(Field::of(8), 127, 128), (Field::of(8), 3, 2), (Field::of(16), 16, 400)]
        {
            let code = ReedSolomon::new(field, parity);
            let largest = field.order() as u16;
            for errors in 0..=parity / 2 + 1 {
                let message: Vec<u16> = (0..length).map(|_| coins.random_range(0..=largest)).collect();
                let codeword = code.encode(&message);
                assert_eq!(codeword[..length], message);
                let mut received = codeword.clone();
                for place in sample(&mut coins, codeword.len(), errors) {
                    received[place] ^= coins.random_range(1..=largest);
                }
                assert_eq!(
                    code.correct(&received) == Some(codeword),
                    errors <= parity / 2,
                    "{errors} errors"
                );
            }
        }
    }

    #[test]
    fn every_pattern_of_two_errors_in_a_small_code_is_corrected() {
        let code = ReedSolomon::new(Field::of(8), 4);
        let codeword = code.encode(&[7, 0, 200]);
        for (first, second) in (0..7).flat_map(|a| (0..a).map(move |b| (a, b))) {
            for delta in 0..=u16::MAX {
                let mut received = codeword.clone();
                received[first] ^= delta >> 8;
                received[second] ^= delta & 0xff;
                assert_eq!(code.correct(&received).as_ref(), Some(&codeword));
            }
        }
    }
}
