//! The buffers between Python and the thread that runs its stream.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// How much waits in each direction before the side that fills it is held back.
pub const BUFFER_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct State {
    /// What has arrived, and how much more than the usual may, for a read that needs it.
    pub incoming: VecDeque<u8>,
    pub extra_room: usize,
    /// All the bytes that were ever taken from `incoming`.
    pub taken: u64,
    /// Whether the peer has ended its direction.
    pub has_peer_ended: bool,
    /// All the bytes that have come from the peer, kept or not.
    pub arrived: u64,
    /// Whether some were dropped. `incoming` then stops short of them, and nothing is added to it.
    pub has_gap: bool,
    /// Whether some were refused.
    pub has_refused: bool,
    /// What becomes of further bytes from the peer.
    pub intake: Intake,
    pub outgoing: VecDeque<u8>,
    /// All the bytes that were ever put into `outgoing`.
    pub written: u64,
    /// Whether this side has ended its direction.
    pub has_ended: bool,
    /// Whether the stream has taken all of `outgoing`, and asked for more.
    pub is_drained: bool,
    pub is_aborted: bool,
    /// The stream, once it has opened.
    pub stream: Option<Arc<sayagain_line::Stream>>,
    /// The report, once the stream is over and the link has been let go.
    pub result: Option<Result<String, (String, String)>>,
    /// Counts what the stream's thread has done, so that a waiter misses nothing.
    changes: u64,
    waker: Option<Waker>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Intake {
    /// They wait for room.
    #[default]
    Keep,
    /// They are kept while there is room, and then dropped, so that the peer can come to its end.
    Overflow,
    /// They fail the stream, which tells the sender that they were not taken.
    Refuse,
}

impl State {
    /// Whether `incoming` reaches to the end of the peer's data.
    pub fn has_all(&self) -> bool {
        self.has_peer_ended && !self.has_gap
    }

    /// Has the stream's thread look at the buffers again. One task reads and writes them.
    pub fn wake(&mut self) {
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    fn sleep<T>(&mut self, context: &Context<'_>) -> Poll<T> {
        self.waker = Some(context.waker().clone());
        Poll::Pending
    }
}

/// Reading it takes from `outgoing`, and writing to it adds to `incoming`.
#[derive(Clone, Default)]
pub struct Pipe(Arc<(Mutex<State>, Condvar)>);

impl Pipe {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state from the stream's thread.
    pub fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        state.changes += 1;
        self.0.1.notify_all();
        change(&mut state)
    }

    /// Lets go of the state, and gives a function that waits for its next change, for at most `limit`.
    pub fn next_change(
        &self,
        state: MutexGuard<'_, State>,
        limit: Duration,
    ) -> impl FnOnce() + Send + use<'_> {
        let seen = state.changes;
        move || drop(self.0.1.wait_timeout_while(self.lock(), limit, |state| state.changes == seen))
    }
}

impl AsyncRead for Pipe {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.change(|state| {
            state.is_drained = state.outgoing.is_empty();
            if state.is_drained && !state.has_ended {
                return state.sleep(context);
            }
            let count = into.remaining().min(state.outgoing.len());
            into.put_slice(&state.outgoing.make_contiguous()[..count]);
            state.outgoing.drain(..count);
            Poll::Ready(Ok(()))
        })
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.change(|state| {
            let is_full = state.incoming.len() >= BUFFER_BYTES.saturating_add(state.extra_room);
            match state.intake {
                Intake::Refuse => {
                    state.has_refused = true;
                    return Poll::Ready(Err(io::Error::other("the reader has closed the stream")));
                }
                _ if state.has_gap => {}
                Intake::Keep if is_full => return state.sleep(context),
                Intake::Overflow if is_full => state.has_gap = true,
                Intake::Keep | Intake::Overflow => state.incoming.extend(bytes),
            }
            state.arrived += bytes.len() as u64;
            Poll::Ready(Ok(bytes.len()))
        })
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.change(|state| state.has_peer_ended = true);
        Poll::Ready(Ok(()))
    }
}
