//! A keyed session: both directions, its timers, and its closing.

use core::time::Duration;

use super::contents::Contents;
use super::port::Port;
use crate::crypto::records::Records;
use crate::flow::pace::Pace;
use crate::flow::receiver::Receiver;
use crate::flow::sender::Sender;
use crate::message::{Ack, Data, Message};
use crate::timing::backed_off;
use crate::{Error, Statistics};

/// An idle end polls this many times a timeout, and one that gets no answer up to this many.
const KEEP_ALIVES: u32 = 8;
const URGENT_POLLS: u32 = 24;
/// However long the timeout, a reader that is behind is asked after this often. The ack that says
/// that it has caught up is sent only once.
const STALLED_POLL: Duration = Duration::from_secs(4);
/// How often a last word is said, since nothing acknowledges it.
pub const LAST_WORDS: u32 = 3;
/// Each farewell has twice the closes of the one before, so that together they outlast a burst of 300 bytes.
const FAREWELLS: u32 = 5;

pub struct Session {
    pub number: u32,
    pub contents: Contents,
    pub sender: Sender,
    receiver: Receiver,
    timeout: Duration,
    /// When something last got through that a replay could not have faked.
    progress_at: Duration,
    /// When a packet was last sent or acknowledged.
    active_at: Duration,
    /// Polls since the last ack.
    pub polls: u32,
    /// When Alice sends a record even with nothing to say, since Bob waits for one.
    first_record_at: Option<Duration>,
    /// Farewells since the peer last asked for one, and how many closes the latest had.
    farewells: u32,
    closes: u32,
    pub outcome: Option<Result<(), Error>>,
}

impl Session {
    pub fn new(now: Duration, number: u32, records: Records, timeout: Duration) -> Session {
        Session {
            number,
            contents: Contents::new(records),
            sender: Sender::new(Pace::new(timeout)),
            receiver: Receiver::default(),
            timeout,
            progress_at: now,
            active_at: now,
            polls: 0,
            first_record_at: None,
            farewells: 0,
            closes: 0,
            outcome: None,
        }
    }

    pub fn speak_by(&mut self, time: Duration) {
        self.first_record_at = Some(time);
    }

    /// Whether the peer has acknowledged the end of this direction.
    pub fn is_delivered(&self) -> bool {
        matches!(self.outcome, Some(Ok(()))) || (self.contents.end_is_sealed && self.sender.buffer.is_empty())
    }

    pub fn end(&mut self, outcome: Result<(), Error>) {
        // Once all has arrived both ways, only the farewell can fail, and that is no failure.
        let outcome = if self.is_complete() { Ok(()) } else { outcome };
        self.outcome.get_or_insert(outcome);
    }

    pub fn abort(&mut self, port: &mut Port, error: Error) {
        if self.outcome.is_none() && !self.is_complete() {
            let proof = self.contents.records.abort_proof();
            (0..LAST_WORDS).for_each(|_| port.send(self.number, Message::Abort { proof: &proof }));
        }
        self.end(Err(error));
    }

    pub fn receive(&mut self, now: Duration, payload: &[u8], repaired: bool, port: &mut Port) {
        let Some(message) = Message::read(payload) else { return };
        match message {
            Message::Data(data) => self.receive_data(now, &data, repaired, port),
            Message::Ack(ack) => self.receive_ack(now, &ack),
            Message::Close
                if self.contents.peer_has_ended
                    && self.contents.end_is_sealed
                    && self.sender.has_sent_all() =>
            {
                if self.farewells == 0 {
                    port.send(self.number, Message::Close);
                }
                self.contents.confirm(self.sender.end());
                self.end(Ok(()));
            }
            Message::Abort { proof } if self.contents.records.proves_abort(proof) => {
                self.end(Err(Error::Aborted));
            }
            _ => {}
        }
    }

    /// Lets go of bytes that the user has read.
    pub fn consume(&mut self, length: usize, port: &mut Port) {
        let before = (self.contents.bytes_received, self.contents.peer_has_ended);
        self.contents.consume(length);
        self.open_records(port);
        if before != (self.contents.bytes_received, self.contents.peer_has_ended) {
            self.receiver.demand_ack();
        }
    }

    pub fn send_acks(&mut self, port: &mut Port) {
        while let Some(ack) = self.receiver.next_ack() {
            let ack = Ack { full: self.contents.is_full(), rate: port.meter.code(), ..ack };
            port.send(self.number, Message::Ack(ack));
        }
    }

