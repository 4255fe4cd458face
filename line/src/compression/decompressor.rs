//! The receiving side, which trusts nothing that it is fed.

use zstd_safe::{DCtx, InBuffer, OutBuffer};

use super::{BLOCK_HEADER_BYTES, Encoding, FRAME_HEADER, MAX_BLOCK, raw_block_header};

/// The most bytes that come out at once.
const PART_BYTES: usize = 64 << 10;
/// The bit of a block's first byte that marks it as the last.
const LAST_BLOCK: u8 = 1;

/// How the peer broke the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Corrupt(pub &'static str);

/// Decompresses one direction, in at most [`MAX_MEMORY`](Self::MAX_MEMORY). It is of no use after an error.
#[derive(Default)]
pub struct Decompressor {
    frame: Option<Frame>,
}

struct Frame {
    context: DCtx<'static>,
    part: Vec<u8>,
    /// How many bytes are left of the current block and the next one's header.
    wanted: usize,
}

/// What some bytes decompress to, in parts. Take all of them before feeding more.
pub struct Output<'a> {
    frame: &'a mut Frame,
    input: &'a [u8],
    has_more: bool,
}

impl Decompressor {
    /// The window of 1 MiB, three blocks, one part, and Zstandard's tables.
    pub const MAX_MEMORY: usize = 1600 << 10;

    /// Takes in the next bytes that are not plain, cut anywhere but at most 128 KiB at once.
    pub fn feed<'a>(&'a mut self, encoding: Encoding, bytes: &'a [u8]) -> Result<Output<'a>, Corrupt> {
        debug_assert!(encoding != Encoding::Plain && bytes.len() <= MAX_BLOCK);
        if encoding == Encoding::Literal {
            self.check_whole()?;
        }
        let frame = self.frame.get_or_insert_with(Frame::new);
        if encoding == Encoding::Literal {
            frame.decode(&mut &raw_block_header(bytes.len())[..])?;
        }
        Ok(Output { frame, input: bytes, has_more: !bytes.is_empty() })
    }

    /// Forgets all earlier data, as the peer's compressor has.
    pub fn clear_history(&mut self) -> Result<(), Corrupt> {
        self.check_whole().map(|()| self.frame = None)
    }

    /// Fails if the bytes so far end inside a block.
    pub fn check_whole(&self) -> Result<(), Corrupt> {
        let is_whole = self.frame.as_ref().is_none_or(Frame::is_between_blocks);
        if is_whole { Ok(()) } else { Err(Corrupt("compressed data ends inside a block")) }
    }

    /// How many bytes it has allocated.
    pub fn memory(&self) -> usize {
        self.frame.as_ref().map_or(0, |frame| frame.context.sizeof() + frame.part.capacity())
    }
}

impl Frame {
    fn new() -> Frame {
        let wanted = FRAME_HEADER.len() + BLOCK_HEADER_BYTES;
        let mut frame = Frame { context: DCtx::create(), part: Vec::with_capacity(PART_BYTES), wanted };
        frame.decode(&mut &FRAME_HEADER[..]).expect("only a lack of memory fails a frame's header");
        frame
    }

    fn is_between_blocks(&self) -> bool {
        self.wanted == BLOCK_HEADER_BYTES
    }

    /// Fills the part with what `input` yields. It stops before each block's header, so as to check that.
    fn decode(&mut self, input: &mut &[u8]) -> Result<(), Corrupt> {
        self.part.clear();
        // What followed a last block would be a frame with a header of the peer's choice.
        if self.is_between_blocks() && input.first().is_some_and(|first| first & LAST_BLOCK != 0) {
            return Err(Corrupt("compressed data ends its frame"));
        }
        let is_in_header = self.wanted <= BLOCK_HEADER_BYTES;
        let most = if is_in_header { self.wanted } else { self.wanted - BLOCK_HEADER_BYTES };
        let mut source = InBuffer::around(&input[..most.min(input.len())]);
        let wanted = self.context.decompress_stream(&mut OutBuffer::around(&mut self.part), &mut source);
        self.wanted = wanted.map_err(|_| Corrupt("compressed data cannot be decoded"))?;
        if self.wanted == 0 {
            return Err(Corrupt("compressed data ends its frame"));
        }
        *input = &input[source.pos()..];
        Ok(())
    }
}

impl Output<'_> {
    /// The next part of the data, which is never empty.
    pub fn next_part(&mut self) -> Result<Option<&[u8]>, Corrupt> {
        while self.has_more {
            self.frame.decode(&mut self.input)?;
            self.has_more = !self.input.is_empty() || self.frame.part.len() == self.frame.part.capacity();
            if !self.frame.part.is_empty() {
                return Ok(Some(&self.frame.part));
            }
        }
        Ok(None)
    }

    /// Whether another part may follow.
    pub fn has_more(&self) -> bool {
        self.has_more
    }
}
