//! What every wire is to a conversation's engine: a machine that takes bytes and the time, and gives bytes and
//! its next deadline.

use std::time::Duration;

use bytes::BytesMut;

use super::{MAX_RUN, PREAMBLE_MAGIC};
use crate::session::Detail;
use crate::{Error, Session, Step, Symbol};

/// One party's side of a wire format. It does no I/O and reads no clock.
pub trait Machine {
    /// Takes the session as far as the port allows.
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error>;

    /// How to leave the stream, after this failure or none, with these bytes still to be written.
    fn parting(&mut self, failure: Option<&Error>, _unsent: BytesMut) -> Parting {
        failure.map_or(Some(&[][..]), last_words).map_or(Parting::Silent, Parting::HangUp)
    }

    /// What the machine knows of its failure beyond the error.
    fn detail(&self) -> Option<Detail> {
        None
    }

    /// How many of the bytes read were an echo of this party's own.
    fn echoed_bytes(&self) -> u64 {
        0
    }
}

/// All that a machine knows of the stream.
#[derive(Default)]
pub struct Port {
    /// Read, and not yet taken by the machine.
    pub incoming: BytesMut,
    /// Whether the peer has hung up behind those bytes.
    pub ended: bool,
    /// To be written.
    pub outgoing: BytesMut,
    /// Whether the stream has taken bytes that it has yet to flush.
    pub unflushed: bool,
    /// Why writing failed. What was to be written is dropped.
    pub broken: Option<Error>,
    /// The time spent waiting on the stream. A party's own thinking is not held against its peer.
    pub now: Duration,
    /// Whether the last wait ran to its deadline.
    pub overdue: bool,
}

impl Port {
    pub fn is_flushed(&self) -> bool {
        self.outgoing.is_empty() && !self.unflushed
    }
}

/// What the driver does before it calls the machine again.
pub enum Next {
    /// It writes what the stream takes at once.
    Write,
    /// It writes, and waits until all is flushed or this time has come.
    Flush(Duration),
    /// It writes, and waits until all is flushed, more has been read, or this time has come.
    Read(Duration),
    /// Nothing: the session is over.
    Done,
}

/// What the driver does last.
pub enum Parting {
    Silent,
    /// It writes this, half-closes, and waits for the peer to close too.
    HangUp(&'static [u8]),
    /// It writes this and half-closes, but reads no more: the next session may use the same line.
    Leave(BytesMut),
}

/// What to tell a peer before hanging up for this reason, or `None` if it is not worth waiting for.
/// The preamble's magic, with nothing after it, means "wrong wire" in any format.
pub fn last_words(error: &Error) -> Option<&'static [u8]> {
    match error {
        Error::WrongWire(_) => Some(&PREAMBLE_MAGIC),
        Error::PeerGone => Some(&[]),
        _ => None,
    }
}

/// What follows a run of speaking.
#[derive(Clone, Copy)]
pub enum Then {
    SpeakMore,
    Listen(usize),
    Done,
}

/// All that the session says before it has to listen, up to the length of a run.
pub fn next_run(session: &mut Session<'_>) -> (Vec<Symbol>, Then) {
    let mut symbols = Vec::new();
    while symbols.len() < MAX_RUN {
        match session.step() {
            Step::Speak(symbol) => symbols.push(symbol),
            Step::Listen(rounds) => return (symbols, Then::Listen(rounds.min(MAX_RUN as u64) as usize)),
            Step::Done => return (symbols, Then::Done),
        }
    }
    (symbols, Then::SpeakMore)
}
