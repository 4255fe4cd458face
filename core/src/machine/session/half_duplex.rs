//! Sending on a link that carries one direction at a time.
//!
//! A turn is the data that waits, up to a length, and ends with an ack. If the turn needs an answer,
//! that last packet asks for one. [`Turns`] says when a turn may start.

use core::ops::Range;
use core::time::Duration;

use super::{ACK_DELAY, Session};
use crate::Side;
use crate::flow::sender::Outgoing;
use crate::machine::port::Port;
use crate::machine::turns::{Turn, Turns};
use crate::message::{Form, HISTORY, Message};
use crate::packet::{SHORT_OVERHEAD, SHORT_PAYLOAD};

/// One ack has to tell of all the packets in a turn.
const MOST_PACKETS: usize = HISTORY as usize - 8;
/// With less than this left of its length, a turn starts no further packet.
const SMALLEST_PACKET: usize = 48;
/// Data of up to this size shares the last packet with the ack. More would put the turn's end at risk.
const MOST_IN_LAST_PACKET: usize = SHORT_PAYLOAD - 24;
/// The size of the shortest ack that can go before data.
const ACK_BYTES: usize = 10;
/// How long a turn stays open for a user who has just filled a record, and so is likely to have more.
const LINGER: Duration = Duration::from_millis(10);
/// From this many unanswered turns on, every fourth of Alice's asks whether Bob has restarted.
const DOUBTFUL_TURNS: u32 = 4;

impl Session {
    /// Follows the peer's turn through one more of its messages, and that message's size.
    pub(super) fn follow_turns(
        &mut self,
        now: Duration,
        (message, size): (Message, usize),
        settles_all: bool,
        line_bytes: u64,
        port: &mut Port,
    ) {
        let Some(turns) = &mut self.turns else { return };
        let (ack, data) = if let Message::Flow { ack, data } = message { (ack, data) } else { (None, None) };
        turns.hear(now, size + SHORT_OVERHEAD, data.is_some_and(|data| !data.bytes.is_empty()));
        let is_close = matches!(message, Message::Close { .. });
        let asks = is_close || data.is_some_and(|data| data.asks);
        if !asks && ack.is_none() {
            return;
        }
        let more = ack.and_then(|ack| ack.extension).is_some_and(|extension| extension.more);
        let answered = turns.take_over(now, line_bytes, asks, more).filter(|_| settles_all);
        if let Some((turn, answer)) = answered {
            self.sender.pace.exchanged(turn.bytes + answer, now - turn.started_at, turn.is_full);
        }
        port.forget_pauses();
    }

    pub(super) fn transmit_in_turn(&mut self, now: Duration, port: &mut Port) {
        let (silence, wants) = (self.silence(port), self.wants_turn_at() <= now);
        let Some(turns) = &mut self.turns else { return };
        if turns.current.is_none() && port.has_room() {
            turns.want(now, wants);
            if turns.opens_at(port, silence).is_some_and(|time| time <= now) {
                turns.start(now, port, silence);
            }
        }
        let (turn, unanswered, peer_is_busy) = (turns.current, turns.unanswered, turns.peer_is_busy);
        let Some(mut turn) = turn else { return };
        let asks = if let Some(words) = self.closing.last_words.take() {
            self.say_last_words(words, port);
            Some(false)
        } else if self.outcome.is_some() {
            Some(false)
        } else if self.is_complete() {
            Some(self.say_farewell(now, port))
        } else if unanswered > 0 {
            self.try_again(now, &mut turn, unanswered, port);
            Some(true)
        } else {
            let length = self.sender.pace.turn_length(turn.is_uncontested && !peer_is_busy);
            // If turn after turn is lost whole, as to an overflow, only a lone poll finds out why.
            let unsettled = self.sender.bytes_in_flight().saturating_sub(turn.bytes);
            self.fill_turn(now, &mut turn, if unsettled > length * 3 / 2 { 0 } else { length }, port)
        };
        let Some(turns) = &mut self.turns else { return };
        turns.current = Some(turn);
        if let Some(asks) = asks {
            turns.end(now, asks, port);
        }
    }

    pub(super) fn deadline_in_turn(&self, port: &Port) -> Duration {
        match &self.turns {
            Some(_) if !port.has_room() => Duration::MAX,
            Some(Turns { current: Some(_), .. }) => self.active_at + LINGER,
            Some(turns) => turns.opens_at(port, self.silence(port)).unwrap_or(self.wants_turn_at()),
            None => Duration::MAX,
        }
    }

    /// The longest that the peer is silent while it has the link.
    fn silence(&self, port: &Port) -> Duration {
        self.sender.pace.silence(port.longest_pause()) + ACK_DELAY
    }

