//! Writes to the line, and tells the timer and the echo filter of it.

use std::time::Duration;

use super::echo::EchoFilter;
use super::framing::Framing;
use super::message::Message;
use super::timer::Timer;
use crate::wire::machine::Port;

/// A session says no more while this many bytes wait to be written, or to be acknowledged.
pub const BACKLOG: usize = 4096;

/// What each part of a session has of the line.
pub struct Transmitter<'a> {
    pub framing: &'a mut Framing,
    pub timer: &'a mut Timer,
    pub echo: &'a mut EchoFilter,
    pub port: &'a mut Port,
}

impl Transmitter<'_> {
    pub fn now(&self) -> Duration {
        self.port.now
    }

    /// How many more bytes may wait to be written.
    pub fn room(&self) -> usize {
        BACKLOG.saturating_sub(self.port.outgoing.len())
    }

    /// Whether the peer is late.
    pub fn is_late(&self) -> bool {
        self.now() >= self.timer.deadline()
    }

    /// Sends bare bytes, and times their answer.
    pub fn send_bare(&mut self, bytes: &[u8]) {
        let before = self.port.outgoing.len();
        self.framing.write_bare(bytes, &mut self.port.outgoing);
        self.echo.send(bytes);
        self.timer.ask(self.port.outgoing.len() - before, self.port.now);
    }

    /// Sends a message, and times its answer.
    pub fn ask(&mut self, message: &Message) {
        let written = self.write(message);
        self.timer.ask(written, self.port.now);
    }

    /// Sends a message whose answer, if it has one, is not to be timed.
    pub fn send(&mut self, message: &Message) {
        let written = self.write(message);
        self.timer.send(written, self.port.now);
    }

    /// On a line that is backed up the message is lost, as any packet may be.
    fn write(&mut self, message: &Message) -> usize {
        let before = self.port.outgoing.len();
        if self.room() > 0 {
            self.framing.write(message, &mut self.port.outgoing);
        }
        self.port.outgoing.len() - before
    }
}
