//! A packet's check, which is a CRC, and the repair of one edit by it.
//!
//! A CRC's register can be run backwards. Run forwards from the start and backwards from the value
//! that it must end on, the two agree at a single edit in all but the low byte, which is the byte
//! that belongs there. So 8 bits give the value, the rest pick the position, and one pass tries them all.

use alloc::vec::Vec;

use crc::{Algorithm, Crc, Table};

/// The first primitive polynomial of degree 56 from the binary digits of π's fraction upwards.
const LONG_CRC: Algorithm<u64> = algorithm(56, 0x24_3f6a_8885_a37f);
/// Castagnoli's polynomial.
const SHORT_CRC: Algorithm<u64> = algorithm(32, 0x1edc_6f41);
/// The digits of e's fraction. From the usual all-ones, a 0xff added at the front would pass for a
/// change further on.
const START: u64 = 0xb7_e151_628a_ed2a;

/// How many tables of 2 KiB each CRC has. With none it takes in a bit at a time.
const TABLES: (usize, usize) = if cfg!(feature = "small") { (0, 0) } else { (16, 1) };
/// How many bits of the register are undone by one look-up.
const DIGIT: usize = if cfg!(feature = "small") { 4 } else { 8 };

/// The check that any packet may have.
pub static LONG: Check = Check::new(&LONG_CRC, |bytes| {
    static CRC: Crc<u64, Table<{ TABLES.0 }>> = Crc::<u64, Table<{ TABLES.0 }>>::new(&LONG_CRC);
    CRC.checksum(bytes)
});

/// The check of short packets, for a peer that reads it.
pub static SHORT: Check = Check::new(&SHORT_CRC, |bytes| {
    static CRC: Crc<u64, Table<{ TABLES.1 }>> = Crc::<u64, Table<{ TABLES.1 }>>::new(&SHORT_CRC);
    CRC.checksum(bytes)
});

const fn algorithm(width: u8, poly: u64) -> Algorithm<u64> {
    let init = START.reverse_bits() >> (64 - width);
    Algorithm { width, poly, init, refin: true, refout: true, xorout: 0, check: 0, residue: 0 }
}

/// A CRC that can be run both ways.
pub struct Check {
    bits: u32,
    checksum: fn(&[u8]) -> u64,
    /// For each top digit of the register, what undoes the steps that produced it.
    undo: [u64; 1 << DIGIT],
}

impl Check {
    const fn new(algorithm: &Algorithm<u64>, checksum: fn(&[u8]) -> u64) -> Check {
        let bits = algorithm.width as u32;
        let reflected = algorithm.poly.reverse_bits() >> (64 - bits);
        let (mut undo, mut top) = ([0; 1 << DIGIT], 0);
        while top < undo.len() {
            let (mut register, mut bit) = ((top as u64) << (bits - DIGIT as u32), 0);
            while bit < DIGIT {
                let fed_back = register >> (bits - 1);
                register = (register ^ (reflected * fed_back)) << 1 | fed_back;
                bit += 1;
            }
            undo[top] = register;
            top += 1;
        }
        Check { bits, checksum, undo }
    }

    pub fn bytes(&self) -> usize {
        self.bits as usize / 8
    }

    /// The low bits of `value` that fit the register.
    pub fn truncate(&self, value: u64) -> u64 {
        value & ((1 << self.bits) - 1)
    }

    /// The register before it took in `byte`.
    fn back(&self, register: u64, byte: u8) -> u64 {
        let undo_digit = |register: u64, _| {
            let top = (register >> (self.bits - DIGIT as u32)) as usize % self.undo.len();
            self.truncate(register << DIGIT) ^ self.undo[top]
        };
        (0..8 / DIGIT).fold(register, undo_digit) ^ u64::from(byte)
    }

    /// The register after `bytes`. For a whole packet that is its label.
    pub fn residue(&self, bytes: &[u8]) -> u64 {
        (self.checksum)(bytes)
    }

    /// Appends the bytes that make the residue of `frame` equal `label`.
    pub fn append(&self, frame: &mut Vec<u8>, label: u64) {
        let wanted = (0..self.bytes()).fold(label, |register, _| self.back(register, 0));
        frame.extend_from_slice(&(self.residue(frame) ^ wanted).to_le_bytes()[..self.bytes()]);
    }

    /// `frame` with the one byte changed, added or removed that turns its `residue` into `label`.
    pub fn repair(&self, frame: &[u8], residue: u64, label: u64) -> Option<Vec<u8>> {
        let splice =
            |from: usize, with: &[u8], to: usize| Some([&frame[..from], with, &frame[to..]].concat());
        // What the register holds before position `at`, and what it would have to hold.
        let (mut held, mut needed) = (residue, label);
        for at in (0..=frame.len()).rev() {
            if let Ok(lost) = u8::try_from(held ^ self.back(needed, 0)) {
                return splice(at, &[lost], at);
            }
            let byte = *frame[..at].last()?;
            held = self.back(held, byte);
            if held == needed {
                return splice(at - 1, &[], at);
            }
            needed = self.back(needed, byte);
            if let Ok(change) = u8::try_from(held ^ needed) {
                return splice(at - 1, &[byte ^ change], at);
            }
        }
        None
    }

    /// Where to cut `frame` so that one part is an undamaged packet, as when a flag between two is lost.
    pub fn boundary(&self, frame: &[u8], residue: u64, label: u64) -> Option<usize> {
        let (mut held, mut needed) = (residue, label);
        (1..frame.len()).rev().find(|&at| {
            (held, needed) = (self.back(held, frame[at]), self.back(needed, frame[at]));
            held == label || needed == self.truncate(START)
        })
    }
}
