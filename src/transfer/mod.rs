//! Files and pipes over a line's [`Stream`], one way or both at once.
//!
//! A received file is put in place only once it is whole, and its sender succeeds only on hearing so.
//! The protocol is [`sayagain_core::transfer`], and this module does its I/O.

mod disk;
mod peer;
mod progress;
mod sink;
mod source;

use std::path::Path;

use sayagain_core::transfer::Offer;
use sayagain_line::Stream;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, watch};

use self::peer::{Listener, Peer};
pub use self::progress::Progress;
use self::sink::{Sink, Target};
use self::source::{Sending, Source};
use crate::workload::{Destination, Outbox};
use crate::{Cause, Error, Role};

/// What one party sends and receives. Files are opened at once, so that a bad path costs no time.
#[derive(Default)]
pub struct Transfer {
    source: Option<Source>,
    target: Option<Target>,
    limit: Option<u64>,
    is_plain: bool,
    progress: watch::Sender<Progress>,
}

impl Transfer {
    /// One that neither sends nor receives yet.
    pub fn new() -> Transfer {
        Transfer::default()
    }

    /// Sends a regular file, which must not change meanwhile.
    pub fn send_file(self, path: &Path) -> Result<Transfer, Error> {
        Transfer { source: Some(Source::File(Box::new(Outbox::open(path)?))), ..self }.checked()
    }

    /// Sends all that `reader` gives.
    pub fn send_from(self, reader: impl AsyncRead + Send + Unpin + 'static) -> Transfer {
        Transfer { source: Some(Source::Pipe(Box::new(reader))), ..self }
    }

    /// Receives a file. With `resume` it grows as `PATH.partial`, which outlives a failure, and
    /// which the next try goes on from if it matches the sender's file.
    pub fn receive_file(self, path: &Path, resume: bool) -> Result<Transfer, Error> {
        let destination = Destination::new(Some(path))?;
        let inbox = if resume { destination.resume() } else { destination.open() };
        Transfer { target: Some(Target::File(inbox?)), ..self }.checked()
    }

    /// Passes what arrives to `writer` as it is authenticated. Only success says that it was all.
    /// The writer is shut down and dropped as soon as the peer's data ends.
    pub fn receive_into(self, writer: impl AsyncWrite + Send + Unpin + 'static) -> Transfer {
        Transfer { target: Some(Target::Pipe(Box::new(writer))), ..self }
    }

    /// Refuses to receive more than this many bytes, and tells the sender so.
    pub fn limit(self, bytes: impl Into<Option<u64>>) -> Transfer {
        Transfer { limit: bytes.into(), ..self }
    }

    /// Whether to compress, either way, if the peer agrees. It does unless told otherwise.
    ///
    /// The length of compressed data says something about its content, even under encryption. Turn
    /// this off if the data mixes secrets with text that an eavesdropper can choose. Do not then open the
    /// stream with [`Settings::decompresses`](sayagain_line::Settings::decompresses).
    pub fn compress(self, compresses: bool) -> Transfer {
        Transfer { is_plain: !compresses, ..self }
    }

