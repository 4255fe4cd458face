//! A packet's check, a CRC of 56 bits, and the repair of one edit by it.
//!
//! A CRC's register can be run backwards. Run forwards from the start and backwards from the value
//! that it must end on, the two agree at a single edit in all but the low byte, which is the byte
//! that belongs there. So 8 bits give the value, 48 pick the position, and one pass tries them all.

use alloc::vec::Vec;

use crc::{Algorithm, Crc, Table};

pub const BYTES: usize = 7;
const BITS: u32 = 8 * BYTES as u32;
/// The first primitive polynomial of degree 56 from the binary digits of π's fraction upwards.
const POLYNOMIAL: u64 = 0x24_3f6a_8885_a37f;
/// The digits of e's fraction. From the usual all-ones, a 0xff added at the front would pass for a
/// change further on.
const START: u64 = 0xb7_e151_628a_ed2a;
const MASK: u64 = (1 << BITS) - 1;

static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&Algorithm {
    width: BITS as u8,
    poly: POLYNOMIAL,
    init: START.reverse_bits() >> (64 - BITS),
    refin: true,
    refout: true,
    xorout: 0,
    check: 0,
    residue: 0,
});

/// For each top byte of the register, what undoes the step that produced it.
static UNDO: [u64; 256] = {
    let reflected = POLYNOMIAL.reverse_bits() >> (64 - BITS);
    let mut table = [0; 256];
    let mut top = 0;
    while top < 256 {
        let (mut register, mut bit) = ((top as u64) << (BITS - 8), 0);
        while bit < 8 {
            let fed_back = register >> (BITS - 1);
            register = (register ^ (reflected * fed_back)) << 1 | fed_back;
            bit += 1;
        }
        table[top] = register;
        top += 1;
    }
    table
};

/// The register before it took in `byte`.
fn back(register: u64, byte: u8) -> u64 {
    (register << 8 & MASK) ^ UNDO[(register >> (BITS - 8)) as usize] ^ u64::from(byte)
}

/// The register after `bytes`. For a whole packet that is its label.
pub fn residue(bytes: &[u8]) -> u64 {
    CRC.checksum(bytes)
}

/// What to append to `bytes` so that their residue is `label`.
pub fn trailer(bytes: &[u8], label: u64) -> [u8; BYTES] {
    let wanted = (0..BYTES).fold(label, |register, _| back(register, 0));
    let difference = (residue(bytes) ^ wanted).to_le_bytes();
    core::array::from_fn(|index| difference[index])
}

/// `frame` with the one byte changed, added or removed that turns its `residue` into `label`.
pub fn repair(frame: &[u8], residue: u64, label: u64) -> Option<Vec<u8>> {
    let splice = |from: usize, with: &[u8], to: usize| Some([&frame[..from], with, &frame[to..]].concat());
    // What the register holds before position `at`, and what it would have to hold.
    let (mut held, mut needed) = (residue, label);
    for at in (0..=frame.len()).rev() {
        if let Ok(lost) = u8::try_from(held ^ back(needed, 0)) {
            return splice(at, &[lost], at);
        }
        let byte = *frame[..at].last()?;
        held = back(held, byte);
        if held == needed {
            return splice(at - 1, &[], at);
        }
        needed = back(needed, byte);
        if let Ok(change) = u8::try_from(held ^ needed) {
            return splice(at - 1, &[byte ^ change], at);
        }
    }
    None
}

/// Where to cut `frame` so that one part is an undamaged packet, as when a flag between two is lost.
pub fn boundary(frame: &[u8], residue: u64, label: u64) -> Option<usize> {
    let (mut held, mut needed) = (residue, label);
    (1..frame.len()).rev().find(|&at| {
        (held, needed) = (back(held, frame[at]), back(needed, frame[at]));
        held == label || needed == START
    })
}
