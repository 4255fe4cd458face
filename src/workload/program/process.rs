//! One run of a program: feeds it and reads its messages, and never blocks on a single pipe.

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::{ChildStderr, ChildStdin, ChildStdout, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::io::Errno;
use tokio_util::sync::CancellationToken;

use super::description::{Framing, MAX_LINE_BYTES, Program};
use super::group::Group;

/// What a pipe holds on Linux, so that one read empties it.
const READ_BYTES: usize = 64 << 10;
/// Enough for the end of a stack trace.
const STDERR_TAIL_BYTES: usize = 1000;
/// How often to look whether the program has exited. Its pipes do not tell if a child has them too.
const EXIT_CHECK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
/// The same once its stdout has closed, when the exit is usually moments away.
const EAGER_EXIT_CHECK: Timespec = Timespec { tv_sec: 0, tv_nsec: 500_000 };

/// Why a program gave no message.
#[derive(Clone, Copy)]
pub enum Silence {
    Exited(ExitStatus),
    TimedOut(Duration),
    LineTooLong,
}

impl Display for Silence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Silence::Exited(status) if status.success() => {
                f.write_str("exited before its message was complete")
            }
            Silence::Exited(status) => write!(f, "failed with {status}"),
            Silence::TimedOut(timeout) => write!(
                f,
                "did not answer within {timeout:?} (make it flush each message, or raise `Program::timeout`)"
            ),
            Silence::LineTooLong => write!(f, "wrote a line longer than the limit of {MAX_LINE_BYTES} bytes"),
        }
    }
}

/// A running program. Each call takes all of its input so far, and writes what is new.
pub struct Process {
    group: Group,
    timeout: Duration,
    stop: CancellationToken,
    /// Each pipe is `None` once it has closed.
    stdin: Option<ChildStdin>,
    stdout: Option<ChildStdout>,
    stderr: Option<ChildStderr>,
    fed: usize,
    /// Output that is not yet part of a message. It is topped up only while it holds no whole one.
    unread: VecDeque<u8>,
    stderr_tail: Vec<u8>,
    /// Set once the program has exited and all of its output is in `unread`.
    exit: Option<ExitStatus>,
    scratch: Vec<u8>,
}

impl Process {
    pub fn spawn(program: &Program) -> io::Result<Process> {
        let mut group = Group::spawn(&program.command)?;
        let process = Process {
            stdin: group.shell.stdin.take(),
            stdout: group.shell.stdout.take(),
            stderr: group.shell.stderr.take(),
            group,
            timeout: program.timeout,
            stop: program.stop.clone(),
            fed: 0,
            unread: VecDeque::new(),
            stderr_tail: Vec::new(),
            exit: None,
            scratch: vec![0; READ_BYTES],
        };
        for pipe in process.pipes().into_iter().flatten() {
            fcntl_setfl(pipe, OFlags::NONBLOCK)?;
        }
        Ok(process)
    }

    /// How many bytes of input the program may have seen.
    pub fn fed(&self) -> usize {
        self.fed
    }

    /// The program's next message.
    pub fn message(&mut self, framing: Framing, input: &[u8]) -> io::Result<Result<Vec<u8>, Silence>> {
        let started = Instant::now();
        let mut searched = 0;
        loop {
            let length = match framing {
                Framing::Messages { bytes, .. } => Some(bytes as usize),
                Framing::Lines => {
                    if self.exit.is_some_and(|status| status.success())
                        && self.unread.back().is_some_and(|&last| last != b'\n')
                    {
                        self.unread.push_back(b'\n');
                    }
                    searched += self.unread.range(searched..).take_while(|&&byte| byte != b'\n').count();
                    Some(searched + 1).filter(|&length| length <= MAX_LINE_BYTES)
                }
            };
            let silence = match (length, self.exit) {
                (None, _) => Silence::LineTooLong,
                (Some(length), _) if length <= self.unread.len() => {
                    return Ok(Ok(self.unread.drain(..length).collect()));
                }
                (_, Some(status)) => Silence::Exited(status),
                _ if started.elapsed() >= self.timeout => Silence::TimedOut(self.timeout),
                _ => {
                    self.feed(input);
                    self.wait(input)?;
                    continue;
                }
            };
            return Ok(Err(silence));
        }
    }