    /// Follows the transfer, and says afterwards how far it came.
    pub fn progress(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Runs it, and returns the digest that [`Report::digest`](crate::Report::digest) describes.
    ///
    /// Afterwards [`close`](Stream::close) the stream, so that the peer hears how it ended.
    pub async fn run(self, role: Role, stream: &Stream) -> Result<[u8; 32], Error> {
        Ok(self.run_with_cause(role, stream).await?)
    }

    /// As [`run`](Self::run), with a failure's kind.
    pub async fn run_with_cause(self, role: Role, stream: &Stream) -> Result<[u8; 32], Cause> {
        let result = self.attempt(role, stream).await;
        if result.is_err() && !stream.is_finished() {
            stream.abort().await;
        }
        result
    }

    fn checked(self) -> Result<Transfer, Error> {
        if let (Some(Source::File(outbox)), Some(Target::File(inbox))) = (&self.source, &self.target) {
            inbox.check_apart_from(outbox)?;
        }
        Ok(self)
    }

    async fn attempt(self, role: Role, stream: &Stream) -> Result<[u8; 32], Cause> {
        let Transfer { source, target, limit, is_plain, progress } = self;
        let sink = match target {
            Some(target) => Some(Sink::new(target).await?),
            None => None,
        };
        let mut offer = Offer::default();
        (offer.sends, offer.size) = (source.is_some(), source.as_ref().and_then(Source::size));
        (offer.receives, offer.kept) = (sink.is_some(), sink.as_ref().and_then(Sink::kept));
        offer.decompresses = offer.receives && !is_plain;
        let peer = Peer::new(stream, role, offer, limit.unwrap_or(u64::MAX));
        let result = exchange(&peer, source, sink, !is_plain, &progress).await;
        if matches!(result, Err(Cause::OverLimit(_) | Cause::Other(Error::Refused(_)))) {
            let _ = peer.flush().await;
        }
        let (size, peer_limit) = (offer.size.unwrap_or(progress.borrow().sent), peer.machine().peer_limit());
        match (result, peer_limit) {
            // However the stream then ended, the receiver had said that it would not take this.
            (Err(_), Some(limit)) if size > limit => Err(Cause::OverPeerLimit(limit)),
            (Err(cause), _) => Err(with_line_kind(cause, stream).await),
            (Ok(digest), _) => Ok(digest),
        }
    }
}

async fn exchange(
    peer: &Peer<'_>,
    source: Option<Source>,
    sink: Option<Sink>,
    compresses: bool,
    progress: &watch::Sender<Progress>,
) -> Result<[u8; 32], Cause> {
    peer.flush().await?;
    let sending = match source {
        Some(source) => source.send_early(peer, compresses, progress).await?,
        None => Sending::Done(blake3::hash(&[])),
    };

    let mut listener = Listener::new(peer);
    let theirs = listener.offer().await?;
    let size = |offer: Offer| if offer.sends { offer.size } else { Some(0) };
    let total = size(peer.ours).zip(size(theirs)).map(|(ours, theirs)| ours.saturating_add(theirs));
    progress.send_modify(|progress| progress.total = total);
    peer.flush().await?;

    let has_sent = Notify::new();
    let talk = async {
        let digest = match sending {
            Sending::Waiting(source) => source.send(peer, compresses, progress).await?,
            Sending::Done(digest) => digest,
        };
        has_sent.notify_one();
        Ok::<_, Cause>(digest)
    };
    let listen = async {
        let sink = match sink {
            Some(sink) => Some(sink.receive(&mut listener, progress).await?),
            None => None,
        };
        // A receiver that refuses ends its direction, and the sending is to stop there.
        tokio::select! {
            biased;
            () = has_sent.notified() => {}
            event = listener.next() => event?,
        }
        Ok(sink)
    };
    let (sent, sink) = tokio::try_join!(biased; talk, listen)?;

    let mut digests = [sink.as_ref().map_or(blake3::hash(&[]), Sink::digest); 2];
    digests[peer.role] = sent;
    conclude(peer, &mut listener, sink).await?;
    Ok(blake3::hash(digests.map(<[u8; 32]>::from).as_flattened()).into())
}

/// Exchanges the confirmations. A write that fails here needs no answer: only the peer misses something.
async fn conclude(peer: &Peer<'_>, listener: &mut Listener<'_>, sink: Option<Sink>) -> Result<(), Error> {
    let mut confirmation = async || match listener.next().await.map_err(Error::from) {
        Ok(()) => Ok(()),
        Err(error @ (Error::PeerFailed | Error::Malformed(_))) => Err(error),
        Err(error) => Err(Error::Unconfirmed(Box::new(error))),
    };
    if let Some(sink) = sink {
        peer.machine().secured();
        let _ = peer.flush().await;
        while !peer.machine().may_place() {
            confirmation().await?;
        }
        sink.commit().await?;
        peer.machine().placed();
        let _ = peer.flush().await;
    }
    while !peer.machine().is_done() {
        confirmation().await?;
    }
    Ok(())
}

/// An [`Error::Stream`] comes from a stream that has failed, and the stream keeps its kind.
async fn with_line_kind(cause: Cause, stream: &Stream) -> Cause {
    match cause {
        Cause::Unconfirmed(cause) => {
            Cause::Unconfirmed(Box::new(Box::pin(with_line_kind(*cause, stream)).await))
        }
        Cause::Other(Error::Stream(_)) => tokio::select! {
            biased;
            failure = stream.failure() => failure.into(),
            () = std::future::ready(()) => cause,
        },
        cause => cause,
    }
}
