//! A keyed session: both directions, its timers, and its closing.
//!
//! This file has what arrives. What is sent, and when, depends on the link's duplex.

mod closing;
mod full_duplex;
mod half_duplex;

use alloc::boxed::Box;
use core::time::Duration;

use bytes::Buf;

use self::closing::Closing;
pub use self::closing::LAST_WORDS;
use self::full_duplex::Cadence;
use super::contents::Contents;
use super::liveness::Liveness;
use super::port::{Framing, Port, Sent};
use super::turns::Turns;
use crate::buffer::Buffer;
use crate::capabilities::Capabilities;
use crate::crypto::records::{Claim, Records};
use crate::flow::pace::Pace;
use crate::flow::receiver::{Receiver, Reception};
use crate::flow::sender::{Dispatch, Outgoing, Sender};
use crate::message::{Ack, Data, Extension, Form, Message, Version, widen};
use crate::packet::HAS_CELLS;
use crate::{Error, Settings, Side, Statistics};

/// An idle end polls this many times a timeout.
const KEEP_ALIVES: u32 = 8;
/// However long the timeout, a reader that is behind is asked after this often. The ack that says
/// that it has caught up is sent only once.
const STALLED_POLL: Duration = Duration::from_secs(4);
/// How long the ack of a message waits for an answer to ride on.
const ACK_DELAY: Duration = Duration::from_millis(20);
/// About the size of an ack, a poll or a proof.
const SMALL_PACKET: usize = 16;
/// Beside so many bytes in flight, the few more bytes of a poll and its acks as cells cost little.
const LONG_QUEUE: usize = 1024;
/// For how many of the peer's packets a cell counts as a sign of damage.
const CELL_MEMORY: u8 = 100;
/// After this many unanswered polls, the line is taken to have been out.
const OUTAGE_POLLS: u32 = 2;
/// How long Alice's user has to write something, before an empty record shows Bob that she is live.
const FIRST_RECORD: Duration = Duration::from_millis(20);

pub struct Session {
    pub number: u32,
    side: Side,
    ours: Capabilities,
    peer_decompresses: bool,
    pub contents: Contents,
    pub sender: Sender,
    receiver: Receiver,
    timeout: Duration,
    liveness: Liveness,
    /// Present on a half-duplex link.
    turns: Option<Turns>,
    cadence: Cadence,
    /// When a packet was last sent or acknowledged.
    active_at: Duration,
    /// Since when packets have been in flight with no ack and no poll.
    waiting_since: Duration,
    /// When an ack was last sent, and by when the one that the peer has asked for is due.
    acked_at: Duration,
    answer_at: Duration,
    /// Polls since the last ack.
    pub polls: u32,
    /// When Alice sends a record even with nothing to say, since Bob waits for one.
    first_record_at: Option<Duration>,
    /// Whether the last record was full, so that the user is likely to write more at once.
    expects_more: bool,
    /// Whether so many polls are unanswered that Alice is to knock now, to ask whether Bob has restarted.
    pub knock_is_due: bool,
    /// For how many more of the peer's packets its last cell counts as a sign of damage.
    cells_heard: u8,
    closing: Closing,
    pub outcome: Option<Result<(), Error>>,
}

impl Session {
    pub fn new(
        now: Duration,
        number: u32,
        records: Records,
        settings: &Settings,
        port: &Port,
    ) -> Box<Session> {
        let (side, version, timeout) = (port.side, records.version, settings.timeout());
        let ours = if version == Version::Two { Capabilities::of(settings) } else { Capabilities::default() };
        let mut sender = Sender::new(Pace::new(timeout, version), version, ours.limits);
        Box::new(Session {
            number,
            side,
            ours,
            peer_decompresses: false,
            contents: Contents::new(side, records, ours, &mut sender),
            sender,
            receiver: Receiver::new(ours.limits),
            timeout,
            liveness: Liveness::new(now, port),
            turns: None,
            cadence: Cadence::default(),
            active_at: now,
            waiting_since: now,
            acked_at: now,
            answer_at: now,
            polls: 0,
            first_record_at: (side == Side::Alice).then_some(now + FIRST_RECORD),
            expects_more: false,
            knock_is_due: false,
            cells_heard: 0,
            closing: Closing::default(),
            outcome: None,
        })
    }

