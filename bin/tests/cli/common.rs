//! Starts the real binaries on free loopback ports.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// A command line whose words are split at spaces. The first names one of the four binaries.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command =
        Command::new(Path::new(env!("CARGO_BIN_EXE_sayagain")).with_file_name(words.next().unwrap()));
    piped(command.args(words));
    command
}

/// Cuts a command off from the test's environment and terminal.
pub fn piped(command: &mut Command) -> &mut Command {
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped())
}

/// Runs a command line to its end.
pub fn run(line: &str) -> Ended {
    finish(&mut command(line))
}

pub fn finish(command: &mut Command) -> Ended {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ended { status: output.status.code(), stdout, stderr }
}

/// A process, which is killed if the test ends first.
pub struct Running {
    child: Child,
    stdout: BufReader<ChildStdout>,
    stderr: BufReader<ChildStderr>,
    /// Where it listens, if it does.
    pub address: String,
}

impl Running {
    pub fn start(line: &str) -> Running {
        Running::spawn(&mut command(line))
    }

    pub fn spawn(command: &mut Command) -> Running {
        let mut child = command.spawn().unwrap();
        let (stdout, stderr) =
            (BufReader::new(child.stdout.take().unwrap()), BufReader::new(child.stderr.take().unwrap()));
        Running { child, stdout, stderr, address: String::new() }
    }

    /// Starts `bob` or `proxy` with JSON reports, and waits until it listens.
    pub fn listener(line: &str) -> Running {
        Running::start(&format!("{line} --listen 127.0.0.1:0 --json")).listening()
    }

    /// Waits until it listens, and notes where.
    pub fn listening(mut self) -> Running {
        self.address = self.await_log("listening on ").split_whitespace().last().unwrap().into();
        self
    }

    /// Reads stderr up to the first line that holds `text`.
    pub fn await_log(&mut self, text: &str) -> String {
        let mut lines = (&mut self.stderr).lines().map(Result::unwrap);
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("it ended without saying {text:?}"))
    }

    pub fn next_report(&mut self) -> Value {
        serde_json::from_str(&(&mut self.stdout).lines().next().expect("it ended with no report").unwrap())
            .unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(mut self) -> Ended {
        let (mut stdout, mut stderr) = (String::new(), String::new());
        self.stdout.read_to_string(&mut stdout).and(self.stderr.read_to_string(&mut stderr)).unwrap();
        Ended { status: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and(self.child.wait());
    }
}

#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    /// The one line of JSON that it printed, given that it exited with `status`.
    #[track_caller]
    pub fn report(&self, status: i32) -> Value {
        assert_eq!(self.status, Some(status), "{self:?}");
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Checks that it exited with `status`, and said why in one line that holds `text`.
    #[track_caller]
    pub fn assert_complains(&self, status: i32, text: &str) {
        assert_eq!(self.status, Some(status), "{self:?}");
        assert!(
            self.stderr.lines().count() == 1 && self.stderr.contains(text),
            "no single line with {text:?}: {self:?}"
        );
    }
}

/// A folder that goes away with the test.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}
