//! What a tunnel needs of a connection, beyond reading and writing.

use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

/// A connection whose other end can tell a cut from an end.
pub trait Socket: AsyncRead + AsyncWrite + Unpin {
    /// Sets whether dropping it is a cut.
    fn set_cut_on_drop(&mut self, cut: bool);
}

impl Socket for TcpStream {
    /// The kernel then sends a reset even if this process is killed.
    fn set_cut_on_drop(&mut self, cut: bool) {
        // This fails only on a connection that is already gone.
        let _ = socket2::SockRef::from(&*self).set_linger(cut.then_some(Duration::ZERO));
    }
}
