//! Receives a file that is in place already, for a sender that has not heard so.

use std::fs::File;
use std::io::{self, Read};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::AsyncWrite;

/// Stores nothing, and fails unless it is given exactly the contents of its file.
pub struct Repeat(pub File);

impl Repeat {
    /// Compares `bytes` with the next `length` of the file, or with as many as are left.
    fn expect(&self, bytes: &[u8], length: usize) -> io::Result<()> {
        let mut held = Vec::with_capacity(length);
        (&self.0).take(length as u64).read_to_end(&mut held)?;
        if held != bytes {
            return Err(io::Error::other("a file has arrived already, and this is a different one"));
        }
        Ok(())
    }
}

impl AsyncWrite for Repeat {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.expect(bytes, bytes.len()).map(|()| bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// The file has to end here too.
    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.expect(&[], 1))
    }
}