    /// Gives the program the rest of its input and then EOF, and drops whatever more it says.
    /// Returns its exit status, or `None` if it runs or talks on.
    pub fn close(&mut self, input: &[u8]) -> io::Result<Option<ExitStatus>> {
        let started = Instant::now();
        let mut dropped = 0;
        // A program may well answer the last message too, at about the length of its input.
        while self.exit.is_none()
            && started.elapsed() < self.timeout
            && dropped <= input.len() + MAX_LINE_BYTES
        {
            self.unread.clear();
            self.feed(input);
            if self.fed == input.len() {
                self.stdin = None;
            }
            self.wait(input)?;
            dropped += self.unread.len();
        }
        Ok(self.exit)
    }

    /// The end of what the program wrote to stderr. It needs escaping before it is shown.
    pub fn stderr_tail(&self) -> String {
        String::from_utf8_lossy(&self.stderr_tail).trim().into()
    }

    fn pipes(&self) -> [Option<BorrowedFd<'_>>; 3] {
        [
            self.stdin.as_ref().map(AsFd::as_fd),
            self.stdout.as_ref().map(AsFd::as_fd),
            self.stderr.as_ref().map(AsFd::as_fd),
        ]
    }

    fn feed(&mut self, input: &[u8]) {
        let Some(stdin) = self.stdin.as_mut().filter(|_| self.fed < input.len()) else { return };
        match stdin.write(&input[self.fed..]) {
            Ok(count) => self.fed += count,
            Err(error) if is_transient(&error) => {}
            // A program is free to stop reading. Only what it says counts.
            Err(_) => self.stdin = None,
        }
    }

    /// Waits a short while for any pipe to be ready, and takes in what has come.
    fn wait(&mut self, input: &[u8]) -> io::Result<()> {
        if self.stop.is_cancelled() {
            return Err(io::Error::other(crate::Error::Stopped));
        }
        let [stdin, stdout, stderr] = self.pipes();
        let stdin = stdin.filter(|_| self.fed < input.len());
        let mut waiting: Vec<PollFd> =
            [(stdin, PollFlags::OUT), (stdout, PollFlags::IN), (stderr, PollFlags::IN)]
                .into_iter()
                .filter_map(|(pipe, event)| Some(PollFd::from_borrowed_fd(pipe?, event)))
                .collect();
        match poll(&mut waiting, Some(if stdout.is_some() { &EXIT_CHECK } else { &EAGER_EXIT_CHECK })) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        if !self.take_output()? {
            // Output may have come between the read and the exit, so it takes one more empty read.
            let exit = self.group.shell.try_wait()?;
            if exit.is_some() && !self.take_output()? {
                self.exit = exit;
            }
        }
        Ok(())
    }

    /// Reads stdout and stderr once each, and tells whether stdout had anything.
    fn take_output(&mut self) -> io::Result<bool> {
        self.stderr_tail.extend(read_ready(&mut self.stderr, &mut self.scratch)?);
        self.stderr_tail.drain(..self.stderr_tail.len().saturating_sub(STDERR_TAIL_BYTES));
        let output = read_ready(&mut self.stdout, &mut self.scratch)?;
        self.unread.extend(output);
        Ok(!output.is_empty())
    }
}

/// What a pipe holds right now. At its end, the pipe is closed.
fn read_ready<'a>(pipe: &mut Option<impl Read>, scratch: &'a mut [u8]) -> io::Result<&'a [u8]> {
    match pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(scratch)) {
        Ok(0) => *pipe = None,
        Ok(count) => return Ok(&scratch[..count]),
        Err(error) if is_transient(&error) => {}
        Err(error) => return Err(error),
    }
    Ok(&[])
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
