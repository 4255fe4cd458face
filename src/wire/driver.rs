//! The one async shell round a [`Session`], for every wire and every stream.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Buf;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio::time::Instant;

use super::line::Line;
use super::machine::{Machine, Next, Parting, Port};
use super::raw::Raw;
use super::rounds::Rounds;
use super::socket::{self, LINGER, Metered};
use crate::session::IoError;
use crate::{Error, Report, Session, Settings, Wire};

/// The least room that a read is given.
const READ_BYTES: usize = 8192;
/// A timer further off than this is as good as none, and its deadline cannot overflow.
const LONGEST_WAIT: Duration = Duration::from_secs(1 << 30);
/// A link may never pass on a hang-up. So a party that only lingers takes its peer to have left after
/// [`LINGER`], or after this many of the longest waits in the conversation if that is more.
const WAITS_OF_A_LINGER: u32 = 4;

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
    let (mut stream, mut stop) = (Metered::new(stream), pin!(stop));
    let timeout = session.settings().timeout.unwrap_or(Settings::DEFAULT_TIMEOUT);
    let (wire, mut port) = (session.settings().wire.unwrap_or_default(), Port::default());
    let mut machine: Box<dyn Machine + Send> = match wire {
        Wire::Rounds => Box::new(Rounds::new(timeout)),
        Wire::Raw => Box::new(Raw::new(timeout)),
        Wire::Line => Box::new(Line::new(&session, timeout)),
    };
    let failure = tokio::select! {
        biased;
        result = drive(&mut stream, &mut *machine, &mut session, &mut port) => result.err(),
        () = &mut stop => Some(Error::Stopped),
    };
    let io_error = stream.first_error.take().map(IoError);
    let (parting, is_stopped) =
        (machine.parting(failure.as_ref(), port.outgoing), failure == Some(Error::Stopped));
    if let Some(error) = failure {
        session.hang_up(error);
    }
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
    let channel_rounds = if wire == Wire::Line { stream.bytes } else { report.channel_rounds };
    Report { wire_bytes: stream.bytes, channel_rounds, io_error, ..report }
}

async fn drive(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    machine: &mut (dyn Machine + Send),
    session: &mut Session<'_>,
    port: &mut Port,
) -> Result<(), Error> {
    let mut timer = pin!(tokio::time::sleep(LONGEST_WAIT));
    let mut linger = LINGER;
    loop {
        let (deadline, reads) = match machine.advance(session, port)? {
            Next::Write => {
                let _ = poll_fn(|cx| Poll::Ready(poll_write(stream, port, cx))).await;
                continue;
            }
            Next::Flush(deadline) => (deadline, false),
            Next::Read(deadline) => (deadline, !port.ended),
            Next::Done => return Ok(()),
        };
        let start = Instant::now();
        let longest = if session.is_lingering() { linger } else { LONGEST_WAIT };
        timer.as_mut().reset(start + deadline.saturating_sub(port.now).min(longest));
        let wait = poll_fn(|cx| {
            if !port.is_flushed() && poll_write(stream, port, cx).is_ready()
                || reads && poll_read(stream, port, cx)?.is_ready()
            {
                return Poll::Ready(Ok::<_, Error>(false));
            }
            timer.as_mut().poll(cx).map(|()| Ok(true))
        });
        port.overdue = wait.await?;
        let waited = start.elapsed();
        port.now += waited;
        if !session.is_opening() {
            linger = linger.max(WAITS_OF_A_LINGER * waited);
        }
    }
}

/// Writes and flushes all that is outgoing. Whether a failure matters is for the machine to say.
fn poll_write(stream: &mut (impl AsyncWrite + Unpin), port: &mut Port, cx: &mut Context<'_>) -> Poll<()> {
    let mut write = || {
        while !port.outgoing.is_empty() {
            match ready!(Pin::new(&mut *stream).poll_write(cx, &port.outgoing))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => port.outgoing.advance(written),
            }
            port.unflushed = true;
        }
        Pin::new(&mut *stream).poll_flush(cx)
    };
    if let Err(error) = ready!(write()) {
        port.broken = Some(error.into());
        port.outgoing.clear();
    }
    port.unflushed = false;
    Poll::Ready(())
}

fn poll_read(
    stream: &mut (impl AsyncRead + Unpin),
    port: &mut Port,
    cx: &mut Context<'_>,
) -> Poll<Result<(), Error>> {
    port.incoming.reserve(READ_BYTES);
    match ready!(pin!(stream.read_buf(&mut port.incoming)).poll(cx)).map_err(Error::from) {
        Ok(0) | Err(Error::PeerGone) => port.ended = true,
        Ok(_) => {}
        Err(error) => return Poll::Ready(Err(error)),
    }
    Poll::Ready(Ok(()))
}
