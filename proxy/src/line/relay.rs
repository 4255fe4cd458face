//! A line between any two byte streams.

use sayagain::Error;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, copy, split};

use super::{Line, Meter};

/// Puts a line between two streams, whatever they carry. Returns the work to await, and a meter.
///
/// A half-close passes through behind the bytes still on their way. The work is done when both
/// directions have ended; it has no timeout, since a line may lie idle.
pub fn relay<S>(alice: S, bob: S, line: Line) -> (impl Future<Output = Result<(), Error>>, Meter)
where
    S: AsyncRead + AsyncWrite,
{
    let meter = Meter::new(line);
    let [(heard_by_alice, said_by_alice), (heard_by_bob, said_by_bob)] = meter.ends(true).map(split);
    let ((from_alice, to_alice), (from_bob, to_bob)) = (split(alice), split(bob));
    let work = async {
        let (to_bob, to_alice) = tokio::join!(
            carry(from_alice, said_by_alice, heard_by_bob, to_bob),
            carry(from_bob, said_by_bob, heard_by_alice, to_alice),
        );
        to_bob.and(to_alice)
    };
    (work, meter)
}

/// Carries one direction, until all that was sent is delivered or the receiver has gone.
async fn carry(
    mut sender: impl AsyncRead + Unpin,
    mut near: impl AsyncWrite + Unpin,
    mut far: impl AsyncRead + Unpin,
    mut receiver: impl AsyncWrite + Unpin,
) -> Result<(), Error> {
    let send = async {
        // What a sender wrote before its stream failed still arrives.
        let sent = copy(&mut sender, &mut near).await;
        near.shutdown().await.map(|()| sent)
    };
    let deliver = async { copy(&mut far, &mut receiver).await.and(receiver.shutdown().await) };
    match tokio::try_join!(send, deliver).and_then(|(sent, ())| sent).map_err(Error::from) {
        // A line does not know whether a party left too early.
        Ok(_) | Err(Error::PeerGone) => Ok(()),
        Err(error) => Err(error),
    }
}
