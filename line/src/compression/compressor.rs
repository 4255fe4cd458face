//! The sending side.

use tokio::time::Instant;
use zstd_safe::zstd_sys::ZSTD_EndDirective::ZSTD_e_flush;
use zstd_safe::{CCtx, CParameter, InBuffer, OutBuffer};

use super::effort::{Effort, Level};
use super::{Encoding, FRAME_HEADER, WINDOW_LOG, raw_block_header};

/// Caps on the match finder's tables, which keep a compressor at about 7 MiB.
const HASH_LOG: u32 = 18;
const CHAIN_LOG: u32 = 20;

/// What to send for some data. The peer can decode it without waiting for more.
#[derive(Clone, Copy, Debug)]
pub struct Piece<'a> {
    /// Whether the peer must first be told to clear its history.
    pub clears_history: bool,
    /// What the bytes are.
    pub encoding: Encoding,
    /// The bytes to send.
    pub bytes: &'a [u8],
}

impl Piece<'_> {
    /// The data as it is.
    pub fn plain(bytes: &[u8]) -> Piece<'_> {
        Piece { clears_history: false, encoding: Encoding::Plain, bytes }
    }
}

/// Compresses one direction. Each `line_rate` is the stream's present estimate, in bytes a second.
#[derive(Default)]
pub struct Compressor {
    effort: Effort,
    /// The frame that the peer's history belongs to. Zstandard cannot change the level within one.
    frame: Option<(Level, CCtx<'static>)>,
    output: Vec<u8>,
}

impl Compressor {
    /// One that has seen no data, and holds no memory yet.
    pub fn new() -> Compressor {
        Compressor::default()
    }

    /// The most bytes that are best compressed as one piece.
    pub fn appetite(&self, line_rate: u64) -> usize {
        self.effort.piece_size(line_rate)
    }

    /// How many times smaller the recent data has become, at least 1.
    pub fn ratio(&self) -> f64 {
        self.effort.ratio()
    }

    /// The piece for `data`, which must not be empty nor over 128 KiB.
    pub fn compress<'a>(&'a mut self, data: &'a [u8], line_rate: u64) -> Piece<'a> {
        let Some(level) = self.effort.choose(line_rate) else { return Piece::plain(data) };
        let clears_history = self.frame.take_if(|(current, _)| *current != level).is_some();
        let (_, context) = self.frame.get_or_insert_with(|| (level, context(level)));

        let start = Instant::now();
        self.output.clear();
        self.output.reserve(zstd_safe::compress_bound(data.len()));
        let (mut input, mut output) = (InBuffer::around(data), OutBuffer::around(&mut self.output));
        let unflushed = context.compress_stream2(&mut output, &mut input, ZSTD_e_flush);
        assert_eq!(unflushed, Ok(0), "with room for its bound, only a lack of memory stops the compressor");

        let blocks = self.output.strip_prefix(&FRAME_HEADER).unwrap_or(&self.output);
        let (encoding, bytes) = if blocks.starts_with(&raw_block_header(data.len())) {
            (Encoding::Literal, data)
        } else {
            (Encoding::Compressed, blocks)
        };
        self.effort.record(data.len(), bytes.len(), start.elapsed());
        Piece { clears_history, encoding, bytes }
    }
}

fn context(level: Level) -> CCtx<'static> {
    let mut context = CCtx::create();
    let mut parameters = vec![CParameter::CompressionLevel(level.number), CParameter::WindowLog(WINDOW_LOG)];
    if level.has_large_tables {
        parameters.extend([CParameter::HashLog(HASH_LOG), CParameter::ChainLog(CHAIN_LOG)]);
    }
    for parameter in parameters {
        context.set_parameter(parameter).expect("the parameters are within Zstandard's bounds");
    }
    context
}
