//! Files, one way or both. Each party says its file, and the plan shares out the rounds.

use std::path::Path;

use super::inbox::{Destination, Inbox};
use super::outbox::Outbox;
use super::{Source, Start, Topic, differs};
use crate::error::require;
use crate::protocol::{AnyProtocol, erase};
use crate::{Error, Fault, Protocol, Role, Symbol};

/// One party's files, before the session.
pub struct Files {
    outbox: Option<Outbox>,
    receives: bool,
    destination: Destination,
}

impl Files {
    pub fn new(send: Option<&Path>, receive: Option<&Path>) -> Result<Files, Error> {
        require!(send.is_some() || receive.is_some(), "an exchange of files needs `send`, `receive` or both");
        Ok(Files {
            outbox: send.map(Outbox::open).transpose()?,
            receives: receive.is_some(),
            destination: Destination::new(receive)?,
        })
    }
}

impl<'a> Source<'a> for Files {
    fn topic(&self, role: Role) -> Topic {
        let mut sizes = [self.receives.then_some(0); 2];
        sizes[role] = self.outbox.as_ref().map(Outbox::size);
        Topic::Files { sizes }
    }

    fn accept(&self, proposed: Topic) -> Result<Topic, String> {
        let Topic::Files { sizes: [from_alice, to_alice] } = proposed else {
            return Err(differs(self.topic(Role::Bob), proposed));
        };
        let from_bob = self.outbox.as_ref().map(Outbox::size);
        check_direction(Role::Alice, from_alice.is_some(), self.receives)?;
        check_direction(Role::Bob, from_bob.is_some(), to_alice.is_some())?;
        Ok(Topic::Files { sizes: [from_alice, from_bob] })
    }

    fn discard_output(&mut self) {
        self.destination = Destination::default();
    }

    fn start(self: Box<Self>, _: Start) -> Result<AnyProtocol<'a>, Error> {
        Ok(erase(Box::new(Transfer { outbox: self.outbox, sent: 0, inbox: self.destination.open()? })))
    }
}

/// Whether one party sends exactly if the other receives.
pub fn check_direction(sender: Role, sends: bool, is_received: bool) -> Result<(), String> {
    let receiver = sender.peer();
    match (sends, is_received) {
        (true, false) => {
            Err(format!("{sender} sends a file and {receiver} expects none; pass `receive` to {receiver}"))
        }
        (false, true) => {
            Err(format!("{receiver} expects a file and {sender} sends none; pass `send` to {sender}"))
        }
        _ => Ok(()),
    }
}

struct Transfer {
    outbox: Option<Outbox>,
    sent: u64,
    inbox: Inbox,
}

struct Offsets {
    sent: u64,
    received: u64,
}

impl Protocol for Transfer {
    type Snapshot = Offsets;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let byte =
            self.outbox.as_mut().ok_or("the peer expects a file, and there is none")?.byte(self.sent)?;
        self.sent += 1;
        Ok(byte.into())
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        Ok(self.inbox.push(symbol as u8)?)
    }

    fn save(&self) -> Offsets {
        Offsets { sent: self.sent, received: self.inbox.size() }
    }

    fn load(&mut self, offsets: &Offsets) -> Result<(), Fault> {
        self.sent = offsets.sent;
        self.inbox.rewind(offsets.received);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.outbox.as_mut().map_or(Ok(()), Outbox::vouch)?;
        Ok(self.inbox.secure()?)
    }

    fn commit(&mut self) -> Result<(), Fault> {
        Ok(self.inbox.commit()?)
    }
}
