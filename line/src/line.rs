//! A link that carries one stream after another.

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinHandle;

use crate::driver::{Driver, Handle};
use crate::{Endpoint, Error, Settings, Side, Statistics, Stream};

/// Turns `link` into a reliable, authenticated stream, once the peer has done the same as the other [`Side`].
///
/// A task on the current tokio runtime serves the link, and drops it when the stream is over.
pub async fn open<Link>(link: Link, side: Side, settings: Settings) -> Result<Stream, Error>
where
    Link: AsyncRead + AsyncWrite + Send + Unpin + 'static,
{
    Line::new(link, side, settings).open().await
}

/// A link that outlives its streams, as a serial port does.
pub struct Line<Link> {
    handle: Handle,
    /// Until the first stream.
    idle: Option<Driver<Link>>,
    task: Option<JoinHandle<Driver<Link>>>,
}

impl<Link: AsyncRead + AsyncWrite + Send + Unpin + 'static> Line<Link> {
    /// Takes the link. Nothing is sent before [`open`](Self::open).
    pub fn new(link: Link, side: Side, settings: Settings) -> Line<Link> {
        let handle = Handle::new(Endpoint::new(Default::default(), side, settings));
        Line { handle, idle: Some(Driver::new(link)), task: None }
    }

    /// Opens the next stream, after the last one has ended or been dropped.
    pub async fn open(&mut self) -> Result<Stream, Error> {
        let driver = if let Some(mut driver) = self.idle.take() {
            driver.restart_clock();
            driver
        } else {
            let driver = self.finish().await.ok_or(Error::Stopped)?;
            let successor = self.handle.lock().endpoint.successor(driver.now());
            self.handle = Handle::new(successor);
            driver
        };
        self.task = Some(tokio::spawn(driver.serve(self.handle.clone())));
        let stream = Stream(self.handle.clone());
        stream.opened().await.map(|()| stream)
    }

    /// What this end has seen of the latest stream, even if that did not open.
    pub fn statistics(&self) -> Statistics {
        self.handle.lock().endpoint.statistics()
    }

    /// Whether the latest stream found the link closed or broken, so that no other can follow.
    pub fn has_hung_up(&self) -> bool {
        self.handle.lock().has_hung_up
    }

    /// Cuts the stream if there still is one, and drops the link before it returns.
    pub async fn close(mut self) {
        {
            let mut shared = self.handle.lock();
            shared.endpoint.abort();
            shared.wake_driver();
        }
        self.finish().await;
    }

    async fn finish(&mut self) -> Option<Driver<Link>> {
        let driver = self.task.as_mut()?.await;
        self.task = None;
        driver.ok()
    }
}