    /// Acts on the peer's capabilities, once they have been authenticated.
    pub fn agree(&mut self, now: Duration, theirs: Capabilities, port: &Port) {
        self.sender.obey(theirs.limits, theirs.reads_cells);
        self.peer_decompresses = theirs.decompresses;
        if self.ours.half_duplex || theirs.half_duplex {
            self.turns = Some(Turns::new(now, self.side, self.timeout, self.number.into(), port));
            self.sender.take_turns();
        }
    }

    pub fn is_extended(&self) -> bool {
        self.contents.records.version == Version::Two
    }

    /// How many bytes the user may write now.
    pub fn room(&self) -> usize {
        if self.sender.has_room() { self.contents.room(self.sender.record_size()) } else { 0 }
    }

    pub fn receive(&mut self, now: Duration, payload: &[u8], reception: Reception, port: &mut Port) {
        let Some(message) =
            Message::read(payload).filter(|message| self.is_extended() || message.is_of_version_1())
        else {
            return;
        };
        let is_settled = match message {
            _ if self.outcome.is_some() => false,
            Message::Flow { ack, data } => self.receive_flow(now, ack, data, reception, port),
            _ => {
                self.receive_ending(message, port);
                false
            }
        };
        self.follow_turns(now, (message, payload.len()), is_settled, reception.line_bytes, port);
    }

    /// Looks at what is left over after bytes have come off the line.
    pub fn watch(&mut self, port: &mut Port) {
        self.liveness.watch(port);
    }

    /// Lets go of bytes that the user has read.
    pub fn consume(&mut self, length: usize, port: &mut Port) {
        let before = self.contents.records.opened();
        self.contents.unread.advance(length);
        self.open_records(port);
        self.receiver.has_news |= self.contents.records.opened() > before;
    }

    /// The bytes that have arrived, those that wait for the reader, the records that are being sent,
    /// and what waits to be sealed.
    pub fn buffers(&mut self) -> [&mut Buffer; 4] {
        let Contents { unread, unsealed, .. } = &mut self.contents;
        [&mut self.receiver.buffer, unread, &mut self.sender.buffer, unsealed]
    }

    /// Drops what has arrived and has not been authenticated.
    pub fn disown(&mut self) {
        self.receiver.disown();
    }

    /// Answers Alice while Bob waits for her first record, which is to say whether they take turns.
    pub fn answer(&mut self, now: Duration, port: &mut Port) {
        if self.receiver.is_asked || self.receiver.has_news && !self.is_extended() {
            self.send_acks(now, port);
        }
    }

    pub fn expire(&mut self, now: Duration) {
        if now >= self.give_up_at() {
            self.end(Err(Error::TimedOut(self.timeout)));
            self.hang_up();
        }
    }

    pub fn transmit(&mut self, now: Duration, port: &mut Port) {
        port.codec.set_tries(self.sender.pace.scrambling_tries(self.ours.limits));
        port.pacer.set(self.sender.pace.pacing_rate(), self.sender.pace.burst());
        if self.first_record_at.take_if(|&mut time| time <= now).is_some() && self.sender.end() == 0 {
            self.contents.seal(&mut self.sender);
        }
        if self.turns.is_some() {
            self.transmit_in_turn(now, port);
        } else if self.outcome.is_none() {
            self.transmit_freely(now, port);
        }
    }

    /// When [`transmit`](Self::transmit) next has something to do by itself.
    pub fn deadline(&self, port: &Port) -> Duration {
        let next =
            if self.turns.is_some() { self.deadline_in_turn(port) } else { self.deadline_freely(port) };
        next.min(self.first_record_at.unwrap_or(Duration::MAX)).min(self.give_up_at())
    }

    /// An outage may start just before a keep-alive, and end just after a poll.
    pub fn give_up_at(&self) -> Duration {
        let between_polls = match &self.turns {
            // Tries may collide as well as be lost, so they need more room.
            Some(turns) => 2 * turns.longest_wait(self.sender.pace.silence(Duration::ZERO)),
            None => self.poll_interval(u32::MAX),
        };
        self.liveness.give_up_at(self.timeout + self.keep_alive() + between_polls * 2, self.timeout)
    }

    pub fn statistics(&self) -> Statistics {
        Statistics {
            bytes_sent: self.contents.bytes_sent,
            bytes_received: self.contents.bytes_received,
            repaired_here: self.receiver.repaired,
            repaired_there: self.sender.repaired,
            lost_here: self.receiver.lost,
            lost_there: self.sender.lost,
            round_trip: self.sender.pace.smoothed_trip(),
            line_rate: self.sender.pace.rate() as u64,
            backlog: self.contents.backlog(),
            quiet_since: self.is_quiet().then_some(self.liveness.progress_at),
            half_duplex: self.turns.is_some(),
            seems_to_collide: self.turns.is_none() && self.sender.seems_to_collide,
            peer_decompresses: self.peer_decompresses,
            ..Statistics::default()
        }
    }

