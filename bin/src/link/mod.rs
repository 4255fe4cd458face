//! What a party talks over. Each transport gives a [`Link`] for each session.

mod descriptor;
mod port;
pub mod retry;
mod stderr;
mod stdio;
mod tcp;
pub mod terminal;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use sayagain::Error;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;

pub use self::descriptor::{Blocking, Input, Output};
pub use self::port::{Port, Wait};
pub use self::stderr::Stderr;
pub use self::stdio::Stdio;
pub use self::tcp::Dialer;
use crate::busy_poll::BusyPoll;
use crate::net;

/// A way to reach the peer.
pub enum Transport {
    Dial(Dialer),
    /// For one client at a time.
    Listen(TcpListener),
    Serial(Port),
    Stdio(Stdio),
}

impl Transport {
    /// The link for the next session: a new connection, or the same device again.
    pub async fn open(&self, stop: &CancellationToken) -> Result<Link, Error> {
        Ok(match self {
            Transport::Dial(dialer) => Link::Tcp(dialer.connect(stop).await?),
            Transport::Listen(listener) => {
                Link::Tcp(stop.run_until_cancelled(net::accept(listener)).await.ok_or(Error::Stopped)?.0)
            }
            Transport::Serial(port) => Link::Device(Box::new(port.open(stop).await?)),
            Transport::Stdio(stdio) => Link::Device(Box::new(stdio.clone())),
        })
    }

    /// Whether there can be no further link: `Ok` once stdin has ended, or else what went wrong.
    pub fn end(&self) -> Option<Result<(), Error>> {
        match self {
            Transport::Dial(_) | Transport::Listen(_) => None,
            Transport::Serial(port) => port.loss().map(|loss| Err(Error::Link(loss))),
            Transport::Stdio(stdio) => stdio.end(),
        }
    }
}

/// Anything that reads and writes.
pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// The bytes to and from the peer.
pub enum Link {
    Tcp(TcpStream),
    /// It outlives the session, so shutting it down only flushes it.
    Device(Box<dyn Duplex>),
}

impl Link {
    /// A busy poll on this link, if it is a socket.
    pub fn busy_poll(&self) -> Option<BusyPoll> {
        match self {
            Link::Tcp(stream) => Some(BusyPoll::over(&[stream])),
            Link::Device(_) => None,
        }
    }

    fn stream(self: Pin<&mut Self>) -> Pin<&mut dyn Duplex> {
        match self.get_mut() {
            Link::Tcp(stream) => Pin::new(stream),
            Link::Device(device) => Pin::new(&mut **device),
        }
    }
}

impl AsyncRead for Link {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_read(cx, into)
    }
}

impl AsyncWrite for Link {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.stream().poll_write(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream().poll_shutdown(cx)
    }
}
