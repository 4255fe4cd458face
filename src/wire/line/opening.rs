//! The opening on a line: one packet each way, sent again until it is answered.

use std::ops::RangeInclusive;
use std::time::Duration;

use sayagain_core::packet::SevenBitProbe;
use sayagain_core::timing::{Retry, backed_off};

use super::message::Message;
use super::transmitter::Transmitter;
use crate::session::opening::message::MAGIC as OPENING_MAGIC;
use crate::wire::PREAMBLE_MAGIC;
use crate::{Error, Role, Wire};

/// The magic of another wire, and the version or filler after it.
const TELLTALE_BYTES: usize = PREAMBLE_MAGIC.len() + 1;

/// A proposal takes 3 s at 300 baud, and a radio that stores and forwards it takes several times
/// that. So each wait is lengthened, by the first of these at first and by the second in the end.
const EXTRA_WAIT: (Duration, Duration) = (Duration::from_millis(1500), Duration::from_secs(16));
/// The extra wait is no more than a timeout over this.
const EXTRA_WAITS_PER_TIMEOUT: u32 = 8;
/// On a line that is not known to be half duplex, this many tries have no extra wait.
const QUICK_TRIES: u32 = 4;

/// The bytes between the flags of a proposal and of an answer, with room for damage and for stuffing.
const PROPOSAL_BYTES: RangeInclusive<usize> = 60..=160;
const ANSWER_BYTES: RangeInclusive<usize> = 45..=160;
/// On a line that is known to damage the opening, Alice waits this many of its round trips, since
/// an answer is longer than a complaint.
const TRIPS_PER_WAIT: u32 = 3;
const LEAST_WAIT: Duration = Duration::from_millis(50);

/// The number in the packets of the session that this proposal begins. It is no secret.
pub fn session_number(proposal: &[u8]) -> u32 {
    let digest = blake3::derive_key("sayagain 2 line session", proposal);
    u32::from_le_bytes(std::array::from_fn(|index| digest[index])).max(1)
}

/// Whether junk of this length is likely to be the peer's part of the opening, and not a damaged echo.
pub fn may_be_opening(length: usize, role: Role, line: &Transmitter<'_>) -> bool {
    // An answer that came while the proposal was still leaving has collided, and another try would too.
    let has_collided =
        role == Role::Alice && !line.timer.has_had_time_for(PROPOSAL_BYTES.start() + length, line.now());
    [ANSWER_BYTES, PROPOSAL_BYTES][role].contains(&length) && !line.echo.has_echo() && !has_collided
}

/// Alice's part: she repeats her proposal until it is answered.
pub struct Caller {
    proposal: Message,
    retry: Retry,
    /// How often the proposal has been repeated.
    tries: u32,
    /// How long an answer takes, if Bob has shown that he is there.
    known_wait: Option<Duration>,
    /// Whether the last try was made on a sign of damage, and so when nothing else was on its way.
    is_prompted: bool,
    timeout: Duration,
}

impl Caller {
    /// Sends the proposal for the first time.
    pub fn call(proposal: &[u8], timeout: Duration, line: &mut Transmitter<'_>) -> Caller {
        let (seed, proposal) = (session_number(proposal).into(), Message::Proposal(proposal.into()));
        line.ask(&proposal);
        let retry = Retry::new(line.now(), timeout, line.timer.is_half_duplex(), seed);
        let mut caller = Caller { proposal, retry, tries: 0, known_wait: None, is_prompted: false, timeout };
        caller.allow_for_a_slow_line(line);
        caller
    }

    fn allow_for_a_slow_line(&mut self, line: &Transmitter<'_>) {
        let quick_tries = if line.timer.is_half_duplex() { 0 } else { QUICK_TRIES };
        if let Some(tries) = self.tries.checked_sub(quick_tries) {
            let extra =
                backed_off(EXTRA_WAIT.0, tries, EXTRA_WAIT.1).min(self.timeout / EXTRA_WAITS_PER_TIMEOUT);
            self.retry.expect_answer(line.now(), self.retry.due(None) - line.now() + extra);
        }
    }