    /// Whether several polls, and a keep-alive's time, have passed with no sign of the peer.
    fn is_quiet(&self) -> bool {
        self.polls > OUTAGE_POLLS && self.active_at >= self.liveness.heard_at() + self.keep_alive()
    }

    /// Takes in an ack, data or both. True if the ack settles all that was in flight.
    fn receive_flow(
        &mut self,
        now: Duration,
        ack: Option<Ack>,
        data: Option<Data>,
        reception: Reception,
        port: &mut Port,
    ) -> bool {
        let ack = ack.or_else(|| match data?.form {
            Form::Brief { ack } => self.sender.expand(ack?),
            Form::Short | Form::Long => None,
        });
        let believed = ack.filter(|ack| !reception.repaired || self.is_plausible(ack));
        let is_fresh = believed.is_some_and(|ack| self.receive_ack(now, &ack, port));
        if let Some(data) = data {
            if data.asks {
                // The last message of a peer that has no more may well draw an answer.
                let is_last =
                    data.form.is_brief() || ack.and_then(|ack| ack.extension).is_some_and(|it| !it.more);
                let due = if is_last { now + ACK_DELAY } else { now };
                self.answer_at = if self.receiver.is_asked { self.answer_at.min(due) } else { due };
            }
            self.receive_data(now, &data, reception, port);
        }
        is_fresh && self.sender.last_in_flight().is_none()
    }

    fn receive_data(&mut self, now: Duration, data: &Data, reception: Reception, port: &mut Port) {
        self.cells_heard = if reception.is_cell { CELL_MEMORY } else { self.cells_heard.saturating_sub(1) };
        if self.receiver.receive(data, reception) {
            self.liveness.receive(now, port);
            self.sender.pace.peer_sent(data.bytes.len());
            self.cadence.peer_has_sent = true;
        }
        self.open_records(port);
        if let Some(theirs) = self.contents.announced.take() {
            self.agree(now, theirs, port);
        }
    }

    fn open_records(&mut self, port: &mut Port) {
        if let Err(error) = self.contents.open(&mut self.receiver) {
            self.abort(port, error);
        }
    }

    /// An ack that was repaired wrongly could have this end drop bytes that the peer still needs.
    /// A true one has authenticated up to the end of a record.
    fn is_plausible(&self, ack: &Ack) -> bool {
        let (base, end) = (self.sender.base(), self.sender.end());
        let is_possible = |offset| offset == base || offset == end || self.contents.ends_record(offset);
        widen(ack.authenticated, Form::Long.offset_bits(), base).is_some_and(is_possible)
    }

    /// True if the ack settles a packet.
    fn receive_ack(&mut self, now: Duration, ack: &Ack, port: &mut Port) -> bool {
        if self.polls > OUTAGE_POLLS {
            self.sender.excuse_outage();
            self.sender.pace.slow_down();
        }
        let settled = self.sender.settled();
        let Some(progress) = self.sender.acknowledge(now, ack) else { return false };
        self.contents.confirm(self.sender.base());
        let is_fresh = self.sender.settled() > settled;
        if is_fresh {
            (self.active_at, self.waiting_since, self.polls) = (now, now, 0);
            port.pacer.set(self.sender.pace.pacing_rate(), self.sender.pace.burst());
            port.pacer.cap(now, self.sender.bytes_in_flight());
        }
        // An answered poll is not enough while bytes wait that ought to get through.
        if progress || is_fresh && (ack.full || self.sender.buffer.is_empty()) {
            self.liveness.progress(now, port);
        } else if !is_fresh && ack.extension.is_some_and(|extension| extension.arriving) {
            self.liveness.peer_is_receiving(now);
            // Polls would only queue up behind that packet, and the peer reports again by itself.
            (self.active_at, self.polls, self.cadence.patient_until) = (now, 0, now + 2 * self.keep_alive());
        }
        is_fresh
    }

