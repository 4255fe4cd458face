//! The repair of slips, by comparing statuses.
//!
//! Whatever the line loses or adds, the session sees only changed symbols, in the rounds of the
//! paper's channel. There are three remedies, from the cheapest up:
//!
//! - Segments that the peer's status shows to be missing are sent again.
//! - Bare symbols that the peer's status shows to be missing are made up for with filler.
//! - After any other disagreement both parties jump to a later round, hearing filler on the way.

use super::{NextRound, Synchroniser};
use crate::wire::line::message::{BurstNumber, Message, Status};
use crate::wire::line::transmitter::Transmitter;
use crate::{Error, Session, Step};

/// The furthest that a peer's status can send this party. It bounds the work for one packet.
const LONGEST_JUMP: u64 = 1 << 20;
/// A jump goes this far past a block, to clear its repair too. Rates barely differ from 16 to 64.
const JUMP_MARGIN: u64 = 32;
/// Each jump that made no progress doubles the next, up to this many times.
const MOST_DOUBLINGS: u32 = 4;
/// After this many such jumps a party asks for segments, and after this many it gives up.
const JUMPS_IN_VAIN_OF_A_BAD_LINE: u32 = 3;
const MOST_JUMPS_IN_VAIN: u32 = 100;
/// One iteration may seem to get on, until the next shows otherwise.
const GAINS_OF_A_GOOD_JUMP: u64 = 2;

/// The jumps in a row that led to no progress.
#[derive(Default)]
pub struct Jumps {
    in_vain: u32,
    /// The session's gains at the last jump.
    gains: Option<u64>,
}

impl Jumps {
    /// Filler does not count against the session's patience, so jumps have a limit of their own.
    fn count(&mut self, gains: u64) -> Result<(), Error> {
        let has_paid = self.gains.replace(gains).is_none_or(|before| gains >= before + GAINS_OF_A_GOOD_JUMP);
        self.in_vain = if has_paid { 0 } else { self.in_vain + 1 };
        if self.in_vain < MOST_JUMPS_IN_VAIN {
            return Ok(());
        }
        Err(Error::TooNoisy(format!(
            "the parties lost step {MOST_JUMPS_IN_VAIN} times in a row; the line loses or adds too many bytes"
        )))
    }
}

impl Synchroniser {
    /// Compares the peer's status with what has been heard up to it.
    pub fn compare(
        &mut self,
        peer: Status,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        self.questions = 0;
        self.watchdog.hear_status(line.now());
        let is_stale = peer.mark < self.mark || peer.round < self.peers_round;
        if is_stale || peer.round > self.round() + LONGEST_JUMP {
            // The peer has not heard of this party's jump.
            if peer.asks && self.next == NextRound::Jump && !line.timer.may_have_crossed(line.now()) {
                self.tell(true, line);
            }
            return Ok(());
        }
        self.is_in_doubt = false;
        if self.is_extended {
            (self.peer_keeps_packets, self.peer_wants_packets) = (peer.keeps_packets, peer.wants_packets);
            self.keeps_packets |= peer.wants_packets && self.window.is_empty();
        }
        let has_advanced = peer.round > std::mem::replace(&mut self.peers_round, peer.round);
        if peer.mark > self.mark {
            return self.follow(peer.mark, session, line);
        } else if self.next == NextRound::Jump {
            (self.next, self.has_spoken) = (NextRound::Unknown, false);
        }
        let both_listen = peer.waits && self.next == NextRound::Listen && self.said_until <= peer.round;
        let is_ahead = peer.said_until > self.round();
        if peer.said_until == self.heard_until && !both_listen {
            // A peer that works through a long message is not silent.
            if has_advanced {
                self.watchdog.renew(line.now());
            }
            self.answer(peer, line);
        } else if is_ahead && self.is_extended && peer.can_resend && self.next == NextRound::Listen {
            self.peer_keeps_packets = true;
            if peer.asks {
                self.preference.slip(line.timer.bytes_per_round_trip());
                self.reply(peer, line);
            }
        } else if !(is_ahead && peer.said_until == peer.round && self.make_up_for(peer, session, line)) {
            self.jump(session, line)?;
        }
        self.speak(session, line);
        Ok(())
    }

    /// Acts on the status of a peer that has been heard in full.
    fn answer(&mut self, peer: Status, line: &mut Transmitter<'_>) {
        let lacks_symbols = self.window.holds(peer.round) && peer.waits;
        let is_late = peer.asks && !line.timer.may_have_crossed(line.now());
        let is_about_burst =
            !peer.asks && [BurstNumber::JUST_ENDED, self.window.number()].contains(&peer.burst);
        if lacks_symbols && is_about_burst {
            line.timer.hear(line.now());
            self.window.end_burst(peer.round, line.timer.has_time_for_more());
        } else if lacks_symbols && is_late && line.timer.is_half_duplex() {
            line.timer.hear_late(line.now());
            self.window.end_burst(peer.round, false);
        } else if lacks_symbols {
            // The rest of the burst may still be on its way. A question follows it, and so settles that.
            if is_late {
                self.tell(true, line);
            }
        } else {
            self.window.acknowledge(peer.round);
            if peer.asks {
                self.reply(peer, line);
            }
        }
    }

