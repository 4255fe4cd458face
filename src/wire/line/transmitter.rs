//! Writes to the line, and tells the timer of it.

use std::time::Duration;

use tokio_util::codec::Encoder;

use super::framing::Framing;
use super::message::Message;
use super::timer::Timer;
use crate::Error;
use crate::wire::machine::Port;

/// A session says no more while this many bytes wait to be written.
const BACKLOG: usize = 4096;

/// What each part of a session has of the line.
pub struct Transmitter<'a> {
    pub framing: &'a mut Framing,
    pub timer: &'a mut Timer,
    pub port: &'a mut Port,
}

impl Transmitter<'_> {
    pub fn now(&self) -> Duration {
        self.port.now
    }

    pub fn has_room(&self) -> bool {
        self.port.outgoing.len() < BACKLOG
    }

    /// Whether the peer is late.
    pub fn is_late(&self) -> bool {
        self.now() >= self.timer.deadline()
    }

    /// Sends a bare byte, or a message whose answer is to be timed.
    pub fn ask<T>(&mut self, item: T) -> Result<(), Error>
    where
        Framing: Encoder<T, Error = Error>,
    {
        let before = self.port.outgoing.len();
        self.framing.encode(item, &mut self.port.outgoing)?;
        self.timer.ask(self.port.outgoing.len() - before, self.port.now);
        Ok(())
    }

    /// Sends a message. On a line that is backed up it is lost, as any packet may be.
    pub fn send(&mut self, message: &Message) -> Result<(), Error> {
        let before = self.port.outgoing.len();
        if self.has_room() {
            self.framing.encode(message, &mut self.port.outgoing)?;
        }
        self.timer.send(self.port.outgoing.len() - before, self.port.now);
        Ok(())
    }
}
