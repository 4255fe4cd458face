//! The thin async shell round a [`Session`].

use tokio::io::{AsyncRead, AsyncWrite};

use super::pace::Pace;
use super::socket::{self, Counted};
use super::{MAX_RUN, PREAMBLE_MAGIC, raw, rounds};
use crate::{Error, Report, Session, Settings, Step, Symbol, Wire};

/// Runs a session to its end over a byte stream, in the wire format of its settings.
///
/// The runtime needs its timer enabled. On TCP, set `TCP_NODELAY` first. The protocol is called
/// on the current task, so give one that blocks for long a thread of its own.
pub async fn run(stream: impl AsyncRead + AsyncWrite + Unpin, session: Session<'_>) -> Report {
    run_until(stream, session, std::future::pending()).await
}

/// As [`run`], but gives up with [`Error::Stopped`] when `stop` completes.
pub async fn run_until(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    mut session: Session<'_>,
    stop: impl Future<Output = ()>,
) -> Report {
    let mut stream = Counted { stream, bytes: 0 };
    let wire = session.settings().wire.unwrap_or_default();
    let timeout = session.settings().timeout.unwrap_or(Settings::DEFAULT_TIMEOUT);
    let whole = async {
        let result = match wire {
            Wire::Rounds => rounds::drive(&mut stream, &mut session, Pace::new(timeout)).await,
            Wire::Raw => raw::drive(&mut stream, &mut session, Pace::new(timeout)).await,
            Wire::Line => Err(Error::WrongWire(wire)),
        };
        let last_words = result.as_ref().err().map_or(Some(&[][..]), last_words);
        if let Err(error) = result {
            session.hang_up(error);
        }
        if let Some(last_words) = last_words {
            socket::close(&mut stream, last_words, timeout).await;
        }
    };
    tokio::select! {
        biased;
        () = whole => {}
        () = stop => {}
    }
    Report { wire_bytes: stream.bytes, ..session.report() }
}

/// What to tell a peer before hanging up for this reason, or `None` if it is not worth waiting for.
/// The preamble's magic, with nothing after it, means "wrong wire" in either format.
pub fn last_words(error: &Error) -> Option<&'static [u8]> {
    match error {
        Error::WrongWire(_) => Some(&PREAMBLE_MAGIC),
        Error::PeerGone => Some(&[]),
        _ => None,
    }
}

/// What follows a run of speaking.
pub(super) enum Then {
    SpeakMore,
    Listen(usize),
    Done,
}

/// All that the session says before it has to listen, up to the length of a run.
pub(super) fn next_run(session: &mut Session<'_>) -> (Vec<Symbol>, Then) {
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
