//! The channel between two byte streams.

mod leg;
mod monitor;
mod raw;
mod rounds;

use std::time::Duration;

use sayagain::wire::relaying::{close, last_words};
use sayagain::{ChannelKind, Error, Wire};
use tokio::io::{AsyncRead, AsyncWrite};

use self::monitor::Monitor;
use crate::Channel;

/// Carries one session between two streams, and passes on each party's half-close.
///
/// The relay holds no key, so `Ok` means only that the wire showed no failure: no refusal, and no
/// party leaving before the session could have been over. The counts are in `channel` either way.
pub async fn relay<S>(
    alice: S,
    bob: S,
    wire: Wire,
    channel: &mut Channel<'_>,
    timeout: Duration,
) -> Result<(), Error>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let mut streams = [alice, bob];
    let mut monitor = Monitor::new(channel, timeout);
    let result = match wire {
        _ if channel.kind() != ChannelKind::Errors => {
            Err(Error::Settings(format!("no wire can carry `channel: {}`; use `simulate`", channel.kind())))
        }
        Wire::Raw => raw::carry(&mut streams, channel, &mut monitor).await,
        Wire::Rounds => rounds::carry(&mut streams, channel, &mut monitor).await,
        other => Err(Error::Settings(format!("the {other} wire has no rounds to relay; use `line::relay`"))),
    };
    if let Some(last_words) = result.as_ref().err().map_or(Some(&[][..]), last_words) {
        let [alice, bob] = &mut streams;
        tokio::join!(close(alice, last_words, timeout), close(bob, last_words, timeout));
    }
    result.and_then(|()| monitor.tap.judge_end(wire != Wire::Raw))
}
