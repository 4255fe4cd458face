//! Lines of any bytes. A newline passes the turn, and an escape sequence ends the conversation.
//!
//! Speaker and listener move one [`Reading`] by the same symbols, so they agree on who is next.

use super::description::MAX_LINE_BYTES;
use super::dialogue::{Cursor, Dialogue, Utterance};
use crate::{Error, Fault, Protocol, Role, Symbol};

/// Two parties that both listen hear zeros on a quiet link. As zero is the escape and no code,
/// they stop at once, where they would otherwise sit through a line of the greatest length.
const ESCAPE: u8 = 0;
/// The codes that may follow it.
const LITERAL: u8 = 1;
const FAREWELL: u8 = 2;
const FAILURE: u8 = 3;

/// Where the symbols so far have left the conversation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    InLine {
        speaker: Role,
        length: usize,
        escaped: bool,
    },
    /// A program has exited on its turn.
    Farewell,
    /// This party's program has failed.
    Failure(Role),
    /// No party says this, so it is noise.
    Garbled,
}

impl Reading {
    fn turn_of(speaker: Role) -> Reading {
        Reading::InLine { speaker, length: 0, escaped: false }
    }

    /// The reading after one more symbol, and the byte of the line that it completes, if any.
    fn after(self, symbol: u8) -> (Reading, Option<u8>) {
        let Reading::InLine { speaker, length, escaped } = self else { return (self, None) };
        let longer = Reading::InLine { speaker, length: length + 1, escaped: false };
        match (escaped, symbol) {
            (false, b'\n') => (Reading::turn_of(speaker.peer()), Some(symbol)),
            _ if length + 1 == MAX_LINE_BYTES => (Reading::Garbled, None),
            (false, ESCAPE) => (Reading::InLine { speaker, length, escaped: true }, None),
            (false, _) => (longer, Some(symbol)),
            (true, LITERAL) => (longer, Some(ESCAPE)),
            (true, FAREWELL) if length == 0 => (Reading::Farewell, None),
            (true, FAILURE) if length == 0 => (Reading::Failure(speaker), None),
            (true, _) => (Reading::Garbled, None),
        }
    }
}

pub struct Lines {
    dialogue: Dialogue,
    role: Role,
    reading: Reading,
    /// The code that this party owes after an escape.
    owed: Option<u8>,
}

impl Lines {
    pub fn new(dialogue: Dialogue, role: Role) -> Lines {
        Lines { dialogue, role, reading: Reading::turn_of(Role::Alice), owed: None }
    }

    fn peer_failed(&self) -> bool {
        self.reading == Reading::Failure(self.role.peer())
    }
}

impl Protocol for Lines {
    type Snapshot = (Cursor, Reading, Option<u8>);

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let symbol;
        (symbol, self.owed) = match self.owed {
            Some(code) => (code, None),
            None => match self.dialogue.speak()? {
                Utterance::Byte(ESCAPE) => (ESCAPE, Some(LITERAL)),
                Utterance::Byte(byte) => (byte, None),
                Utterance::Farewell => (ESCAPE, Some(FAREWELL)),
                Utterance::Failure => (ESCAPE, Some(FAILURE)),
            },
        };
        self.reading = self.reading.after(symbol).0;
        Ok(symbol.into())
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        let byte;
        (self.reading, byte) = match self.reading.after(symbol as u8) {
            (_, Some(_)) if self.dialogue.room() == 0 => (Reading::Garbled, None),
            next => next,
        };
        byte.map_or(Ok(()), |byte| self.dialogue.hear(byte))
    }

    fn save(&self) -> Self::Snapshot {
        (self.dialogue.cursor(), self.reading, self.owed)
    }

    fn load(&mut self, &(cursor, reading, owed): &Self::Snapshot) -> Result<(), Fault> {
        self.dialogue.seek(cursor);
        (self.reading, self.owed) = (reading, owed);
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        match self.reading {
            Reading::InLine { speaker, .. } => Some(speaker),
            _ => None,
        }
    }

    fn finish(&mut self) -> Result<(), Fault> {
        match self.reading {
            Reading::Garbled => {
                Err("noise garbled the lines, and the parties lost track of whose turn it was".into())
            }
            // The peer's failure seal will say so, and an error here would take the blame for it.
            _ if self.peer_failed() => Ok(()),
            _ => self.dialogue.finish(),
        }
    }

    fn commit(&mut self) -> Result<(), Fault> {
        // Only a session without seals gets this far with a failed peer.
        if self.peer_failed() { Err(Error::PeerFailed.into()) } else { self.dialogue.commit() }
    }
}
