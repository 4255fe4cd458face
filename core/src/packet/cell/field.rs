//! Arithmetic on bytes as the field GF(2⁸), and on eight of them at once.

/// x⁸ + x⁴ + x³ + x² + 1, under which 2 generates the field.
const POLYNOMIAL: u16 = 0x11d;

/// Eight elements, the first in the low byte.
pub type Vector = u64;

/// The powers of 2.
static POWERS: [u8; 255] = {
    let (mut powers, mut power, mut exponent) = ([0; 255], 1u16, 0);
    while exponent < 255 {
        powers[exponent] = power as u8;
        power = (power << 1) ^ (POLYNOMIAL * (power >> 7));
        exponent += 1;
    }
    powers
};

/// Every product. The search multiplies many values by a few, and so stays within a few rows.
static PRODUCTS: [[u8; 256]; 256] = {
    let (mut products, mut pair) = ([[0; 256]; 256], 0);
    while pair < 255 * 255 {
        let (left, right) = (pair / 255, pair % 255);
        products[POWERS[left] as usize][POWERS[right] as usize] = POWERS[(left + right) % 255];
        pair += 1;
    }
    products
};

/// For each position `t`, the powers 2ᵗ, 2²ᵗ, … 2⁸ᵗ by which a byte there counts in the syndromes.
static WEIGHTS: [Vector; 255] = {
    let (mut weights, mut index) = ([0; 255], 0);
    while index < 255 * 8 {
        let (position, lane) = (index / 8, index % 8);
        weights[position] |= (POWERS[position * (lane + 1) % 255] as Vector) << (8 * lane);
        index += 1;
    }
    weights
};

/// The products of `factor` with every byte.
pub fn times(factor: u8) -> &'static [u8; 256] {
    &PRODUCTS[usize::from(factor)]
}

pub fn multiply(left: u8, right: u8) -> u8 {
    times(left)[usize::from(right)]
}

/// The quotient, or 0 if the divisor is 0.
pub fn divide(dividend: u8, divisor: u8) -> u8 {
    memchr::memchr(dividend, times(divisor)).unwrap_or(0) as u8
}

pub fn scale(vector: Vector, factor: u8) -> Vector {
    let row = times(factor);
    Vector::from_le_bytes(vector.to_le_bytes().map(|element| row[usize::from(element)]))
}

/// What stands for a position: 2 to its power.
pub fn locator(position: usize) -> u8 {
    POWERS[position]
}

pub fn weights(position: usize) -> Vector {
    WEIGHTS[position]
}

/// Removes from syndromes whatever the byte at `position` adds to them. That uses up the last one.
pub fn eliminate(syndromes: Vector, position: usize) -> Vector {
    syndromes >> 8 ^ scale(syndromes, locator(position))
}
