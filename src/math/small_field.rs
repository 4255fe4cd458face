//! GF(2) to GF(2^16), by tables of logarithms.

use std::sync::OnceLock;

/// A primitive polynomial of each degree from 1 up, as bits.
const MODULI: [u32; Field::MOST_BITS as usize] = [
    0x3, 0x7, 0xb, 0x13, 0x25, 0x43, 0x83, 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x4443, 0x8003,
    0x1100b,
];

/// A binary field in which α generates every element but zero. Addition is XOR.
pub struct Field {
    /// The powers of α, written out twice so that a sum of two logarithms needs no reduction.
    powers: Vec<u16>,
    logarithms: Vec<u16>,
}

impl Field {
    /// The width of the largest field's elements.
    pub const MOST_BITS: u32 = u16::BITS;

    /// The field whose elements have 1 to 16 bits.
    pub fn of(bits: u32) -> &'static Field {
        static FIELDS: [OnceLock<Field>; MODULI.len()] = [const { OnceLock::new() }; MODULI.len()];
        let index = bits as usize - 1;
        FIELDS[index].get_or_init(|| Field::new(bits, MODULI[index]))
    }

    fn new(bits: u32, modulus: u32) -> Field {
        let order = (1 << bits) - 1;
        let times_alpha = |&x: &u32| Some((x << 1) ^ ((x >> (bits - 1)) * modulus));
        let powers: Vec<u16> =
            std::iter::successors(Some(1), times_alpha).take(2 * order).map(|x| x as u16).collect();
        let mut logarithms = vec![0; order + 1];
        for (logarithm, &power) in powers[..order].iter().enumerate() {
            logarithms[usize::from(power)] = logarithm as u16;
        }
        Field { powers, logarithms }
    }

    /// The number of elements other than zero.
    pub fn order(&self) -> usize {
        self.logarithms.len() - 1
    }

    /// α to the power `exponent`.
    pub fn alpha(&self, exponent: usize) -> u16 {
        self.powers[exponent % self.order()]
    }

    fn log(&self, a: u16) -> usize {
        self.logarithms[usize::from(a)].into()
    }

    /// The product of two elements.
    #[inline]
    pub fn multiply(&self, a: u16, b: u16) -> u16 {
        if a == 0 || b == 0 { 0 } else { self.powers[self.log(a) + self.log(b)] }
    }

    /// `a` over `b`, which is not zero.
    #[inline]
    pub fn divide(&self, a: u16, b: u16) -> u16 {
        if a == 0 { 0 } else { self.powers[self.log(a) + self.order() - self.log(b)] }
    }

    /// α⁰, α¹ and so on: every element but zero.
    pub fn units(&self) -> &[u16] {
        &self.powers[..self.order()]
    }

    /// The inverse of an element other than zero.
    pub fn invert(&self, a: u16) -> u16 {
        self.powers[self.order() - self.log(a)]
    }

    /// The value at `x` of a polynomial whose coefficients come lowest first.
    pub fn evaluate(&self, polynomial: &[u16], x: u16) -> u16 {
        if x == 0 {
            return polynomial.first().copied().unwrap_or(0);
        }
        // Unlike Horner's rule, no look-up here waits for the one before.
        let (step, mut exponent, mut sum) = (self.log(x), 0, 0);
        for &coefficient in polynomial {
            if coefficient != 0 {
                sum ^= self.powers[self.log(coefficient) + exponent];
            }
            exponent += step;
            if exponent >= self.order() {
                exponent -= self.order();
            }
        }
        sum
    }

    /// Adds `factor` times `source` to `target`, as far as both go.
    pub fn add_scaled(&self, target: &mut [u16], source: &[u16], factor: u16) {
        for (target, &source) in target.iter_mut().zip(source) {
            *target ^= self.multiply(source, factor);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn alpha_generates_every_field() {
        for bits in 1..=Field::MOST_BITS {
            let units: HashSet<_> = Field::of(bits).units().iter().filter(|&&unit| unit != 0).collect();
            assert_eq!(units.len(), (1 << bits) - 1);
        }
    }
}
