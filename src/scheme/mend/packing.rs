//! Goes between symbols and values of other widths.

use crate::math::small_field::Field;
use crate::{Alphabet, Symbol};

/// Some bits of every symbol, few enough for a field. Symbols wider than 16 bits have two planes.
#[derive(Clone, Copy)]
pub struct Plane {
    shift: u32,
    pub bits: u32,
}

pub fn planes(alphabet: Alphabet) -> impl Iterator<Item = Plane> {
    (0..alphabet.bits())
        .step_by(Field::MOST_BITS as usize)
        .map(move |shift| Plane { shift, bits: Field::MOST_BITS.min(alphabet.bits() - shift) })
}

impl Plane {
    /// This plane of a symbol.
    #[inline]
    pub fn of(self, symbol: Symbol) -> u16 {
        (symbol >> self.shift) as u16
    }

    /// The symbol that has this value here, and zeros in the other plane.
    pub fn lift(self, value: u16) -> Symbol {
        Symbol::from(value) << self.shift
    }

    /// Whether an element of a larger field is a value of this plane.
    pub fn holds(self, value: u16) -> bool {
        u32::from(value) >> self.bits == 0
    }
}

/// The low `bits` bits of a value, for up to 32 bits.
pub fn low(value: u64, bits: u32) -> u64 {
    value & ((1 << bits) - 1)
}

/// Writes values one after another with no gaps, low bits first. Each has a width of up to 32 bits.
pub fn pack(alphabet: Alphabet, values: impl IntoIterator<Item = (u64, u32)>) -> Vec<Symbol> {
    let (mut symbols, mut pending, mut held) = (Vec::new(), 0, 0);
    for (value, bits) in values {
        pending |= low(value, bits) << held;
        held += bits;
        while held >= alphabet.bits() {
            symbols.push(pending as Symbol & alphabet.mask());
            pending >>= alphabet.bits();
            held -= alphabet.bits();
        }
    }
    symbols.extend((held > 0).then_some(pending as Symbol));
    symbols
}

/// The inverse of [`pack`]: a function that reads the next value of a given width.
pub fn unpack(alphabet: Alphabet, symbols: &[Symbol]) -> impl FnMut(u32) -> u64 {
    let (mut symbols, mut pending, mut held) = (symbols.iter(), 0, 0);
    move |bits| {
        while held < bits {
            pending |= symbols.next().map_or(0, |&symbol| u64::from(symbol)) << held;
            held += alphabet.bits();
        }
        let value = low(pending, bits);
        pending >>= bits;
        held -= bits;
        value
    }
}
