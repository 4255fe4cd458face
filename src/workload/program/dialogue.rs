//! Makes a program able to roll back, by logging what it heard and said.
//!
//! A rollback only moves a cursor. While the same bytes are heard again, the answers come from the
//! log. The first byte that differs cuts the log, and ends the process if that had read past it.

use std::fmt::Display;
use std::io;

use super::description::{Framing, MAX_LOG_BYTES, Program};
use super::process::{Process, Silence};
use crate::text::escape;
use crate::workload::inbox::Inbox;
use crate::{Error, Fault};

/// A place in the logs.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    heard: usize,
    said: usize,
    /// How much had been heard when the program last spoke.
    answered: usize,
    /// Whether the program has ended here, and hears no more.
    ended: bool,
}

/// What a program does when it is asked for a byte.
pub enum Utterance {
    Byte(u8),
    /// It has exited with status 0 instead of saying a line.
    Farewell,
    /// It has crashed, hung or exited early. [`Dialogue::finish`] has the cause.
    Failure,
}

/// How the program ended at the end of the logs: well, with this on stderr, or with this error.
type Ending = Result<String, String>;

/// A program, and all that it has heard and said.
pub struct Dialogue {
    program: Program,
    inbox: Inbox,
    cursor: Cursor,
    heard: Vec<u8>,
    said: Vec<u8>,
    ending: Option<Ending>,
    /// A process that has said all of `said`, and has read nothing but a prefix of `heard`.
    process: Option<Process>,
    /// An error that noise cannot have caused, and so no rollback clears.
    fatal: Option<Error>,
}

impl Dialogue {
    pub fn new(program: Program, inbox: Inbox) -> Dialogue {
        Dialogue {
            program,
            inbox,
            cursor: Cursor::default(),
            heard: Vec::new(),
            said: Vec::new(),
            ending: None,
            process: None,
            fatal: None,
        }
    }

    pub fn cursor(&self) -> Cursor {
        self.cursor
    }

    pub fn seek(&mut self, cursor: Cursor) {
        self.cursor = cursor;
        self.inbox.rewind(cursor.heard as u64);
    }

    /// How many more bytes the logs may take.
    pub fn room(&self) -> usize {
        MAX_LOG_BYTES.saturating_sub(self.cursor.heard + self.cursor.said)
    }

    pub fn hear(&mut self, byte: u8) -> Result<(), Fault> {
        if self.cursor.ended {
            return Ok(());
        }
        if self.heard.get(self.cursor.heard) != Some(&byte) {
            self.cut_logs();
            self.heard.push(byte);
        }
        self.cursor.heard += 1;
        Ok(self.inbox.push(byte)?)
    }

    pub fn speak(&mut self) -> Result<Utterance, Fault> {
        if self.cursor.said == self.said.len() && self.ending.is_none() {
            self.with_process(Dialogue::ask)?;
        }
        let Some(&byte) = self.said.get(self.cursor.said) else {
            self.cursor.ended = true;
            return Ok(if matches!(self.ending, Some(Ok(_))) {
                Utterance::Farewell
            } else {
                Utterance::Failure
            });
        };
        self.cursor.said += 1;
        self.cursor.answered = self.cursor.heard;
        Ok(Utterance::Byte(byte))
    }

    /// Lets the program read to the end of its input, and reports any failure of its own.
    pub fn finish(&mut self) -> Result<(), Fault> {
        if self.ending.is_none() || self.cursor.heard < self.heard.len() {
            self.cut_logs();
            self.with_process(Dialogue::close)?;
        }
        match &self.ending {
            Some(Err(failure)) => Err(failure.as_str().into()),
            _ => Ok(self.inbox.secure()?),
        }
    }

    pub fn commit(&mut self) -> Result<(), Fault> {
        // This run heard the true conversation and nothing else, so its stderr is worth showing.
        if let Some(Ok(stderr)) = &self.ending {
            stderr.lines().for_each(|line| tracing::info!("the program's stderr: {}", escape(line)));
        }
        Ok(self.inbox.commit()?)
    }

    /// Forgets all that came after the cursor, because the conversation now goes another way.
    fn cut_logs(&mut self) {
        let Cursor { heard, said, .. } = self.cursor;
        self.process.take_if(|process| process.fed() > heard || self.said.len() > said);
        self.heard.truncate(heard);
        self.said.truncate(said);
        self.ending = None;
    }

    /// Runs `task` on a process that stands at the end of the logs. The process is kept unless
    /// the task returns its ending.
    fn with_process(
        &mut self,
        task: fn(&mut Dialogue, &mut Process) -> io::Result<Option<Ending>>,
    ) -> Result<(), Fault> {
        if self.fatal.is_none() {
            let attempt = self.process.take().map_or_else(|| self.restart(), Ok).and_then(|mut process| {
                self.ending = task(self, &mut process).map_err(cannot_run)?;
                self.process = self.ending.is_none().then_some(process);
                Ok(())
            });
            self.fatal = attempt.err();
        }
        self.fatal.clone().map_or(Ok(()), |fatal| Err(fatal.into()))
    }

    /// Starts the program and takes it through the logs, without waiting between messages.
    fn restart(&self) -> Result<Process, Error> {
        tracing::debug!(replayed_bytes = self.said.len(), "starting the program");
        let mut process = Process::spawn(&self.program).map_err(cannot_run)?;
        // The newest message is held back. It may be nonsense, on which a program that reads ahead
        // would crash before it had repeated its answers.
        let input = &self.heard[..self.cursor.answered];
        let (mut expected, mut number) = (&self.said[..], 0);
        while !expected.is_empty() {
            number += 1;
            let deviation = match process.message(self.program.framing, input).map_err(cannot_run)? {
                Ok(message) if expected.starts_with(&message) => {
                    expected = &expected[message.len()..];
                    continue;
                }
                Ok(_) => "answered differently".into(),
                Err(silence) => silence.to_string(),
            };
            let what = format!("is non-deterministic: replayed up to its message {number}, it {deviation}");
            return Err(Error::Protocol(blame(&process, what)));
        }
        Ok(process)
    }

    fn ask(&mut self, process: &mut Process) -> io::Result<Option<Ending>> {
        Ok(match (process.message(self.program.framing, &self.heard)?, self.program.framing) {
            (Ok(message), _) if message.len() > self.room() => Some(Err(blame(
                process,
                format!("took the conversation past the limit of {MAX_LOG_BYTES} bytes"),
            ))),
            (Ok(message), _) => {
                self.said.extend(message);
                None
            }
            (Err(Silence::Exited(status)), Framing::Lines) if status.success() => {
                Some(Ok(process.stderr_tail()))
            }
            (Err(silence), _) => Some(Err(blame(process, silence))),
        })
    }

    fn close(&mut self, process: &mut Process) -> io::Result<Option<Ending>> {
        Ok(Some(match process.close(&self.heard)? {
            Some(status) if !status.success() => {
                Err(blame(process, format!("failed after the last message with {status}")))
            }
            // One that does not stop at EOF has still said all that it had to.
            _ => Ok(process.stderr_tail()),
        }))
    }
}

fn blame(process: &Process, what: impl Display) -> String {
    match process.stderr_tail().as_str() {
        "" => format!("the program {what}"),
        // The program's backticks name no setting of ours.
        tail => format!("the program {what}; its stderr ends: {}", escape(tail).replace('`', "\\`")),
    }
}

/// Being told to stop is no fault of the program's, and keeps its kind.
fn cannot_run(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::Protocol(format!("the program could not be run: {error}")))
}
