//! Conversations through another program, on its stdin and stdout.
//!
//! A process cannot be snapshotted. So [`dialogue`] logs what passed, and when a rollback changes
//! what the program should have heard, it starts the program again and replays the log.

mod description;
mod dialogue;
mod group;
mod lines;
mod messages;
mod process;

pub use self::description::Program;
use self::description::{Framing, MAX_LOG_BYTES};
use self::dialogue::Dialogue;
use self::lines::Lines;
use self::messages::Messages;
use super::inbox::Destination;
use super::{Source, Start, Topic};
use crate::error::require;
use crate::protocol::{AnyProtocol, erase};
use crate::{Error, Role};

/// A [`Program`] whose settings can work.
pub(super) struct Checked {
    program: Program,
    destination: Destination,
}

impl Checked {
    pub fn new(program: Program) -> Result<Checked, Error> {
        require!(!program.command.trim().is_empty(), "`Program` needs a command");
        require!(!program.command.contains('\0'), "the command of `Program` cannot hold a NUL byte");
        require!(!program.timeout.is_zero(), "`Program::timeout` must be more than 0");
        if let Framing::Messages { bytes, turns } = program.framing {
            require!(bytes > 0, "`bytes` must be at least 1");
            require!(
                turns.max(1).saturating_mul(bytes.into()) <= MAX_LOG_BYTES as u64,
                "`bytes` times `turns` must be at most {MAX_LOG_BYTES}, as all of it is held for replay"
            );
        }
        Ok(Checked { destination: Destination::new(program.receive.as_deref())?, program })
    }
}

impl<'a> Source<'a> for Checked {
    fn topic(&self, _: Role) -> Topic {
        match self.program.framing {
            Framing::Lines => Topic::Lines,
            Framing::Messages { bytes, turns } => Topic::Messages { bytes, turns },
        }
    }

    fn discard_output(&mut self) {
        self.destination = Destination::default();
    }

    fn start(self: Box<Self>, start: Start) -> Result<AnyProtocol<'a>, Error> {
        let dialogue = Dialogue::new(self.program, self.destination.open()?);
        Ok(match start.topic {
            Topic::Lines => erase(Box::new(Lines::new(dialogue, start.role))),
            _ => erase(Box::new(Messages(dialogue))),
        })
    }
}
