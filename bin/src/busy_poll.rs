//! Stays awake for a moment before sleeping on a socket.
//!
//! On a fast link, falling asleep and being woken take longer than the peer's answer does.

use std::future::poll_fn;
use std::os::fd::{AsFd, OwnedFd};
use std::pin::pin;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tokio::net::TcpStream;

/// A few round trips on loopback.
const WATCH: Duration = Duration::from_micros(500);
const SHORTEST_REST: Duration = Duration::from_millis(1);
const LONGEST_REST: Duration = Duration::from_secs(2);

/// A watch on the sockets of one session.
pub struct BusyPoll {
    sockets: Vec<OwnedFd>,
}

impl BusyPoll {
    /// A socket that cannot be duplicated goes unwatched, which costs only speed.
    pub fn over(streams: &[&TcpStream]) -> BusyPoll {
        BusyPoll {
            sockets: streams.iter().filter_map(|stream| stream.as_fd().try_clone_to_owned().ok()).collect(),
        }
    }

    /// Runs the session, and keeps watch whenever it has to wait.
    pub async fn during<T>(self, session: impl Future<Output = T>) -> T {
        let mut sockets: Vec<_> =
            self.sockets.iter().map(|socket| PollFd::new(socket, PollFlags::IN)).collect();
        let (mut session, mut rest) = (pin!(session), Rest { length: SHORTEST_REST, until: Instant::now() });
        poll_fn(|cx| {
            let outcome = session.as_mut().poll(cx);
            if outcome.is_pending() && Instant::now() >= rest.until {
                rest.after_watch(watch(&mut sockets));
            }
            outcome
        })
        .await
    }
}

/// Whether something to read turned up in time.
fn watch(sockets: &mut [PollFd<'_>]) -> bool {
    let start = Instant::now();
    loop {
        // The peer may be waiting for this very core.
        std::thread::yield_now();
        if start.elapsed() > WATCH {
            return false;
        } else if poll(sockets, Some(&Timespec::default())) != Ok(0) {
            return true;
        }
    }
}

/// The time off after a watch in vain. It grows unless nearly all watches pay: on a slow link they
/// waste the core, and on a busy machine they give it away for a whole time slice.
struct Rest {
    length: Duration,
    until: Instant,
}

impl Rest {
    fn after_watch(&mut self, paid: bool) {
        if paid {
            self.length = (self.length - self.length / 16).max(SHORTEST_REST);
        } else {
            self.until = Instant::now() + self.length;
            self.length = (2 * self.length).min(LONGEST_REST);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rests_stay_short_only_while_nearly_all_watches_pay() {
        for (one_vain_in, expected) in [(1, LONGEST_REST), (5, LONGEST_REST), (50, 2 * SHORTEST_REST)] {
            let mut rest = Rest { length: SHORTEST_REST, until: Instant::now() };
            (1..=1000).for_each(|watch| rest.after_watch(watch % one_vain_in != 0));
            assert_eq!(rest.length, expected);
        }
    }
}
