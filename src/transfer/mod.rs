//! Files and pipes over a line's [`Stream`], one way or both at once.
//!
//! A received file is put in place only once it is whole, and its sender succeeds only on hearing so.

mod disk;
mod offer;
mod progress;
mod sink;
mod source;
mod words;

use std::path::Path;

use sayagain_line::Stream;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::{Notify, watch};

use self::offer::Offer;
pub use self::progress::Progress;
use self::sink::{Sink, Target};
use self::source::Source;
use self::words::{PLACED, SECURED, Words};
use crate::workload::{Destination, Outbox};
use crate::{Cause, Error, Role};

/// A file up to this size is sent without waiting for the peer's offer, and so is never resumed.
const EAGER_BYTES: u64 = 1024;

/// What one party sends and receives. Files are opened at once, so that a bad path costs no time.
#[derive(Default)]
pub struct Transfer {
    source: Option<Source>,
    target: Option<Target>,
    limit: Option<u64>,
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
        let (size, progress) = (self.source.as_ref().and_then(Source::size), self.progress());
        let mut words = Words::new(stream);
        let result = self.exchange(role, stream, &mut words).await;
        let size = size.unwrap_or(progress.borrow().sent);
        let result = match (result, words.limit) {
            // However the stream then ended, the receiver had said that it would not take this.
            (Err(_), Some(limit)) if size > limit => Err(Cause::OverPeerLimit(limit)),
            (Err(cause), _) => Err(with_line_kind(cause, stream).await),
            (Ok(digest), _) => Ok(digest),
        };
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

    async fn exchange(
        self,
        role: Role,
        mut stream: &Stream,
        words: &mut Words<'_>,
    ) -> Result<[u8; 32], Cause> {
        let Transfer { mut source, target, limit, progress } = self;
        let sink = match target {
            Some(target) => Some(Sink::new(target).await?),
            None => None,
        };
        let ours = Offer {
            sends: source.is_some(),
            size: source.as_ref().and_then(Source::size),
            receives: sink.is_some(),
            kept: sink.as_ref().and_then(Sink::kept),
            reads_limit: true,
        };
        stream.write_all(&ours.to_bytes()).await?;
        let send = async |source: Option<Source>, kept, mut digest| {
            if let Some(source) = source {
                digest = source.send(stream, kept, &progress).await?;
                if !ours.receives {
                    stream.finish();
                }
            }
            Ok::<_, Cause>(digest)
        };
        let is_small = ours.size.is_some_and(|size| size <= EAGER_BYTES);
        let sent = send(source.take_if(|_| is_small), None, blake3::hash(&[])).await?;

        let theirs = agree(role, ours, stream).await?;
        let size = |offer: Offer| if offer.sends { offer.size } else { Some(0) };
        let total = size(ours).zip(size(theirs)).map(|(ours, theirs)| ours.saturating_add(theirs));
        progress.send_modify(|progress| progress.total = total);
        let limit = limit.unwrap_or(u64::MAX);
        if ours.receives {
            enforce(limit, theirs, stream).await?;
        }
        let has_sent = Notify::new();
        let talk = async { send(source, theirs.kept, sent).await.inspect(|_| has_sent.notify_one()) };
        let listen = async {
            let sink = match sink {
                Some(sink) => Some(receive(sink, theirs, limit, stream, words, &progress).await?),
                None => None,
            };
            // A receiver that refuses ends its direction, and the sending is to stop there.
            tokio::select! {
                biased;
                () = has_sent.notified() => {}
                word = words.peek() => word.map(drop)?,
            }
            Ok(sink)
        };
        let (sent, sink) = tokio::try_join!(biased; talk, listen)?;

        let mut digests = [sink.as_ref().map_or(blake3::hash(&[]), Sink::digest); 2];
        digests[role] = sent;
        conclude(ours.sends, sink, stream, words).await?;
        Ok(blake3::hash(digests.map(<[u8; 32]>::from).as_flattened()).into())
    }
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

/// States the limit to a sender that may pass it, and refuses a file that is known to.
async fn enforce(limit: u64, theirs: Offer, stream: &Stream) -> Result<(), Cause> {
    if theirs.reads_limit && theirs.size.unwrap_or(u64::MAX) > limit {
        words::state_limit(stream, limit).await?;
    }
    if theirs.size.is_some_and(|size| size > limit) { Err(refuse(limit, theirs, stream)) } else { Ok(()) }
}

/// A cut could overtake the limit, so the stream ends in order if the sender knows what that means.
fn refuse(limit: u64, theirs: Offer, stream: &Stream) -> Cause {
    if theirs.reads_limit {
        stream.finish();
    }
    Cause::OverLimit(limit)
}

async fn receive(
    sink: Sink,
    theirs: Offer,
    limit: u64,
    stream: &Stream,
    words: &mut Words<'_>,
    progress: &watch::Sender<Progress>,
) -> Result<Sink, Cause> {
    let goes_on = words.next().await? != 0;
    sink.receive(stream, goes_on, (theirs.size, limit), progress).await.map_err(|cause| match cause {
        Cause::OverLimit(limit) => refuse(limit, theirs, stream),
        cause => cause,
    })
}

/// The peer's offer, if it fits. If not, the stream is ended in order, so that the peer reads ours.
async fn agree(role: Role, ours: Offer, stream: &Stream) -> Result<Offer, Error> {
    let theirs = Offer::read(stream).await.and_then(|theirs| {
        let mut offers = [theirs; 2];
        offers[role] = ours;
        Offer::check(offers).map(|()| theirs)
    });
    theirs.inspect_err(|_| stream.finish())
}

async fn conclude(
    sends: bool,
    sink: Option<Sink>,
    mut stream: &Stream,
    words: &mut Words<'_>,
) -> Result<(), Error> {
    let mut expect = async |word| match words.next().await.map_err(Error::from) {
        Ok(heard) if heard == word => Ok(()),
        Ok(_) => Err(Error::Malformed("something else stands in place of a confirmation".into())),
        Err(Error::PeerFailed) => Err(Error::PeerFailed),
        Err(error) => Err(Error::Unconfirmed(Box::new(error))),
    };
    if let Some(sink) = sink {
        // The received file may replace the one that was sent, so it waits until that is safe.
        // A write that fails here needs no answer: only the peer misses something.
        if sends {
            let _ = stream.write_u8(SECURED).await;
            expect(SECURED).await?;
        }
        sink.commit().await?;
        let _ = stream.write_u8(PLACED).await;
        stream.finish();
    }
    if sends { expect(PLACED).await } else { Ok(()) }
}
