//! Who may send on a half-duplex link.
//!
//! The last packet of a turn hands the link over, and it stays free until somebody sends. In any
//! other case a party first waits for silence, Bob for longer than Alice.

use core::time::Duration;

use super::port::{Port, STRAY_BYTES};
use crate::Side;
use crate::timing::{backed_off, jitter};

/// The peer's transceiver gets the time of this many bytes to let go.
const GUARD_BYTES: usize = 2;
/// On an idle link Bob listens for this many bytes and this long, so that a tie goes to Alice.
const TIE_BREAK: (usize, Duration) = (4, Duration::from_millis(5));
/// The longest wait for silence, and the longest that junk can keep a party from sending, as parts of a timeout.
const SILENCES_PER_TIMEOUT: u32 = 4;
const JAMS_PER_TIMEOUT: u32 = 2;
/// The back-off stops where this many tries fit in a timeout.
const TRIES_PER_TIMEOUT: u32 = 24;

/// The end of the peer's turn.
#[derive(Clone, Copy)]
struct Handover {
    at: Duration,
    /// How many of the peer's bytes had come off the line by then.
    line_bytes: u64,
    asks: bool,
}

/// A turn of this end's.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub started_at: Duration,
    /// Whether the peer handed the link over just before, so that it will not start at the same time.
    pub is_uncontested: bool,
    pub packets: usize,
    pub bytes: usize,
    pub has_data: bool,
    /// Whether it ended because it had reached its length.
    pub is_full: bool,
}

pub struct Turns {
    side: Side,
    timeout: Duration,
    seed: u64,
    /// This end's turn, while it lasts.
    pub current: Option<Turn>,
    /// This end's last turn, until the peer's next one ends.
    last: Option<Turn>,
    handover: Option<Handover>,
    /// How many turns in a row have asked for an answer and got none.
    pub unanswered: u32,
    /// How many of the peer's bytes had come off the line at the end of this end's last turn.
    heard_at_end: u64,
    /// The bytes of the peer's good packets since then.
    answer_bytes: usize,
    /// When a turn of this end's last ended, or a good packet came.
    active_at: Duration,
    /// Since when this end has had something to send.
    wanted_at: Option<Duration>,
    /// Whether the peer's last turn had data or spoke of more, and whether its present one has data.
    pub peer_is_busy: bool,
    peer_has_data: bool,
}

impl Turns {
    /// Alice starts, since the welcome has just handed her the link.
    pub fn new(now: Duration, side: Side, timeout: Duration, seed: u64, port: &Port) -> Turns {
        Turns {
            side,
            timeout,
            seed: seed << 32 | (side as u64) << 31,
            current: None,
            last: None,
            handover: (side == Side::Alice).then_some(Handover {
                at: now,
                line_bytes: port.heard(),
                asks: true,
            }),
            unanswered: 0,
            heard_at_end: 0,
            answer_bytes: 0,
            active_at: now,
            wanted_at: None,
            peer_is_busy: false,
            peer_has_data: false,
        }
    }

    /// Takes in a good packet of the peer's.
    pub fn hear(&mut self, now: Duration, size: usize, has_data: bool) {
        (self.active_at, self.handover) = (now, None);
        self.answer_bytes += size;
        self.peer_has_data |= has_data;
    }

    /// Takes in the end of the peer's turn. If that answers a first try, gives it and the answer's size.
    pub fn take_over(
        &mut self,
        now: Duration,
        line_bytes: u64,
        asks: bool,
        more: bool,
    ) -> Option<(Turn, usize)> {
        self.handover = Some(Handover { at: now, line_bytes, asks });
        self.peer_is_busy = core::mem::take(&mut self.peer_has_data) || more;
        let is_first_try = core::mem::take(&mut self.unanswered) == 1;
        self.last.take().filter(|_| is_first_try).map(|turn| (turn, self.answer_bytes))
    }

    /// Takes note of whether this end has something to send.
    pub fn want(&mut self, now: Duration, wants: bool) {
        self.wanted_at = wants.then(|| self.wanted_at.unwrap_or(now));
    }

    /// When this end may start the turn that it wants, unless bytes arrive first. The peer would have
    /// been heard within `silence` if it were sending.
    pub fn opens_at(&self, port: &Port, silence: Duration) -> Option<Duration> {
        let wanted_at = self.wanted_at?;
        let handover = self.handover(port);
        let free_at = if let Some(handover) = handover {
            handover.at + port.pacer.time_of(GUARD_BYTES)
        } else {
            let sent_until = port.pacer.sent_until().max(self.active_at);
            let heard_until = port.last_arrival().min(sent_until + self.timeout / JAMS_PER_TIMEOUT);
            sent_until.max(heard_until) + self.wait(port, silence)
        };
        let is_idle = wanted_at > free_at && !handover.is_some_and(|handover| handover.asks);
        let tie_break = wanted_at + port.pacer.time_of(TIE_BREAK.0) + TIE_BREAK.1;
        Some(if is_idle && self.side == Side::Bob { tie_break } else { free_at })
    }

    /// The longest that a party may wait before it tries again.
    pub fn longest_wait(&self, silence: Duration) -> Duration {
        2 * backed_off(self.capped(silence), u32::MAX, self.timeout / TRIES_PER_TIMEOUT)
    }

    pub fn start(&mut self, now: Duration, port: &Port, silence: Duration) {
        let is_uncontested = self.handover(port).is_some_and(|handover| now < handover.at + silence / 2);
        let turn =
            Turn { started_at: now, is_uncontested, packets: 0, bytes: 0, has_data: false, is_full: false };
        self.current = Some(turn);
    }

    pub fn end(&mut self, now: Duration, asks: bool, port: &Port) {
        (self.last, self.handover, self.wanted_at) = (self.current.take(), None, None);
        (self.active_at, self.heard_at_end, self.answer_bytes) = (now, port.heard(), 0);
        self.unanswered = if asks { self.unanswered.saturating_add(1) } else { 0 };
        self.seed += 1;
    }

    /// The end of the peer's turn, if nothing has come since.
    fn handover(&self, port: &Port) -> Option<Handover> {
        self.handover.filter(|handover| port.heard() <= handover.line_bytes + STRAY_BYTES as u64)
    }

    fn wait(&self, port: &Port, silence: Duration) -> Duration {
        let silence = self.capped(silence);
        let retries = self.unanswered.saturating_sub(1);
        let wait = backed_off(silence, retries, self.timeout / TRIES_PER_TIMEOUT);
        // After a mere ack only the peer has the link, and nobody is about to try again.
        let is_contested = self.unanswered > 0 || port.heard() > self.heard_at_end + STRAY_BYTES as u64;
        let deference = if self.side == Side::Bob && is_contested { silence } else { Duration::ZERO };
        wait + deference + if retries > 0 { jitter(wait, self.seed) } else { Duration::ZERO }
    }

    fn capped(&self, silence: Duration) -> Duration {
        silence.min(self.timeout / SILENCES_PER_TIMEOUT)
    }
}
