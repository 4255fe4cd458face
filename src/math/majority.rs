//! Decodes the repetition code.

use crate::Symbol;

/// The bit-by-bit majority of an odd number of copies.
pub fn majority(copies: &[Symbol]) -> Symbol {
    let disputed = copies.iter().fold(0, |disputed, copy| disputed | copy ^ copies[0]);
    (0..Symbol::BITS - disputed.leading_zeros()).fold(copies[0], |symbol, bit| {
        let ones = copies.iter().filter(|&copy| copy >> bit & 1 == 1).count();
        symbol & !(1 << bit) | Symbol::from(2 * ones > copies.len()) << bit
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bit_goes_to_its_majority() {
        assert_eq!(majority(&[0xff, 0x12, 0x12]), 0x12);
        assert_eq!(majority(&[0b110, 0b101, 0b011]), 0b111);
        assert_eq!(majority(&[u32::MAX, 0, 0, 1, 1]), 1);
    }
}
