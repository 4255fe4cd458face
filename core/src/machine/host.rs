//! Bob's part in an opening.
//!
//! A hello can be replayed. So it only makes a candidate, which becomes the session, and displaces
//! a live one, once a record of it has been authenticated.
//!
//! A hello in a cell comes in several copies. He welcomes it only at the knock that follows them.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use chacha20::ChaCha20Rng;

use super::port::{Framing, Incoming, Port};
use super::session::{LAST_WORDS, Session};
use crate::capabilities::Capabilities;
use crate::crypto::handshake::{answer, session_number};
use crate::flow::meter;
use crate::flow::receiver::Reception;
use crate::message::{HELLO_VERSION, Message, Refusal};
use crate::packet::{HAS_CELLS, mix};
use crate::{Error, Settings, Side};

/// On a slow line so many knocks are sent before a welcome can have arrived.
const USUAL_KNOCKS: u32 = 2;

/// The cells that go before the reply to a damaged knock.
const SPARE_REPLIES: u32 = 2;
/// The most copies of a hello or a welcome. So many fit the common buffer of a radio, of 512 bytes.
pub const MOST_COPIES: u32 = 6;
/// The bytes a second that the line must carry for each copy of an answer.
const RATE_PER_COPY: f64 = 60.0;

struct Candidate {
    session: Box<Session>,
    /// Tells its hello from others with the same number.
    digest: u64,
    welcome: Vec<u8>,
    /// When the welcome was last sent, until that has been used to time the round trip.
    welcomed_at: Option<Duration>,
    /// Whether its hello has come in a cell, and whether a packet of its session shows that a welcome came.
    is_in_cells: bool,
    is_heard: bool,
}

impl Candidate {
    fn welcome(&mut self, now: Duration, copies: u32, port: &mut Port) {
        (0..copies).for_each(|_| port.answer(self.session.number, Message::Welcome(&self.welcome)));
        self.welcomed_at = Some(now);
    }
}

#[derive(Default)]
pub struct Host {
    candidate: Option<Candidate>,
    knocks: u32,
    /// The digest of the last doubtful hello that could not be answered. It is refused if it comes again.
    doubted: Option<u64>,
}

impl Host {
    pub fn candidate(&self) -> Option<u32> {
        self.candidate.as_ref().map(|candidate| candidate.session.number)
    }

    /// When the candidate will have made no progress for too long.
    pub fn give_up_at(&self) -> Option<Duration> {
        self.candidate.as_ref().map(|candidate| candidate.session.give_up_at())
    }

    /// Answers a hello for any session but the live one.
    pub fn greet(
        &mut self,
        now: Duration,
        (version, hello): (u8, &[u8]),
        &Incoming { is_marked, reception: Reception { repaired, is_cell, .. }, .. }: &Incoming,
        settings: &Settings,
        rng: &mut ChaCha20Rng,
        port: &mut Port,
    ) -> Result<(), Error> {
        let number = session_number(hello);
        // A cell may have been repaired wrongly. Such a hello is not refused, and makes way for a true one.
        let is_doubtful = HAS_CELLS && is_cell && repaired;
        let digest =
            if HAS_CELLS { hello.iter().fold(0, |digest, &byte| mix(digest ^ u64::from(byte))) } else { 0 };
        let candidate = match &mut self.candidate {
            Some(candidate) if (candidate.session.number, candidate.digest) == (number, digest) => candidate,
            slot => {
                let answered = if settings.busy {
                    Err(Refusal::Busy)
                } else if version == HELLO_VERSION && (is_marked || !settings.limits().are_small()) {
                    answer(hello, is_marked.then(|| Capabilities::of(settings)), settings.key.as_ref(), rng)
                } else {
                    Err(Refusal::Version)
                };
                if is_doubtful && answered.is_err() && self.doubted.replace(digest) != Some(digest) {
                    return Ok(());
                }
                let (welcome, records) = answered.map_err(|refusal| refuse(number, refusal, port))?;
                // The old candidate goes first, so that there is never memory for two.
                *slot = None;
                let session = Session::new(now, number, records, settings, port);
                slot.insert(Candidate {
                    session,
                    digest,
                    welcome,
                    welcomed_at: None,
                    is_in_cells: false,
                    is_heard: false,
                })
            }
        };
        if !(HAS_CELLS && is_cell) {
            candidate.welcome(now, 1, port);
        } else if !core::mem::replace(&mut candidate.is_in_cells, true) {
            candidate.session.sender.expect_damage();
        }
        Ok(())
    }

    /// Answers a knock, which may ask whether he knows a session.
    pub fn reply(
        &mut self,
        now: Duration,
        (serial, asked): (u8, Option<u32>),
        reception: Reception,
        live: Option<u32>,
        settings: &Settings,
        port: &mut Port,
    ) {
        let known = asked.is_some() && (asked == live || asked == self.candidate());
        self.knocks = self.knocks.saturating_add(1);
        if asked.is_none() && self.knocks > USUAL_KNOCKS {
            port.ask_if_seven_bit();
        }
        if let Some(candidate) = self.candidate.as_mut().filter(|_| HAS_CELLS && reception.is_cell)
            && asked == Some(candidate.session.number)
            && candidate.is_in_cells
            && !candidate.is_heard
        {
            candidate.welcome(now, affordable_copies(port).clamp(1, MOST_COPIES), port);
        }
        let reply = Message::Reply { serial, known };
        // A knock that came damaged says that one reply may not be enough, and that Alice should use cells.
        if reception.repaired && (asked.is_none() || asked != live) && settings.limits().allow_cells() {
            for _ in 0..affordable_copies(port).min(SPARE_REPLIES) {
                port.send_as(Framing::Cell, 0, false, reply);
            }
        }
        port.answer(0, reply);
    }

    /// Takes in a packet of the candidate's, and gives it up if it has now proved itself.
    pub fn receive(
        &mut self,
        now: Duration,
        payload: &[u8],
        reception: Reception,
        port: &mut Port,
    ) -> Option<Box<Session>> {
        let candidate = self.candidate.as_mut()?;
        candidate.is_heard = true;
        if let Some(welcomed_at) = candidate.welcomed_at.take() {
            let bytes = candidate.welcome.len() + payload.len();
            candidate.session.sender.pace.round_trip(now, bytes, now.saturating_sub(welcomed_at), true);
        }
        candidate.session.receive(now, payload, reception, port);
        let proved = self.candidate.take_if(|candidate| candidate.session.contents.records.opened() > 0);
        proved.map(|candidate| candidate.session)
    }

    /// Why the candidate can no longer prove itself, if so.
    pub fn dismiss_failed(&mut self) -> Option<Error> {
        self.candidate.take_if(|candidate| candidate.session.outcome.is_some())?.session.outcome?.err()
    }

    pub fn transmit(&mut self, now: Duration, port: &mut Port) {
        if let Some(candidate) = &mut self.candidate {
            candidate.session.answer(now, port);
        }
    }
}

/// How many copies of an answer the line is fast enough for.
fn affordable_copies(port: &Port) -> u32 {
    (meter::rate(port.meter.code()) / RATE_PER_COPY) as u32
}

fn refuse(session: u32, refusal: Refusal, port: &mut Port) -> Error {
    (0..LAST_WORDS).for_each(|_| port.answer(session, Message::Refusal(refusal)));
    refusal.error_at(Side::Bob)
}
