//! The `line` wire: a conversation over a link that also loses and adds bytes, and never hangs up.
//!
//! A session opens in packets, goes on in bare rounds, and says goodbye in packets.
//! `docs/line-conversations.md` specifies the format.

mod framing;
mod lifecycle;
mod message;
mod opening;
mod pads;
mod sync;
mod timer;
mod transmitter;

use std::time::Duration;

use bytes::BytesMut;
use tokio_util::codec::{Decoder, Encoder};

use self::framing::Framing;
use self::lifecycle::Lifecycle;
use self::timer::Timer;
use self::transmitter::Transmitter;
use super::PREAMBLE_MAGIC;
use super::machine::{Machine, Next, Parting, Port};
use crate::{Error, Session};

pub struct Line {
    framing: Framing,
    timer: Timer,
    lifecycle: Lifecycle,
}

impl Line {
    pub fn new(session: &Session<'_>, timeout: Duration) -> Line {
        let avoid = session.settings().avoid.unwrap_or_default();
        Line {
            framing: Framing::new(session.role(), avoid),
            timer: Timer::new(timeout),
            lifecycle: Lifecycle::new(session, avoid, timeout),
        }
    }
}

impl Machine for Line {
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        let (lifecycle, has_news) = (&mut self.lifecycle, !port.incoming.is_empty());
        let line = &mut Transmitter { framing: &mut self.framing, timer: &mut self.timer, port };
        lifecycle.resume(session, line)?;
        while let Some(item) = line.framing.decode(&mut line.port.incoming)? {
            lifecycle.take(item, session, line)?;
        }
        if has_news && line.framing.is_in_packet() {
            line.timer.hold(line.port.now);
        }
        // A peer that has gone may have left its last bytes behind, so reading decides.
        match line.port.broken.take() {
            Some(Error::PeerGone) | None => lifecycle.watch(line),
            Some(error) => Err(error),
        }
    }

    fn parting(&mut self, failure: Option<&Error>, mut unsent: BytesMut) -> Parting {
        if let Some(Error::WrongWire(_)) = failure {
            return Parting::HangUp(&PREAMBLE_MAGIC);
        }
        if let Some(farewell) = failure.and_then(|_| self.lifecycle.farewell())
            && self.framing.encode(&farewell, &mut unsent).is_err()
        {
            return Parting::Silent;
        }
        Parting::Leave(unsent)
    }
}
