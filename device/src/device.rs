//! Bob on a microcontroller: one session after another, each a bare stream or a transfer.

use core::time::Duration;

use sayagain_core::transfer::Offer;
use sayagain_core::{Endpoint, Error, Settings, Side, State, Statistics};

use crate::Status;
use crate::clock::Clock;
use crate::exchange::Exchange;

/// What each session is for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Stream,
    Transfer { offer: Offer, limit: u64 },
}

impl Purpose {
    fn exchange(self) -> Option<Exchange> {
        match self {
            Purpose::Stream => None,
            Purpose::Transfer { offer, limit } => Some(Exchange::new(offer, limit)),
        }
    }
}

pub struct Device {
    clock: Clock,
    stream: Endpoint,
    purpose: Purpose,
    exchange: Option<Exchange>,
    /// Whether anything has happened since there was last found to be nothing to send.
    may_have_output: bool,
    /// Whether this wait comes right after a session, whose late packets look like junk.
    follows_session: bool,
}

impl Device {
    pub fn new(tick: u32, settings: Settings, entropy: [u8; 32], purpose: Purpose) -> Device {
        Device {
            clock: Clock::new(tick),
            stream: Endpoint::with_entropy(Duration::ZERO, Side::Bob, settings, entropy),
            purpose,
            exchange: purpose.exchange(),
            may_have_output: false,
            follows_session: false,
        }
    }

    /// Leaves this session, and waits for the next.
    pub fn next(&mut self, tick: u32) {
        self.follows_session = self.stream.has_opened();
        self.stream.abort();
        self.stream.renew(self.clock.at(tick));
        self.renew_exchange();
        self.may_have_output = true;
        self.advance();
    }

    /// Inlined, its copies would be on the stack during a handshake, when that is deepest.
    #[inline(never)]
    fn renew_exchange(&mut self) {
        self.exchange = self.purpose.exchange();
    }

    pub fn input(&mut self, tick: u32, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.stream.receive(self.clock.at(tick), bytes);
            self.may_have_output = true;
            self.advance();
        }
    }

    pub fn output(&mut self, tick: u32, buffer: &mut [u8]) -> usize {
        let count = self.stream.transmit_into(self.clock.at(tick), buffer);
        self.may_have_output = count > 0 || buffer.is_empty();
        // A device may wait for its peer for ever.
        match self.stream.state() {
            State::Failed(Error::Silent(_)) => self.next(tick),
            State::Failed(Error::Garbled(_)) if self.follows_session => self.next(tick),
            _ => {}
        }
        // Sealing a record makes room for more of the transfer's own words.
        self.advance();
        count
    }

    /// The milliseconds until [`output`](Self::output) is due, rounded up.
    pub fn wait(&mut self, tick: u32) -> u32 {
        let due = self.stream.deadline().filter(|_| !self.may_have_output).unwrap_or_default();
        let wait = due.saturating_sub(self.clock.at(tick));
        let seconds = u32::try_from(wait.as_secs()).unwrap_or(u32::MAX);
        seconds.saturating_mul(1000).saturating_add(wait.subsec_nanos().div_ceil(1_000_000))
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Status> {
        let count = match &mut self.exchange {
            Some(exchange) => exchange.read(&mut self.stream, buffer)?,
            None if self.stream.unread().is_empty() && self.stream.peer_has_ended() => {
                return Err(Status::End);
            }
            None => {
                let count = buffer.len().min(self.stream.unread().len());
                buffer[..count].copy_from_slice(&self.stream.unread()[..count]);
                self.stream.consume(count);
                count
            }
        };
        self.moved(count)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<usize, Status> {
        let count = match &mut self.exchange {
            Some(exchange) => exchange.write(&mut self.stream, bytes)?,
            None if self.stream.is_finished() => return Err(Status::ErrorOutOfTurn),
            None => self.stream.write(bytes),
        };
        self.moved(count)
    }

    pub fn close(&mut self) -> Result<(), Status> {
        self.check()?;
        match &mut self.exchange {
            _ if !self.stream.has_opened() => return Err(Status::ErrorOutOfTurn),
            Some(exchange) => exchange.close(),
            None => {
                self.may_have_output |= !self.stream.is_finished();
                self.stream.finish();
            }
        }
        self.advance();
        Ok(())
    }

    pub fn confirm(&mut self) -> Result<(), Status> {
        self.check()?;
        self.exchange.as_mut().ok_or(Status::ErrorOutOfTurn)?.confirm()?;
        self.advance();
        Ok(())
    }

    pub fn abort(&mut self) {
        self.may_have_output |= self.is_live();
        self.stream.abort();
    }

    /// A session counts as over only once its last bytes have been taken, so the firmware may then restart.
    pub fn state(&self) -> Status {
        let is_over = self.stream.deadline().is_none() && !self.may_have_output;
        let is_drained = self.stream.unread().is_empty();
        match self.check() {
            Err(failure) if is_over => failure,
            Ok(()) if is_over && is_drained => Status::Done,
            _ if self.stream.has_opened() => Status::Open,
            _ => Status::Waiting,
        }
    }

    pub fn statistics(&self) -> Statistics {
        self.stream.statistics()
    }

    pub fn incoming_size(&self) -> Option<u64> {
        self.exchange.as_ref()?.incoming_size()
    }

    /// Fails if the session has. A transfer that is done stays so, however its stream ends.
    fn check(&self) -> Result<(), Status> {
        match (&self.exchange, self.stream.state()) {
            (Some(exchange), _) if exchange.is_done() => Ok(()),
            (Some(Exchange { failure: Some(failure), .. }), _) => Err(*failure),
            (_, State::Failed(error)) => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// The result of a read or a write of so many bytes.
    fn moved(&mut self, count: usize) -> Result<usize, Status> {
        if count == 0 {
            self.check()?;
        } else {
            self.may_have_output = true;
            self.advance();
        }
        Ok(count)
    }

    /// Moves a transfer on. A call that changes nothing must not make output due, or the firmware never sleeps.
    fn advance(&mut self) {
        let before = self.outlook();
        if let Some(exchange) = self.exchange.as_mut().filter(|_| self.stream.has_opened()) {
            exchange.advance(&mut self.stream);
        }
        self.may_have_output |= self.outlook() != before;
    }

    /// What a transfer's words change in the stream.
    fn outlook(&self) -> (usize, bool, bool) {
        (self.stream.room(), self.stream.is_finished(), self.is_live())
    }

    fn is_live(&self) -> bool {
        matches!(self.stream.state(), State::Opening | State::Open)
    }
}
