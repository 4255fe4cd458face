//! Conversations through another program, on its stdin and stdout.
//!
//! A process cannot be snapshotted. So [`dialogue`] logs what passed, and when a rollback changes
//! what the program should have heard, it starts the program again and replays the log.

mod dialogue;
mod group;
mod lines;
mod messages;
mod process;

use std::path::PathBuf;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use self::dialogue::Dialogue;
use self::lines::Lines;
use self::messages::Messages;
use super::inbox::Destination;
use super::{Source, Start, Topic};
use crate::error::require;
use crate::protocol::{AnyProtocol, erase};
use crate::{Error, Role};

/// The longest line, with its newline.
const MAX_LINE_BYTES: usize = 1 << 20;
/// The most that two programs may say in all, since each party holds it in memory for replay.
const MAX_LOG_BYTES: usize = 256 << 20;

/// A shell command that holds one side of a conversation, for [`Workload::program`](super::Workload::program).
///
/// It reads the peer's messages on stdin and writes its own on stdout, flushing each. Alice's
/// program speaks first. It must be deterministic and free of side effects: noise will feed it
/// nonsense, after which it is killed, started again, and given the conversation from the start.
///
/// After the last message its stdin is closed. An exit status other than 0 then fails the session.
/// A conversation holds at most 256 MiB, and a line at most 1 MiB.
#[derive(Clone, Debug)]
#[must_use]
pub struct Program {
    command: String,
    framing: Framing,
    timeout: Duration,
    receive: Option<PathBuf>,
    stop: CancellationToken,
}

/// Where one message ends and the next begins.
#[derive(Clone, Copy, Debug)]
enum Framing {
    Lines,
    Messages { bytes: u32, turns: u64 },
}

impl Program {
    /// How long a program may take over one message unless told otherwise.
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

    /// The programs take turns with lines, until one of them exits with status 0 on its turn.
    pub fn lines(command: &str) -> Program {
        Program::new(command, Framing::Lines)
    }

    /// The programs take turns with messages of `bytes` bytes, `turns` of them in all.
    pub fn messages(command: &str, bytes: u32, turns: u64) -> Program {
        Program::new(command, Framing::Messages { bytes, turns })
    }

    fn new(command: &str, framing: Framing) -> Program {
        Program {
            command: command.into(),
            framing,
            timeout: Program::DEFAULT_TIMEOUT,
            receive: None,
            stop: CancellationToken::new(),
        }
    }

    /// How long the program may take over one message. Default: 5 s.
    pub fn timeout(self, timeout: Duration) -> Program {
        Program { timeout, ..self }
    }

    /// Stops waiting for the program, and fails the session, once `stop` is cancelled.
    /// The wait blocks the session's thread, so that has to be done from another.
    #[doc(hidden)]
    pub fn stopped_by(self, stop: CancellationToken) -> Program {
        Program { stop, ..self }
    }

    /// Writes what the peer said to this file, once the outcome is final.
    pub fn receive(self, path: impl Into<PathBuf>) -> Program {
        Program { receive: Some(path.into()), ..self }
    }
}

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