    pub fn expire(&mut self, now: Duration) {
        if now >= self.give_up_at() {
            self.end(Err(Error::TimedOut(self.timeout)));
        }
    }

    pub fn transmit(&mut self, now: Duration, port: &mut Port) {
        if self.outcome.is_some() {
            return;
        } else if self.is_complete() {
            return self.say_farewell(now, port);
        }
        port.set_leisurely(self.sender.pace.is_leisurely());
        self.send_acks(port);
        let number = self.number;
        if self.first_record_at.take_if(|&mut time| time <= now).is_some() && self.sender.end() == 0 {
            self.contents.seal(&mut self.sender, true);
        }
        while port.has_room() {
            if self.sender.wants_more() {
                self.contents.seal(&mut self.sender, false);
            }
            if !self.sender.send(now, |data, follows| port.send_after(follows, number, Message::Data(data))) {
                break;
            }
            self.active_at = now;
        }
        if now >= self.poll_at() {
            self.sender.poll(now, |data, follows| port.send_after(follows, number, Message::Data(data)));
            (self.active_at, self.polls) = (now, self.polls + 1);
        }
    }

    /// When [`transmit`](Self::transmit) next has something to do by itself.
    pub fn deadline(&self) -> Duration {
        self.poll_at().min(self.first_record_at.unwrap_or(Duration::MAX)).min(self.give_up_at())
    }

    /// An outage may start just before a keep-alive, and end just after a poll.
    pub fn give_up_at(&self) -> Duration {
        let margin = self.keep_alive() + self.poll_interval(u32::MAX) * 2;
        self.progress_at + self.timeout + margin
    }

    pub fn statistics(&self) -> Statistics {
        Statistics {
            bytes_sent: self.contents.bytes_sent,
            bytes_received: self.contents.bytes_received,
            repaired_here: self.receiver.repaired,
            repaired_there: self.sender.repaired,
            lost_here: self.receiver.lost,
            lost_there: self.sender.lost,
            ..Statistics::default()
        }
    }

    fn is_complete(&self) -> bool {
        self.contents.peer_has_ended && self.is_delivered()
    }

    fn receive_data(&mut self, now: Duration, data: &Data, repaired: bool, port: &mut Port) {
        if self.receiver.receive(data, repaired) {
            self.progress_at = now;
            self.sender.pace.peer_sent(data.bytes.len());
        }
        self.open_records(port);
    }

    fn open_records(&mut self, port: &mut Port) {
        if let Err(error) = self.contents.open(&mut self.receiver) {
            self.abort(port, error);
        }
    }

    fn receive_ack(&mut self, now: Duration, ack: &Ack) {
        let settled = self.sender.settled();
        let Some(progress) = self.sender.acknowledge(now, ack) else { return };
        self.contents.confirm(self.sender.base());
        let is_fresh = self.sender.settled() > settled;
        if is_fresh {
            (self.active_at, self.polls) = (now, 0);
        }
        // An answered poll is not enough while bytes wait that ought to get through.
        if progress || is_fresh && (ack.full || self.sender.buffer.is_empty()) {
            self.progress_at = now;
        }
    }

    /// The close also stands for the last ack, so it is repeated until the peer's comes.
    fn say_farewell(&mut self, now: Duration, port: &mut Port) {
        self.first_record_at = None;
        let is_asked = core::iter::from_fn(|| self.receiver.next_ack()).count() > 0;
        if self.farewells == 0 || is_asked {
            self.farewells = 1;
        } else if now < self.poll_at() {
            return;
        } else if self.farewells == FAREWELLS {
            return self.end(Ok(()));
        } else {
            self.farewells += 1;
        }
        self.closes = (2 * self.closes).clamp(1, 1 << (FAREWELLS - 1));
        (0..self.closes).for_each(|_| port.send(self.number, Message::Close));
        self.active_at = now;
    }

    fn poll_at(&self) -> Duration {
        if self.sender.is_waiting() || self.farewells > 0 {
            self.active_at + self.poll_interval(self.polls)
        } else {
            self.active_at.max(self.progress_at) + self.keep_alive()
        }
    }

    fn keep_alive(&self) -> Duration {
        let longest = if self.sender.buffer.is_empty() { Duration::MAX } else { STALLED_POLL };
        (self.timeout / KEEP_ALIVES).min(longest).max(self.sender.answer_time(false))
    }

    fn poll_interval(&self, polls: u32) -> Duration {
        // Once the first poll is out, the packets before it have had their time.
        let answer_time = self.sender.answer_time(polls == 0);
        backed_off(answer_time, polls, self.timeout / URGENT_POLLS)
    }
}
