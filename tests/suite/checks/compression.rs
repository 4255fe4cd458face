//! No compressed bytes make a receiver hold more than its stated memory, or pass its limit.

use sayagain_line::compression::{Compressor, Decompressor, Encoding};

use super::Dice;

/// A Zstandard block of four bytes that stands for 128 KiB of zeros.
pub const BOMB: [u8; 4] = [0x02, 0x00, 0x10, 0x00];

/// Feeds these bytes, and returns what they yield. `None` if they are refused.
pub fn feed(decompressor: &mut Decompressor, encoding: Encoding, bytes: &[u8]) -> Option<Vec<u8>> {
    let (mut output, mut data) = (decompressor.feed(encoding, bytes).ok()?, Vec::new());
    let is_sound = loop {
        match output.next_part() {
            Ok(Some(part)) => data.extend_from_slice(part),
            end => break end.is_ok(),
        }
    };
    assert!(decompressor.memory() <= Decompressor::MAX_MEMORY, "{} bytes", decompressor.memory());
    is_sound.then_some(data)
}

/// A peer mixes true pieces with spoiled ones, bombs and junk. Until it first does, all comes out right.
pub fn decompression_is_exact_and_bounded(dice: &mut Dice) {
    let (mut compressor, mut decompressor) = (Compressor::new(), Decompressor::default());
    let mut is_honest = true;
    while !dice.0.is_empty() {
        let data = dice.bytes::<8>()[..=dice.below(8)].repeat(1 + dice.number(8) as usize);
        let piece = compressor.compress(&data, dice.pick(&[1000, 1000, 1_000_000, 1_000_000_000]));
        if piece.encoding == Encoding::Plain {
            assert_eq!(piece.bytes, data);
            continue;
        } else if piece.clears_history && decompressor.clear_history().is_err() {
            return assert!(!is_honest);
        }
        let (mut bytes, place) = (piece.bytes.to_vec(), dice.below(piece.bytes.len().min(256)));
        match dice.below(16) {
            13 => bytes[place] ^= dice.bytes::<1>()[0],
            14 => bytes = BOMB.repeat(1 + dice.below(12)),
            15 => bytes = dice.bytes::<32>().into(),
            _ => {}
        }
        is_honest &= bytes == piece.bytes;
        let parts: Option<Vec<_>> =
            bytes.chunks(1 + place).map(|part| feed(&mut decompressor, piece.encoding, part)).collect();
        let Some(parts) = parts else { return assert!(!is_honest) };
        assert!(!is_honest || parts.concat() == data && decompressor.check_whole().is_ok());
    }
}
