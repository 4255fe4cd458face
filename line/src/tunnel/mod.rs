//! TCP connections through a [`Stream`], many at once.
//!
//! Half-closes pass through, a cut arrives as a reset, and a stalled reader holds up no other
//! connection. Where connections lead is the exit's choice alone: no address crosses the line.

mod connection;
mod frame;
mod multiplexer;
mod socket;

use std::future::poll_fn;
use std::io;
use std::task::Poll;

use self::multiplexer::{Multiplexer, Source};
pub use self::socket::Socket;
use crate::{Error, Stream};

/// Carries each connection that `accept` gives to the peer's [`exit`].
///
/// It runs until the stream fails, and returns why. That, or dropping it, resets every connection.
pub async fn entrance<'a, S, F>(stream: &'a Stream, mut accept: impl FnMut() -> F + Send + 'a) -> Error
where
    S: Socket + Send + 'a,
    F: Future<Output = S> + Send + 'a,
{
    let accept = move || {
        let client = accept();
        Box::pin(async { Ok(client.await) }) as _
    };
    run(Multiplexer::new(stream, Source::Accept(Box::new(accept)))).await
}

/// Joins each connection from the peer's [`entrance`] to one that `dial` makes, or resets it if that fails.
///
/// It ends as the entrance does.
pub async fn exit<'a, S, F>(stream: &'a Stream, mut dial: impl FnMut() -> F + Send + 'a) -> Error
where
    S: Socket + Send + 'a,
    F: Future<Output = io::Result<S>> + Send + 'a,
{
    run(Multiplexer::new(stream, Source::Dial(Box::new(move || Box::pin(dial()))))).await
}

async fn run<'a, S: Socket + Send + 'a>(mut multiplexer: Multiplexer<'a, S>) -> Error {
    poll_fn(|context| match multiplexer.turn(context) {
        Ok(progress) => {
            if progress {
                context.waker().wake_by_ref();
            }
            Poll::Pending
        }
        Err(error) => Poll::Ready(error),
    })
    .await
}
