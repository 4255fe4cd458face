//! The `line` wire: a conversation over a link that also loses and adds bytes, and never hangs up.
//!
//! A session opens in packets, goes on in bare rounds, and says goodbye in packets.
//! `docs/line-conversations.md` specifies the format.

mod bare;
mod course;
mod framing;
mod message;
mod opening;
mod outlet;
mod pads;
mod timer;

use std::time::Duration;

use bytes::BytesMut;
use tokio_util::codec::{Decoder, Encoder};

use self::course::Course;
use self::framing::Framing;
use self::outlet::Outlet;
use self::timer::Timer;
use super::PREAMBLE_MAGIC;
use super::machine::{Machine, Next, Parting, Port};
use crate::{Error, Session};

pub struct Line {
    framing: Framing,
    timer: Timer,
    course: Course,
}

impl Line {
    pub fn new(session: &Session<'_>, timeout: Duration) -> Line {
        let avoid = session.settings().avoid.unwrap_or_default();
        Line {
            framing: Framing::new(session.role(), avoid),
            timer: Timer::new(timeout),
            course: Course::new(session, avoid, timeout),
        }
    }
}

impl Machine for Line {
    fn advance(&mut self, session: &mut Session<'_>, port: &mut Port) -> Result<Next, Error> {
        let (course, has_news) = (&mut self.course, !port.incoming.is_empty());
        let line = &mut Outlet { framing: &mut self.framing, timer: &mut self.timer, port };
        course.resume(session, line)?;
        while let Some(item) = line.framing.decode(&mut line.port.incoming)? {
            course.take(item, session, line)?;
        }
        if has_news && line.framing.is_in_packet() {
            line.timer.hold(line.port.now);
        }
        // A peer that has gone may have left its last bytes behind, so reading decides.
        match line.port.broken.take() {
            Some(Error::PeerGone) | None => course.watch(line),
            Some(error) => Err(error),
        }
    }

    fn parting(&mut self, failure: Option<&Error>, mut unsent: BytesMut) -> Parting {
        if let Some(Error::WrongWire(_)) = failure {
            return Parting::HangUp(&PREAMBLE_MAGIC);
        }
        if let Some(farewell) = failure.and_then(|_| self.course.farewell())
            && self.framing.encode(&farewell, &mut unsent).is_err()
        {
            return Parting::Silent;
        }
        Parting::Leave(unsent)
    }
}
