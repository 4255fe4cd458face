//! Sending on a link that carries both directions at once: within a window, and with acks at any time.

use core::ops::Range;
use core::time::Duration;

use super::{ACK_DELAY, Session};
use crate::flow::sender::Outgoing;
use crate::machine::port::Port;
use crate::message::Form;
use crate::timing::backed_off;

/// An end that gets no answer polls up to this many times a timeout.
const URGENT_POLLS: u32 = 24;
/// From this many unanswered polls on, Alice asks whether Bob has restarted.
const DOUBTFUL_POLLS: u32 = 2;
/// Messages that follow each other within the first time share an ack, for up to the second.
const SHARED_ACK: (Duration, Duration) = (Duration::from_millis(600), Duration::from_millis(1500));
/// A record is sealed this long before the link falls idle, which covers a timer's lateness.
const LEAD: Duration = Duration::from_millis(2);

/// How the user's messages follow each other. A message is a packet with nothing waiting behind it.
#[derive(Default)]
pub struct Cadence {
    /// When the last packet was sent, if it was a message.
    message_at: Option<Duration>,
    /// Whether the peer has sent data since then, so that it is likely to answer the next too.
    pub peer_has_sent: bool,
    asked_at: Duration,
    /// No poll is sent before this, since a later message or the peer is expected to make it needless.
    pub patient_until: Duration,
}

impl Session {
    pub(super) fn transmit_freely(&mut self, now: Duration, port: &mut Port) {
        if self.is_complete() {
            if self.is_farewell_wanted() || now >= self.poll_at() {
                self.say_farewell(now, port);
            }
            return;
        }
        self.receiver.makes_early_acks = true;
        if now >= self.ack_at() {
            self.send_acks(now, port);
        }
        while port.has_room() {
            if self.seal_at(port).is_some_and(|time| time <= now) && self.may_seal(now) {
                self.contents.seal(&mut self.sender);
            }
            let Some(range) = self.sender.next_in_window(now) else { break };
            self.send_range(now, range, port);
        }
        if now >= self.poll_at() {
            self.send_data(now, false, None, self.sender.poll(Form::Long), port);
            self.polls += 1;
            self.knock_is_due = self.polls >= DOUBTFUL_POLLS;
        }
    }

    pub(super) fn deadline_freely(&self, port: &Port) -> Duration {
        if self.is_complete() {
            return self.poll_at();
        }
        // A record that is held up by the window or the port goes when an ack or the port's deadline comes.
        let seal_at = self.seal_at(port).filter(|&time| time > port.handed_over_at());
        self.poll_at().min(self.ack_at()).min(seal_at.unwrap_or(Duration::MAX))
    }

    /// When the next ack is due. One goes out unasked while bytes arrive, however slowly they do.
    fn ack_at(&self) -> Duration {
        if self.receiver.has_news || self.owes_receipt() {
            Duration::ZERO
        } else if self.receiver.is_asked {
            self.answer_at
        } else if self.receiver.has_unreported() || self.liveness.arriving_here > Some(self.acked_at) {
            self.acked_at + self.keep_alive()
        } else {
            Duration::MAX
        }
    }

    /// When to make a record of what has been written. One that is not full waits for the link to be
    /// free, so that the messages written meanwhile share it.
    fn seal_at(&self, port: &Port) -> Option<Duration> {
        let is_urgent = self.is_record_full() || self.sender.unsent() > 0;
        let time = if is_urgent { Duration::ZERO } else { port.pacer.sent_until().saturating_sub(LEAD) };
        (self.contents.has_unsealed() && self.sender.wants_more()).then_some(time)
    }

    fn may_seal(&self, now: Duration) -> bool {
        self.is_record_full() || self.sender.is_window_open(now)
    }

    fn send_range(&mut self, now: Duration, range: Range<u64>, port: &mut Port) {
        let is_last = self.sender.is_last(&range);
        let is_message = is_last && self.is_extended();
        let earlier = core::mem::replace(&mut self.cadence.message_at, is_message.then_some(now));
        let is_idle = self.sender.last_in_flight().is_none();
        let is_brief = is_message && (earlier.is_some() || is_idle) && self.sender.can_be_brief(&range);

        let is_one_way = !core::mem::take(&mut self.cadence.peer_has_sent) && !self.contents.end_is_sealed;
        let is_early = now < self.cadence.asked_at + SHARED_ACK.1 && !self.sender.is_window_half_full(now);
        let may_share = is_brief && is_one_way && is_early;
        let interval = earlier.map(|earlier| now - earlier).filter(|&it| may_share && it < SHARED_ACK.0);
        let asks = if is_last { interval.is_none() } else { self.sender.is_time_to_ask(&range) };
        if asks {
            self.cadence.asked_at = now;
        }
        self.cadence.patient_until = now + interval.unwrap_or_default() * 2;

        let form = if is_brief { Form::Brief { ack: self.receiver.brief_ack() } } else { self.sender.form() };
        if self.receiver.is_asked {
            self.send_acks(now, port);
        }
        self.send_data(now, is_brief || !is_idle, None, Outgoing { range, form, asks }, port);
    }

    fn poll_at(&self) -> Duration {
        let last = self.sender.last_in_flight();
        // Once the peer has been heard, a poll that only asked after it needs no answer.
        let is_heard = self.liveness.heard_at() > self.active_at && !self.sender.has_data_in_flight();
        let is_settled = last.is_none() || is_heard && self.sender.buffer.is_empty();
        if is_settled && self.closing.farewells == 0 && !self.awaits_receipt() {
            return self.keep_alive_at(1);
        }
        let delay = if last.is_some_and(|last| last.form.is_brief()) { ACK_DELAY } else { Duration::ZERO };
        let wait = self.poll_interval(self.polls) + delay;
        // Data that goes on being sent puts the poll off, but not for ever.
        let is_patient = !delay.is_zero() || self.cadence.patient_until > self.active_at;
        let is_streaming = !is_patient && last.is_some() && self.closing.farewells == 0;
        let since =
            if is_streaming { self.active_at.min(self.waiting_since + wait / 2) } else { self.active_at };
        let due = (since + wait).max(self.cadence.patient_until);
        // While the peer's data keeps coming, its answers are queued behind that, and more polls
        // would only lengthen the queue. So they back off without limit.
        let backed_off = since + backed_off(self.sender.pace.answer_time(0), self.polls, Duration::MAX);
        due.max(backed_off.min(self.liveness.heard_at() + self.keep_alive()))
    }

    pub(super) fn poll_interval(&self, polls: u32) -> Duration {
        // Once the first poll is out, the packets before it have had their time.
        let queued = if polls == 0 { self.sender.bytes_in_flight() } else { 0 };
        backed_off(self.sender.pace.answer_time(queued), polls, self.timeout / URGENT_POLLS)
    }
}
