//! What has come from the other end of a `rounds` wire, seen round by round.

use std::collections::VecDeque;

use super::{Frame, MAX_RUN};
use crate::{Alphabet, Error, Symbol};

/// The most of the other end's rounds that are read ahead. An honest party cannot get this far.
const READ_AHEAD: usize = 4 * MAX_RUN;

/// The frames read so far.
#[derive(Default)]
pub struct Moves {
    /// The alphabet in the other end's preamble, once that has come.
    pub alphabet: Option<Alphabet>,
    /// The other end's moves that have yet to be lined up: a symbol, or `None` where it listens.
    pub pending: VecDeque<Option<Symbol>>,
    /// Whether the other end has hung up. Its last moves may still be waiting.
    pub ended: bool,
}

impl Moves {
    /// Whether to read on.
    pub fn has_room(&self) -> bool {
        !self.ended && self.pending.len() < READ_AHEAD
    }

    /// Takes in one frame, or with `None` the hang-up.
    pub fn take(&mut self, frame: Option<Result<Frame, Error>>) -> Result<(), Error> {
        match frame {
            Some(Ok(Frame::Preamble(alphabet))) => self.alphabet = Some(alphabet),
            Some(Ok(Frame::Speak(symbols))) => self.pending.extend(symbols.into_iter().map(Some)),
            Some(Ok(Frame::Listen(rounds))) => self.pending.extend(std::iter::repeat_n(None, rounds)),
            None | Some(Err(Error::PeerGone)) => self.ended = true,
            Some(Err(error)) => return Err(error),
        }
        Ok(())
    }
}