    /// Sends the status that was asked for, unless the same one may still be on its way.
    fn reply(&mut self, question: Status, line: &mut Transmitter<'_>) {
        let status = Status { burst: question.burst, ..self.status() };
        let is_on_its_way = self.told == Some(status)
            && !line.timer.is_half_duplex()
            && line.timer.may_have_crossed(line.now());
        if !is_on_its_way && !self.is_done() {
            line.send(&Message::Status(*self.told.insert(status)));
        }
    }

    /// Hears filler for the end of the peer's run. Returns whether the parties are then in step.
    fn make_up_for(&mut self, peer: Status, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> bool {
        let missing = peer.round - self.round();
        if !self.fill(peer.round, Some(peer.last), session) {
            return false;
        }
        tracing::trace!(round = self.round(), "made up for lost bytes");
        self.heard_until = self.round();
        self.preference.slip(line.timer.bytes_per_round_trip());
        self.preference.hear(missing);
        line.timer.hear_late(line.now());
        self.watchdog.renew(line.now());
        true
    }

    /// Goes to the peer's mark, or beyond if that is past.
    fn follow(
        &mut self,
        mark: u64,
        session: &mut Session<'_>,
        line: &mut Transmitter<'_>,
    ) -> Result<(), Error> {
        if mark < self.round() {
            return self.jump(session, line);
        }
        self.jumps.count(session.growth().gains)?;
        self.go_to(mark, session, line);
        self.tell(false, line);
        self.speak(session, line);
        Ok(())
    }

    /// Picks a round that is ahead of both parties, and waits there for the peer.
    fn jump(&mut self, session: &mut Session<'_>, line: &mut Transmitter<'_>) -> Result<(), Error> {
        self.jumps.count(session.growth().gains)?;
        let lead = (session.block_rounds() + JUMP_MARGIN) << self.jumps.in_vain.min(MOST_DOUBLINGS);
        self.go_to(self.round().max(self.peers_round) + lead.min(LONGEST_JUMP / 2), session, line);
        if self.next == NextRound::Unknown {
            self.next = NextRound::Jump;
        }
        self.tell(true, line);
        Ok(())
    }

    fn go_to(&mut self, mark: u64, session: &mut Session<'_>, line: &Transmitter<'_>) {
        tracing::debug!(from = self.round(), to = mark, "jumping");
        self.fill(mark, None, session);
        (self.mark, self.said_until, self.heard_until) = (mark, mark, mark);
        self.has_spoken = false;
        self.preference.slip(line.timer.bytes_per_round_trip());
        if self.jumps.in_vain >= JUMPS_IN_VAIN_OF_A_BAD_LINE {
            self.preference.insist();
        }
    }

    /// Feeds the session filler up to a round, but for the `last` symbol if that is known, and
    /// drops what it says. Returns whether it only listened.
    fn fill(&mut self, until: u64, last: Option<u8>, session: &mut Session<'_>) -> bool {
        let mut has_only_listened = true;
        self.next = NextRound::Unknown;
        self.window.clear();
        session.excuse(last.is_none());
        while self.round() < until && self.next != NextRound::Done {
            let filler = self.pads.take();
            match session.step() {
                Step::Speak(_) => has_only_listened = false,
                Step::Listen(_) => {
                    session.hear(last.filter(|_| self.round() == until).unwrap_or(filler).into())
                }
                Step::Done => self.next = NextRound::Done,
            }
        }
        session.excuse(false);
        has_only_listened
    }

    pub(super) fn status(&self) -> Status {
        Status {
            mark: self.mark,
            round: self.round(),
            said_until: self.said_until,
            last: self.last,
            waits: self.next == NextRound::Listen,
            asks: false,
            can_resend: !self.window.is_empty(),
            keeps_packets: self.keeps_packets,
            wants_packets: self.is_extended && self.preference.wants_packets,
            burst: BurstNumber::NONE,
        }
    }

    pub(super) fn question(&self) -> Status {
        Status { asks: true, burst: self.window.number(), ..self.status() }
    }

    pub(super) fn tell(&mut self, asks: bool, line: &mut Transmitter<'_>) {
        // The goodbye that is due says it all.
        if !self.is_done() {
            self.told = Some(self.status());
            line.send(&Message::Status(if asks { self.question() } else { self.status() }));
        }
    }
}
