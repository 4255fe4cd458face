//! What a party says in a transfer after its offer, outside the chunks of its file.

use std::io;

use sayagain_line::Stream;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// The receiver has the whole file on its disk.
pub const SECURED: u8 = b'S';
/// The receiver has put the file in place.
pub const PLACED: u8 = b'P';
/// The most bytes that the receiver takes follow. This may come before any other word.
const LIMIT: u8 = b'L';

pub async fn state_limit(mut stream: &Stream, limit: u64) -> io::Result<()> {
    stream.write_all(&[&[LIMIT][..], &limit.to_be_bytes()].concat()).await
}

/// Reads the peer's words of one byte, and notes its limit on the way.
pub struct Words<'a> {
    stream: &'a Stream,
    /// What has come of the next word.
    heard: Vec<u8>,
    pub limit: Option<u64>,
}

impl<'a> Words<'a> {
    pub fn new(stream: &'a Stream) -> Words<'a> {
        Words { stream, heard: Vec::new(), limit: None }
    }

    pub async fn next(&mut self) -> io::Result<u8> {
        self.peek().await.inspect(|_| self.heard.clear())
    }

    /// Waits for the next word, and leaves it to be read. Cancelling this loses nothing.
    pub async fn peek(&mut self) -> io::Result<u8> {
        loop {
            match self.heard[..] {
                [word] if word != LIMIT => return Ok(word),
                [LIMIT, ref limit @ ..] if limit.len() == size_of::<u64>() => {
                    self.limit = limit.try_into().map(u64::from_be_bytes).ok();
                    self.heard.clear();
                }
                _ => self.heard.push(self.stream.read_u8().await?),
            }
        }
    }
}
