//! Makes each transmission look different.

/// XORs `bytes` with a sequence that `nonce` picks. It hides nothing, and only spreads the values.
pub fn scramble(nonce: u8, bytes: &mut [u8]) {
    let pad = |index: usize| mix(u64::from(nonce) << 32 | index as u64);
    let (words, rest) = bytes.as_chunks_mut::<8>();
    for (index, word) in words.iter_mut().enumerate() {
        *word = (u64::from_le_bytes(*word) ^ pad(index)).to_le_bytes();
    }
    rest.iter_mut().zip(pad(words.len()).to_le_bytes()).for_each(|(byte, pad)| *byte ^= pad);
}

/// One step of SplitMix64, by Steele, Lea and Flood.
pub fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}
