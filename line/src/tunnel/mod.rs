//! TCP connections through a [`Stream`], many at once.
//!
//! Half-closes pass through, a cut arrives as a reset, and a stalled reader holds up no other
//! connection. Where connections lead is the exit's choice alone: no address crosses the line.

mod compression;
mod connection;
mod frame;
mod multiplexer;
mod socket;

use std::convert::Infallible;
use std::future::{pending, poll_fn};
use std::io;
use std::task::Poll;

pub use self::compression::Compression;
pub use self::connection::Ending;
use self::multiplexer::{Multiplexer, Source};
pub use self::socket::Socket;
use crate::{Error, Stream};

/// Carries each connection that `accept` gives to the peer's [`exit`].
///
/// It runs until the stream fails, and returns why. That, or dropping it, resets every connection.
pub async fn entrance<'a, S, F>(stream: &'a Stream, accept: impl FnMut() -> F + Send + 'a) -> Error
where
    S: Socket + Send + 'a,
    F: Future<Output = S> + Send + 'a,
{
    run_to_failure(&mut accepting(stream, None, accept)).await
}

/// As [`entrance`], but a client is neither read nor written until the peer has acknowledged its connection.
///
/// That costs each connection a round trip. In return, clients that came after the peer had restarted
/// are not reset: they are returned untouched, for the next stream to carry.
pub async fn holding_entrance<'a, S, F>(
    stream: &'a Stream,
    compression: Option<&'a Compression>,
    accept: impl FnMut() -> F + Send + 'a,
) -> (Error, Vec<S>)
where
    S: Socket + Send + 'a,
    F: Future<Output = S> + Send + 'a,
{
    let mut multiplexer = accepting(stream, compression, accept);
    multiplexer.holds_clients = true;
    (run_to_failure(&mut multiplexer).await, multiplexer.into_held())
}

/// Carries one connection to the peer's [`exit`], and then closes the stream.
pub async fn carry_one<S: Socket + Send>(
    stream: &Stream,
    compression: Option<&Compression>,
    client: S,
) -> Result<Ending, Error> {
    let mut client = Some(client);
    let mut multiplexer = accepting(stream, compression, move || {
        let client = client.take();
        async move { if let Some(client) = client { client } else { pending().await } }
    });
    let ending = run(&mut multiplexer, Multiplexer::ending).await?;
    match stream.close().await {
        // An exit may answer the end of the stream with an abort.
        Ok(()) | Err(Error::Aborted) => Ok(ending),
        Err(error) => Err(error),
    }
}

/// Joins each connection from the peer's [`entrance`] to one that `dial` makes, or resets it if that fails.
///
/// It ends as the entrance does. If the peer closes the stream, it ends with [`Error::Aborted`] once the
/// connections that had ended in order have taken their last bytes.
pub async fn exit<'a, S, F>(stream: &'a Stream, dial: impl FnMut() -> F + Send + 'a) -> Error
where
    S: Socket + Send + 'a,
    F: Future<Output = io::Result<S>> + Send + 'a,
{
    exit_with(stream, None, dial).await
}

/// As [`exit`], and may be asked for [`Compression`].
pub async fn exit_with<'a, S, F>(
    stream: &'a Stream,
    compression: Option<&'a Compression>,
    mut dial: impl FnMut() -> F + Send + 'a,
) -> Error
where
    S: Socket + Send + 'a,
    F: Future<Output = io::Result<S>> + Send + 'a,
{
    run_to_failure(&mut Multiplexer::new(
        stream,
        compression,
        Source::Dial(Box::new(move || Box::pin(dial()))),
    ))
    .await
}

fn accepting<'a, S, F>(
    stream: &'a Stream,
    compression: Option<&'a Compression>,
    mut accept: impl FnMut() -> F + Send + 'a,
) -> Multiplexer<'a, S>
where
    S: Socket + Send + 'a,
    F: Future<Output = S> + Send + 'a,
{
    let accept = move || {
        let client = accept();
        Box::pin(async {
            let mut client = client.await;
            client.set_cut_on_drop(true);
            Ok(client)
        }) as _
    };
    Multiplexer::new(stream, compression, Source::Accept(Box::new(accept)))
}

async fn run_to_failure<'a, S: Socket + Send + 'a>(multiplexer: &mut Multiplexer<'a, S>) -> Error {
    let Err(error) = run(multiplexer, |_| None::<Infallible>).await;
    error
}

/// Runs the multiplexer until the stream fails, or `result` has one.
async fn run<'a, S: Socket + Send + 'a, T>(
    multiplexer: &mut Multiplexer<'a, S>,
    result: impl Fn(&Multiplexer<'a, S>) -> Option<T>,
) -> Result<T, Error> {
    poll_fn(|context| {
        if multiplexer.turn(context)? {
            context.waker().wake_by_ref();
        }
        result(multiplexer).map_or(Poll::Pending, |result| Poll::Ready(Ok(result)))
    })
    .await
}
