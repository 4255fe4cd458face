//! Exit statuses, and the kinds of failure that decide them.

use std::process::ExitCode;

use sayagain::{Cause, Error};
use serde::{Deserialize, Serialize};

/// How a command ended. The greatest of several is the one to exit with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Refused = 3,
}

/// A report's `error_kind`, which scripts and `demo` read in place of its message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Settings,
    File,
    Workload,
    Scheme,
    Stopped,
    Refused,
    PeerFailed,
    PeerGone,
    Unconfirmed,
    Timeout,
    Noise,
    Link,
}

impl Kind {
    pub const ALL: [Kind; 12] = {
        use Kind::*;
        [
            Settings,
            File,
            Workload,
            Scheme,
            Stopped,
            Refused,
            PeerFailed,
            PeerGone,
            Unconfirmed,
            Timeout,
            Noise,
            Link,
        ]
    };

    /// As it stands in a report.
    pub fn name(self) -> String {
        serde_json::to_string(&self).unwrap_or_default().replace('"', "")
    }

    pub fn of(cause: &Cause) -> Kind {
        use sayagain_line::Error::{HungUp, Restarted, Silent, TimedOut, Unanswered};
        match cause {
            Cause::Line(HungUp | Restarted | Unanswered) => Kind::PeerGone,
            Cause::Line(Silent(_) | TimedOut(_)) => Kind::Timeout,
            cause => match Error::from(cause.clone()) {
                Error::Settings(_) => Kind::Settings,
                Error::File { .. } => Kind::File,
                Error::Protocol(_) => Kind::Workload,
                Error::Scheme(_) => Kind::Scheme,
                Error::Stopped => Kind::Stopped,
                Error::Refused(_) | Error::WrongWire(_) => Kind::Refused,
                Error::PeerFailed => Kind::PeerFailed,
                Error::PeerGone => Kind::PeerGone,
                Error::Unconfirmed(_) => Kind::Unconfirmed,
                Error::Timeout(_) => Kind::Timeout,
                Error::TooNoisy(_) => Kind::Noise,
                _ => Kind::Link,
            },
        }
    }
}

impl Status {
    pub fn of(cause: &Cause) -> Status {
        match Kind::of(cause) {
            Kind::Settings | Kind::File => Status::Usage,
            Kind::Refused => Status::Refused,
            _ => Status::Failed,
        }
    }

    /// The status of one of our own processes.
    pub fn of_child(status: std::process::ExitStatus) -> Status {
        [Status::Done, Status::Usage, Status::Refused]
            .into_iter()
            .find(|&known| status.code() == Some(known as i32))
            .unwrap_or(Status::Failed)
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> ExitCode {
        ExitCode::from(status as u8)
    }
}

/// An error that exits with [`Status::Usage`].
pub fn usage(message: impl Into<String>) -> anyhow::Error {
    Error::Settings(message.into()).into()
}
