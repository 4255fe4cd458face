//! Relays the `rounds` wire. A round is settled once both parties' moves for it are here.

use std::future::poll_fn;
use std::task::{Context, Poll};

use sayagain::observer::{ROLES, Wiretap};
use sayagain::wire::{Frame, MAX_RUN};
use sayagain::{Error, Role, Symbol};
use tokio::io::{AsyncRead, AsyncWrite};

use super::leg::Leg;
use super::monitor::Monitor;
use crate::Channel;

/// Nothing more is read while this many bytes wait for a party that does not read.
const MAX_BACKLOG: usize = 1 << 20;

/// Carries rounds until a party has hung up and all its moves are settled.
pub async fn carry<S>(
    streams: &mut [S; 2],
    channel: &mut Channel<'_>,
    monitor: &mut Monitor,
) -> Result<(), Error>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let mut relay = Relay { legs: streams.each_mut().map(Leg::new), unsent: Default::default() };
    for role in ROLES {
        monitor
            .wait(poll_fn(|cx| relay.poll_until(cx, |relay| relay.legs[role].moves.alphabet.is_some())))
            .await?;
        let alphabet = relay.legs[role].moves.alphabet.ok_or(Error::PeerGone)?;
        relay.legs[role.peer()].queue(Frame::Preamble(alphabet))?;
        if role == Role::Alice {
            channel.begin(alphabet);
            monitor.tap = Wiretap::new(alphabet, channel.known);
        }
    }
    while !relay.is_over() {
        monitor
            .wait(poll_fn(|cx| {
                relay.poll_until(cx, |relay| relay.legs.iter().all(|leg| !leg.moves.pending.is_empty()))
            }))
            .await?;
        relay.settle(channel, &mut monitor.tap)?;
        monitor.note(channel);
    }
    ROLES.into_iter().try_for_each(|role| relay.send(role))?;
    monitor.wait(poll_fn(|cx| relay.poll_flush(cx).map(Ok))).await
}

struct Relay<S> {
    legs: [Leg<S>; 2],
    /// What each party has yet to be told: the symbol that it hears, or `None` where it spoke.
    unsent: [Vec<Option<Symbol>>; 2],
}

impl<S: AsyncRead + AsyncWrite + Unpin> Relay<S> {
    fn is_over(&self) -> bool {
        self.legs.iter().any(|leg| leg.moves.ended && leg.moves.pending.is_empty())
    }

    /// Writes to both parties. One that has gone shows when it is read from.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let flushed = self.legs.each_mut().map(|leg| leg.poll_flush(cx).is_ready());
        if flushed == [true; 2] { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Writes and reads until the condition holds or the session is over.
    fn poll_until(
        &mut self,
        cx: &mut Context<'_>,
        condition: impl Fn(&Self) -> bool,
    ) -> Poll<Result<(), Error>> {
        if self.poll_flush(cx).is_pending() && self.legs.iter().any(|leg| leg.backlog() > MAX_BACKLOG) {
            return Poll::Pending;
        }
        while !condition(self) && !self.is_over() {
            let [alice, bob] = &mut self.legs;
            if alice.poll_read(cx)?.is_pending() & bob.poll_read(cx)?.is_pending() {
                return Poll::Pending;
            }
        }
        Poll::Ready(Ok(()))
    }

    fn settle(&mut self, channel: &mut Channel<'_>, tap: &mut Wiretap) -> Result<(), Error> {
        let mut listened = [false; 2];
        for _ in 0..self.legs[0].moves.pending.len().min(self.legs[1].moves.pending.len()) {
            let said = self.legs.each_mut().map(|leg| leg.moves.pending.pop_front().flatten());
            tap.observe(said[0].xor(said[1]));
            for (role, heard) in ROLES.into_iter().zip(channel.play(said)) {
                listened[role] |= heard.is_some();
                self.unsent[role].push(heard);
            }
        }
        // A party that only spoke is not waiting for anything, so spare it the wake-up.
        for role in ROLES {
            if listened[role] || self.unsent[role].len() >= MAX_RUN {
                self.send(role)?;
            }
        }
        Ok(())
    }

    /// Tells a party its settled rounds, as the runs of a peer that moved just so.
    fn send(&mut self, role: Role) -> Result<(), Error> {
        let runs =
            self.unsent[role].chunk_by(|a, b| a.is_some() == b.is_some()).flat_map(|run| run.chunks(MAX_RUN));
        for run in runs {
            let frame =
                run.iter().copied().collect::<Option<_>>().map_or(Frame::Listen(run.len()), Frame::Speak);
            self.legs[role].queue(frame)?;
        }
        self.unsent[role].clear();
        Ok(())
    }
}