    /// From when this end has something to send.
    fn wants_turn_at(&self) -> Duration {
        if self.outcome.is_some() {
            return if self.has_last_words() { Duration::ZERO } else { Duration::MAX };
        }
        let is_unanswered = self.turns.as_ref().is_some_and(|turns| turns.unanswered > 0);
        let is_waiting = is_unanswered || self.sender.has_data_in_flight() || self.awaits_receipt();
        if is_waiting || self.has_data() || self.receiver.has_news || self.is_complete() {
            Duration::ZERO
        } else if self.receiver.is_asked {
            self.answer_at
        } else {
            // Bob asks back when he answers Alice's keep-alive, so he seldom needs one of his own.
            self.keep_alive_at(if self.side == Side::Alice { 1 } else { 2 })
        }
    }

    fn has_data(&self) -> bool {
        self.sender.next_range(usize::MAX).is_some()
            || self.contents.has_unsealed() && self.sender.wants_more()
    }

    /// Sends the turn's next packets. Once it has ended, says whether it asked for an answer.
    fn fill_turn(&mut self, now: Duration, turn: &mut Turn, length: usize, port: &mut Port) -> Option<bool> {
        if turn.bytes == 0 {
            turn.bytes += self.send_receipt(false, port);
        }
        while port.has_room() {
            let left = length.saturating_sub(turn.bytes);
            turn.is_full =
                left < SMALLEST_PACKET || turn.packets >= MOST_PACKETS || !self.sender.can_track_more();
            if !turn.is_full && self.contents.has_unsealed() && self.sender.wants_more() {
                self.expects_more = self.is_record_full() && !self.contents.finished;
                self.contents.seal(&mut self.sender);
            }
            let Some(range) = self.sender.next_range(left).filter(|_| !turn.is_full) else {
                let lingers =
                    self.expects_more && turn.has_data && !turn.is_full && now < self.active_at + LINGER;
                return (!lingers).then(|| self.end_turn(now, turn, None, port));
            };
            turn.has_data = true;
            let is_last = self.sender.is_last(&range) && !self.expects_more && !self.contents.has_unsealed();
            let size = (range.end - range.start) as usize;
            if is_last && size <= MOST_IN_LAST_PACKET && self.sender.suits_damage(size + ACK_BYTES) {
                return Some(self.end_turn(now, turn, Some(range), port));
            }
            let packet = Outgoing { range, form: self.sender.form(), asks: false };
            turn.bytes += self.send_data(now, turn.bytes > 0, None, packet, port);
            turn.packets += 1;
        }
        None
    }

    /// Sends the turn's last packet, with the last `data` if that is small. True if it asks for an answer.
    fn end_turn(
        &mut self,
        now: Duration,
        turn: &mut Turn,
        data: Option<Range<u64>>,
        port: &mut Port,
    ) -> bool {
        let (follows, more) = (turn.bytes > 0, data.is_none() && self.has_data());
        let is_stale = now >= self.liveness.progress_at + self.keep_alive() * 3 / 4;
        let is_keep_alive = is_stale && now >= self.active_at + self.keep_alive() * 3 / 4;
        let asks =
            turn.has_data || self.sender.has_data_in_flight() || self.awaits_receipt() || is_keep_alive;
        let packet = match data {
            Some(range)
                if turn.packets == 0 && self.sender.can_be_brief(&range) && self.receiver.is_level() =>
            {
                let packet = Outgoing { range, form: Form::Brief { ack: self.receiver.brief_ack() }, asks };
                turn.bytes += self.send_data(now, follows, None, packet, port);
                return true;
            }
            Some(range) => Some(Outgoing { range, form: self.sender.form(), asks }),
            None => asks.then(|| self.sender.poll(self.sender.form())),
        };
        let ack = Some(self.next_ack(now, more, port));
        turn.bytes += match packet {
            Some(packet) => self.send_data(now, follows, ack, packet, port),
            None => self.send(follows, Message::Flow { ack, data: None }, port),
        };
        asks
    }

    /// Asks again for an answer. The turn is short, since it may collide.
    fn try_again(&mut self, now: Duration, turn: &mut Turn, unanswered: u32, port: &mut Port) {
        self.polls += 1;
        self.knock_is_due = self.side == Side::Alice && unanswered.is_multiple_of(DOUBTFUL_TURNS);
        if !self.knock_is_due {
            let follows = self.send_receipt(false, port) > 0;
            let ack = Some(self.next_ack(now, self.has_data(), port));
            turn.bytes += self.send_data(now, follows, ack, self.sender.poll(Form::Long), port);
        }
    }
}