    /// Repeats the proposal at once, since it or its answer has arrived damaged.
    pub fn hear_damage(&mut self, line: &mut Transmitter<'_>) {
        if std::mem::replace(&mut self.is_prompted, true) {
            let wait = TRIPS_PER_WAIT * (line.now() - self.retry.tried_at());
            // One packet can break into two signs of damage, so the wait does not fall abruptly.
            self.known_wait = Some(wait.max(self.known_wait.unwrap_or_default() * 3 / 4).max(LEAST_WAIT));
        }
        line.timer.forget_sent();
        line.ask(&self.proposal);
        self.wait(line);
    }

    /// Starts the wait after another try.
    fn wait(&mut self, line: &Transmitter<'_>) {
        self.retry.tried(line.now());
        self.allow_for_a_slow_line(line);
        self.known_wait = self.known_wait.filter(|&wait| line.now() + wait < self.retry.due(None));
        if let Some(wait) = self.known_wait {
            self.retry.expect_answer(line.now(), wait);
        }
    }

    /// Repeats the proposal if that is due. Returns when to look again.
    pub fn watch(&mut self, probe: &SevenBitProbe, line: &mut Transmitter<'_>) -> Duration {
        let may_be_answer =
            line.framing.is_in_packet() && (1..=*ANSWER_BYTES.end()).contains(&line.framing.frame_length());
        let arriving = may_be_answer.then(|| line.timer.arrived_at());
        if line.now() >= self.retry.due(arriving) {
            line.timer.back_off();
            repeat(&self.proposal, probe, line);
            (self.tries, self.is_prompted) = (self.tries.saturating_add(1), false);
            // The known wait grows, in case it was too short or Bob has gone.
            self.known_wait = self.known_wait.map(|wait| wait * 5 / 4);
            self.wait(line);
        }
        self.retry.due(arriving)
    }
}

/// What has arrived in place of the peer's opening, from which to tell why that has not.
#[derive(Default)]
pub struct Clues {
    first_bytes: Vec<u8>,
    bytes: u64,
    pub has_echo: bool,
}

impl Clues {
    /// Takes in bytes as they came off the line. It fails if they are those of another wire.
    pub fn add(&mut self, bytes: &[u8], ended: bool) -> Result<(), Error> {
        self.bytes += bytes.len() as u64;
        self.first_bytes.extend(bytes.iter().take(TELLTALE_BYTES - self.first_bytes.len()));
        match self.first_bytes.split_first_chunk() {
            Some((&PREAMBLE_MAGIC | &OPENING_MAGIC, [0 | 1])) => Err(Error::WrongWire(Wire::Line)),
            Some((&PREAMBLE_MAGIC, [])) if ended => Err(Error::WrongWire(Wire::Line)),
            _ => Ok(()),
        }
    }

    /// Why no opening came in this time.
    pub fn explain(&self, timeout: Duration) -> Error {
        Error::Link(match self.bytes {
            0 => format!(
                "nothing arrived in {timeout:?}; the peer is not running, or has another baud, `wire` or `avoid`, or the \
                 line is dead or too damaged for an opening"
            ),
            _ if self.has_echo => {
                format!("for {timeout:?} it echoed this side's bytes, and brought none from a peer")
            }
            bytes => format!(
                "{bytes} bytes arrived in {timeout:?}, but no opening; check that the peer has the same baud, `wire` and \
                 `avoid`, and that the line is not too damaged"
            ),
        })
    }
}

/// Sends an opening's message again, behind the bytes that show up a 7-bit link.
pub fn repeat(message: &Message, probe: &SevenBitProbe, line: &mut Transmitter<'_>) {
    if line.room() > 0 {
        line.framing.write_aside(probe.question(), &mut line.port.outgoing);
    }
    if line.timer.is_half_duplex() {
        // An answer to an earlier copy would most likely have collided with this one.
        line.timer.forget_sent();
        line.ask(message);
    } else {
        line.send(message);
    }
}
