//! The `line` wire: a conversation over a link that also loses and adds bytes, and never hangs up.
//!
//! A session opens in packets, goes on in bare bytes or in segments, and says goodbye in packets.
//! `docs/line-conversation-format.md` specifies the format.

mod echo;
mod extensions;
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

use self::echo::EchoFilter;
use self::framing::{Framing, Item};
use self::lifecycle::Lifecycle;
use self::timer::Timer;
use self::transmitter::Transmitter;
use super::PREAMBLE_MAGIC;
use super::machine::{Machine, Next, Parting, Port};
use crate::session::Detail;
use crate::{Error, Session};

pub struct Line {
    framing: Framing,
    timer: Timer,
    echo: EchoFilter,
    lifecycle: Lifecycle,
}

impl Line {
    pub fn new(session: &Session<'_>, timeout: Duration) -> Line {
        let (avoid, mut timer) = (session.settings().avoid.unwrap_or_default(), Timer::new(timeout));
        if session.settings().half_duplex == Some(true) {
            timer.take_turns(session.role());
        }
        Line {
            framing: Framing::new(session.role(), avoid),
            timer,
            echo: EchoFilter::default(),
            lifecycle: Lifecycle::new(session, avoid, timeout),
        }
    }
}

impl Machine for Line {
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        let (arrived, unwritten) = (port.incoming.len(), port.outgoing.len());
        let Line { framing, timer, echo, lifecycle } = self;
        let line = &mut Transmitter { framing, timer, echo, port };
        if arrived > 0 {
            line.timer.arrive(arrived, line.now());
        }
        lifecycle.resume(session, line)?;
        while let Some(item) = line.framing.read(&mut line.port.incoming) {
            match item {
                Item::Bare(byte) if line.echo.drops(byte, lifecycle.expects_bare_bytes()) => continue,
                Item::Echo => line.echo.hear_own_packet(),
                Item::Message { .. } => line.echo.hear_packet(),
                Item::Bare(_) | Item::Stream | Item::Junk(_) => {}
            }
            lifecycle.take(item, session, line)?;
        }
        let is_busy = line.framing.is_in_packet() || line.timer.is_half_duplex() || line.echo.is_active();
        if arrived > 0 && is_busy {
            line.timer.hold(line.now());
        }
        // A peer that has gone may have left its last bytes behind, so reading decides.
        let next = match line.port.broken.take() {
            Some(Error::PeerGone) | None => lifecycle.watch(session.role(), line),
            Some(error) => Err(error),
        };
        if line.port.outgoing.len() > unwritten {
            line.echo.end_burst();
            if !lifecycle.expects_bare_bytes() {
                // The remains of a broken packet must not hide a stray byte from the filter.
                line.framing.leave_packet();
            }
        }
        next
    }

    fn parting(&mut self, failure: Option<&Error>, mut unsent: BytesMut) -> Parting {
        if let Some(Error::WrongWire(_)) = failure {
            return Parting::HangUp(&PREAMBLE_MAGIC);
        } else if let Some(farewell) = failure.and_then(|_| self.lifecycle.farewell()) {
            self.framing.write(&farewell, &mut unsent);
        }
        Parting::Leave(unsent)
    }

    fn detail(&self) -> Option<Detail> {
        self.lifecycle.peer_has_restarted.then_some(Detail::Restarted)
    }

    fn echoed_bytes(&self) -> u64 {
        self.echo.dropped + self.framing.echoed_bytes
    }
}
