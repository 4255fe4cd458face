//! Which program to run, and how its messages are framed.

use std::path::PathBuf;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

/// The longest line, with its newline.
pub const MAX_LINE_BYTES: usize = 1 << 20;
/// The most that two programs may say in all, since each party holds it in memory for replay.
pub const MAX_LOG_BYTES: usize = 256 << 20;

/// A shell command that holds one side of a conversation, for [`Workload::program`](crate::Workload::program).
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
    pub(super) command: String,
    pub(super) framing: Framing,
    pub(super) timeout: Duration,
    pub(super) receive: Option<PathBuf>,
    pub(super) stop: CancellationToken,
}

/// Where one message ends and the next begins.
#[derive(Clone, Copy, Debug)]
pub enum Framing {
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
