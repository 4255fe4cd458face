//! The `raw` wire: a byte for each round, and nothing else.

use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use tokio_util::codec::{Decoder, Encoder};

use super::PREAMBLE_MAGIC;
use super::allowance::Allowance;
use super::machine::{Machine, Next, Port, Then, next_run};
use crate::{Error, Session, Symbol, Wire};

/// A peer on the `rounds` wire sends its preamble and waits. Noise could spell that preamble too,
/// but a peer on this wire would not pause for so long right after it.
const PAUSE_AFTER_PREAMBLE: Duration = Duration::from_millis(500);
const PREAMBLE_BYTES: usize = PREAMBLE_MAGIC.len() + 2;
/// A slow line takes a long run piece by piece, and each piece counts as progress.
const PIECE: usize = 8192;

/// Turns symbols into bytes and back, and remembers how the peer's began.
#[derive(Default)]
struct Framing {
    first_bytes: Vec<u8>,
}

impl Framing {
    fn has_only_a_preamble(&self) -> bool {
        self.first_bytes.len() <= PREAMBLE_BYTES && self.first_bytes.starts_with(&PREAMBLE_MAGIC)
    }
}

impl Decoder for Framing {
    type Item = Symbol;
    type Error = Error;

    fn decode(&mut self, bytes: &mut BytesMut) -> Result<Option<Symbol>, Error> {
        let byte = bytes.try_get_u8().ok();
        if self.first_bytes.len() <= PREAMBLE_BYTES {
            self.first_bytes.extend(byte);
        }
        Ok(byte.map(Symbol::from))
    }
}

impl Encoder<Symbol> for Framing {
    type Error = Error;

    fn encode(&mut self, symbol: Symbol, bytes: &mut BytesMut) -> Result<(), Error> {
        bytes.put_u8(symbol as u8);
        Ok(())
    }
}

pub struct Raw {
    framing: Framing,
    allowance: Allowance,
    /// What is left of the run, and how much of it is being written.
    run: std::vec::IntoIter<Symbol>,
    piece: usize,
    then: Then,
}

impl Raw {
    pub fn new(timeout: Duration) -> Raw {
        let (framing, run) = Default::default();
        Raw { framing, allowance: Allowance::new(timeout), run, piece: 0, then: Then::SpeakMore }
    }

    /// Hears up to that many rounds, and says how many are left.
    fn listen(&mut self, rounds: usize, session: &mut Session<'_>, port: &mut Port) -> Result<usize, Error> {
        let mut left = rounds;
        while left > 0
            && let Some(symbol) = self.framing.decode(&mut port.incoming)?
        {
            session.hear(symbol);
            left -= 1;
        }
        self.allowance.advance((rounds - left) as u64, session.is_opening(), port.now);
        Ok(left)
    }

    fn wait_for_more(&self, port: &Port) -> Result<Next, Error> {
        match (self.framing.has_only_a_preamble(), port.ended) {
            (true, ended) if ended || port.overdue => Err(Error::WrongWire(Wire::Raw)),
            (true, _) => Ok(Next::Read(port.now + PAUSE_AFTER_PREAMBLE)),
            (false, true) => Err(Error::PeerGone),
            (false, false) if port.overdue => Err(self.allowance.timed_out()),
            (false, false) => Ok(Next::Read(self.allowance.deadline())),
        }
    }
}

impl Machine for Raw {
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        if let Some(error) = port.broken.take() {
            return Err(error);
        } else if !port.is_flushed() {
            return if port.overdue {
                Err(self.allowance.timed_out())
            } else {
                Ok(Next::Flush(self.allowance.deadline()))
            };
        }
        self.allowance.advance(self.piece as u64, session.is_opening(), port.now);
        loop {
            self.piece = self.run.len().min(PIECE);
            if self.piece > 0 {
                let mut piece = self.run.by_ref().take(PIECE);
                piece.try_for_each(|symbol| self.framing.encode(symbol, &mut port.outgoing))?;
                return Ok(Next::Write);
            }
            match self.then {
                Then::SpeakMore | Then::Listen(0) => {
                    let (run, then) = next_run(session);
                    (self.run, self.then) = (run.into_iter(), then);
                }
                Then::Listen(_) if port.incoming.is_empty() => return self.wait_for_more(port),
                Then::Listen(rounds) => self.then = Then::Listen(self.listen(rounds, session, port)?),
                Then::Done => return Ok(Next::Done),
            }
        }
    }
}