    /// Sends the acks that are waiting, and one for all that has come.
    fn send_acks(&mut self, now: Duration, port: &mut Port) {
        self.send_receipt(false, port);
        while let Some(ack) = self.receiver.next_early_ack() {
            self.send(false, Message::Flow { ack: Some(self.complete(ack, false, port)), data: None }, port);
        }
        let ack = self.next_ack(now, false, port);
        self.send(false, Message::Flow { ack: Some(ack), data: None }, port);
    }

    /// The ack for all that has come. It says whether this end has `more` to send.
    fn next_ack(&mut self, now: Duration, more: bool, port: &Port) -> Ack {
        let ack = self.receiver.ack();
        let ack = self.complete(ack, more, port);
        self.acked_at = now;
        ack
    }

    /// Adds to an ack what the receiver does not know.
    fn complete(&self, ack: Ack, more: bool, port: &Port) -> Ack {
        let arriving = self.liveness.arriving_here > Some(self.acked_at);
        let extension =
            ack.extension.filter(|_| self.is_extended()).map(|it| Extension { more, arriving, ..it });
        Ack { full: self.contents.is_full(), rate: port.meter.code(), extension, ..ack }
    }

    /// Proves that the peer's stream has arrived to its end, if it has and an ack is due. Returns the bytes sent.
    fn send_receipt(&self, follows: bool, port: &mut Port) -> usize {
        if !self.owes_receipt() {
            return 0;
        }
        self.send(follows, Message::Receipt { proof: &self.contents.records.proof(Claim::Receipt) }, port)
    }

    fn owes_receipt(&self) -> bool {
        let is_due = self.receiver.is_asked || self.receiver.has_news;
        is_due && self.contents.peer_has_ended && self.contents.peer_sends_receipts
    }

    /// Sends the sender's next packet, behind `ack` if there is one. Returns its size.
    fn send_data(
        &mut self,
        now: Duration,
        follows: bool,
        ack: Option<Ack>,
        packet: Outgoing,
        port: &mut Port,
    ) -> usize {
        let message = Message::Flow { ack, data: Some(self.sender.data(&packet)) };
        let Sent { size, edits } = port.send_as(self.framing(&message), self.number, follows, message);
        let dispatch =
            Dispatch { at: now, size, edits, line_bytes: port.written(), backlog: port.backlog(now) };
        if packet.range.is_empty() || self.sender.last_in_flight().is_none() {
            self.waiting_since = now;
        }
        self.sender.record(packet, dispatch);
        self.active_at = now;
        size
    }

    /// Returns the packet's size. One that `follows` another needs no flag before it.
    fn send(&self, follows: bool, message: Message, port: &mut Port) -> usize {
        port.send_as(self.framing(&message), self.number, follows, message).size
    }

    /// Data goes in cells when the damage in its direction calls for that. An end that sends little
    /// knows little of that, so acks and other small packets do so on any sign of damage.
    fn framing(&self, message: &Message) -> Framing {
        let is_cell = match message {
            Message::Flow { data: Some(Data { bytes: bytes @ [_, ..], .. }), .. } => {
                self.sender.needs_cell(bytes.len()) || self.cells_heard > 0 && bytes.len() <= 3 * SMALL_PACKET
            }
            _ => {
                let is_repeated = (self.polls + self.closing.farewells) % 3 == 2;
                // The loss of a poll behind a long queue takes long to notice.
                let is_precious = matches!(message, Message::Flow { data: Some(_), .. })
                    && self.turns.is_none()
                    && self.sender.bytes_in_flight() > LONG_QUEUE;
                (is_repeated || is_precious) && self.sender.may_use_cells()
                    || self.cells_heard > 0
                    || self.sender.needs_cell(SMALL_PACKET)
            }
        };
        match self.is_extended() {
            true if HAS_CELLS && is_cell => Framing::Cell,
            true => Framing::Short,
            false => Framing::Long,
        }
    }

    /// Whether the user has filled a record, or ended the stream, so that waiting would add nothing.
    fn is_record_full(&self) -> bool {
        self.contents.room(self.sender.record_size()) == 0
    }

    /// When an end that waits for nothing polls its peer.
    fn keep_alive_at(&self, intervals: u32) -> Duration {
        self.active_at.max(self.liveness.progress_at) + self.keep_alive() * intervals
    }

    fn keep_alive(&self) -> Duration {
        let longest = if self.sender.buffer.is_empty() { Duration::MAX } else { STALLED_POLL };
        let shortest = if self.turns.is_some() { Duration::ZERO } else { self.sender.pace.answer_time(0) };
        (self.timeout / KEEP_ALIVES).min(longest).max(shortest)
    }
}
