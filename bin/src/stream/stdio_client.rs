//! Stdin and stdout as a tunnel's only client, which is what ssh's `ProxyCommand` needs.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use sayagain::{Cause, Error};
use sayagain_line::Stream;
use sayagain_line::tunnel::{self, Compression, Ending, Socket};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

use crate::link::{Input, Output};
use crate::signals::HANG_UP;

/// Carries the connection, and closes the stream. It fails if the client is left with less than the server sent.
pub async fn carry(stream: &Stream, compression: Option<&Compression>) -> Result<(), Cause> {
    let mut client = StdioClient::default();
    let ending = tunnel::carry_one(stream, compression, &mut client).await;
    let flushed = client.output.flush().await;
    match (ending, client.error.or(flushed.err())) {
        // The client has left, as ssh does at a logout, and has no use for the rest.
        (Ok(_), _) if HANG_UP.is_cancelled() => Ok(()),
        (Ok(_), Some(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        (_, Some(error)) => Err(Error::File { path: "-".into(), reason: error.to_string() }.into()),
        (Ok(Ending::Closed), None) => Ok(()),
        (Ok(_), None) => {
            let reason = "the connection was reset: bob could not reach his server, or the server cut it";
            Err(Error::Stream(reason.into()).into())
        }
        (Err(error), None) => Err(error.into()),
    }
}

#[derive(Default)]
struct StdioClient {
    input: Input,
    output: Output,
    /// The first failure of either.
    error: Option<io::Error>,
}

impl StdioClient {
    fn note<T>(&mut self, poll: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        poll.map_err(|error| self.error.get_or_insert(error).kind().into())
    }
}

impl Socket for &mut StdioClient {
    /// A pipe has no reset. The exit status tells a cut from an end.
    fn set_cut_on_drop(&mut self, _: bool) {}
}

impl AsyncRead for StdioClient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.input).poll_read(cx, into);
        self.note(poll)
    }
}

impl AsyncWrite for StdioClient {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.output).poll_write(cx, bytes);
        self.note(poll)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.output).poll_flush(cx);
        self.note(poll)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.output).poll_shutdown(cx);
        self.note(poll)
    }
}
