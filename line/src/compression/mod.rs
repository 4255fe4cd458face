//! Zstandard for the data of transfers and tunnels, at an effort that follows the line's speed.
//!
//! A direction's data is one endless Zstandard frame. Its header never travels, so a peer cannot
//! choose the window, and neither does the header of a block that did not shrink, so nothing grows.

mod compressor;
mod decompressor;
mod effort;

pub use compressor::{Compressor, Piece};
pub use decompressor::{Corrupt, Decompressor, Output};
pub use sayagain_core::transfer::Encoding;

/// Data may refer back by 2 to the power of this many bytes.
const WINDOW_LOG: u32 = 20;
/// The magic number, no optional fields, and the window.
const FRAME_HEADER: [u8; 6] = [0x28, 0xb5, 0x2f, 0xfd, 0, (WINDOW_LOG as u8 - 10) << 3];
/// The most bytes of data in one block.
const MAX_BLOCK: usize = 128 << 10;
/// A block's header is little-endian. It holds a mark for the last block, two bits for the type, and the length.
const BLOCK_HEADER_BYTES: usize = 3;

/// The header of a raw block, which holds this many bytes as they are.
fn raw_block_header(length: usize) -> [u8; BLOCK_HEADER_BYTES] {
    let [low, middle, high, _] = ((length as u32) << 3).to_le_bytes();
    [low, middle, high]
}
