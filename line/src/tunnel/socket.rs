//! What a tunnel needs of a connection, beyond reading and writing.

use std::pin::Pin;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, Interest};
use tokio::net::TcpStream;

/// A connection whose other end can tell a cut from an end.
pub trait Socket: AsyncRead + AsyncWrite + Unpin {
    /// Sets whether dropping it is a cut.
    fn set_cut_on_drop(&mut self, cut: bool);

    /// A future that completes once the other end has cut the connection, if that can be watched for.
    ///
    /// The tunnel asks for it when it stops reading, after a half-close or for want of credit.
    /// Without one, a cut is then noticed only by the next write.
    fn watch_for_cut(&self) -> Option<Pin<Box<dyn Future<Output = ()> + Send>>> {
        None
    }
}

impl Socket for TcpStream {
    /// The kernel then sends a reset even if this process is killed.
    fn set_cut_on_drop(&mut self, cut: bool) {
        // This fails only on a connection that is already gone.
        let _ = socket2::SockRef::from(&*self).set_linger(cut.then_some(Duration::ZERO));
    }

    /// A second descriptor waits for the socket's error, and leaves the error for the first to take.
    fn watch_for_cut(&self) -> Option<Pin<Box<dyn Future<Output = ()> + Send>>> {
        let twin = TcpStream::from_std(socket2::SockRef::from(self).try_clone().ok()?.into()).ok()?;
        Some(Box::pin(async move { drop(twin.ready(Interest::ERROR).await) }))
    }
}
