//! A byte stream that counts what passes, and can be closed without losing the last of it.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};

/// How long a finished party waits for the peer to hang up too.
pub(super) const LINGER: Duration = Duration::from_secs(2);

/// Says `last_words`, half-closes, and reads until the peer has closed too.
///
/// Closing a TCP socket with unread bytes resets it, which can destroy what was sent just before.
pub async fn close(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), last_words: &[u8], timeout: Duration) {
    let goodbye = async {
        stream.write_all(last_words).await?;
        stream.shutdown().await?;
        let mut unread = vec![0; 4096];
        while stream.read(&mut unread).await? > 0 {}
        io::Result::Ok(())
    };
    // The outcome is settled by now, and nothing that goes wrong here changes it.
    let _ = tokio::time::timeout(timeout.min(LINGER), goodbye).await;
}

/// Says `last_words` and half-closes, on a link that may never hang up in return.
pub(super) async fn leave(stream: &mut (impl AsyncWrite + Unpin), last_words: &[u8], timeout: Duration) {
    let goodbye = async { stream.write_all(last_words).await.and(stream.shutdown().await) };
    let _ = tokio::time::timeout(timeout.min(LINGER), goodbye).await;
}

pub(super) struct Metered<S> {
    stream: S,
    /// Read and written.
    pub bytes: u64,
    pub first_error: Option<Arc<io::Error>>,
}

impl<S> Metered<S> {
    pub fn new(stream: S) -> Metered<S> {
        Metered { stream, bytes: 0, first_error: None }
    }

    /// Keeps the error, and returns one that reads the same.
    fn keep(&mut self, error: io::Error) -> io::Error {
        let error = Arc::new(error);
        self.first_error.get_or_insert_with(|| Arc::clone(&error));
        io::Error::new(error.kind(), error)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let poll = Pin::new(&mut self.stream).poll_read(cx, buffer);
        self.bytes += (buffer.filled().len() - before) as u64;
        poll.map_err(|error| self.keep(error))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Metered<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written =
            ready!(Pin::new(&mut self.stream).poll_write(cx, bytes)).map_err(|error| self.keep(error))?;
        self.bytes += written as u64;
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx).map_err(|error| self.keep(error))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
