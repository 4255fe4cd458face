//! Runs a [`Session`] over any byte stream, on any wire.

use std::pin::pin;

use sayagain_line::driver::Driver;
use tokio::io::{AsyncRead, AsyncWrite};

use super::engine::Conversation;
use super::machine::Parting;
use super::socket::{self, Metered};
use crate::session::IoError;
use crate::{Report, Session, Settings, Wire};

/// Runs a session to its end over a byte stream, in the wire format of its settings.
///
/// The runtime needs its timer enabled. On TCP, set `TCP_NODELAY` first. The protocol is called
/// on the current task, so give one that blocks for long a thread of its own.
pub async fn run(stream: impl AsyncRead + AsyncWrite + Unpin, session: Session<'_>) -> Report {
    run_until(stream, session, std::future::pending()).await
}

/// As [`run`], but gives up with [`Error::Stopped`](crate::Error::Stopped) when `stop` completes.
pub async fn run_until(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    mut session: Session<'_>,
    stop: impl Future<Output = ()>,
) -> Report {
    let (mut driver, mut stop) = (Driver::new(Metered::new(stream)), pin!(stop));
    let timeout = session.settings().timeout.unwrap_or(Settings::DEFAULT_TIMEOUT);
    let wire = session.settings().wire.unwrap_or_default();
    let mut conversation = Conversation::new(&mut session, wire, timeout);
    let is_stopped = tokio::select! {
        biased;
        () = driver.run(&mut conversation) => false,
        () = &mut stop => true,
    };
    let (mut stream, unsent) = driver.into_parts();
    let (detail, io_error) = (conversation.detail(), stream.first_error.take().map(IoError));
    let echoed_bytes = conversation.echoed_bytes();
    let parting = conversation.finish(&unsent);
    let part = async {
        match parting {
            Parting::Silent => {}
            Parting::HangUp(last_words) => socket::close(&mut stream, last_words, timeout).await,
            Parting::Leave(last_words) => socket::leave(&mut stream, &last_words, timeout).await,
        }
    };
    tokio::select! {
        biased;
        () = part => {}
        () = stop, if !is_stopped => {}
    }
    let report = session.report();
    // On a line a packet costs and filler does not, so there the bytes are the rounds.
    let channel_rounds =
        if wire == Wire::Line { stream.bytes.saturating_sub(echoed_bytes) } else { report.channel_rounds };
    Report {
        wire_bytes: stream.bytes,
        channel_rounds,
        io_error,
        detail: report.detail.clone().or(detail),
        ..report
    }
}
