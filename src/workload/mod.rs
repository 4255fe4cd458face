//! What a party brings to a session: its side of some conversation.

mod chase;
#[cfg(feature = "files")]
mod files;
#[cfg(feature = "files")]
mod inbox;
#[cfg(feature = "files")]
mod outbox;
#[cfg(feature = "programs")]
mod program;
mod source;
#[cfg(feature = "files")]
mod staging;
mod topic;

use std::fmt;
#[cfg(feature = "files")]
use std::path::Path;

pub use self::chase::{BuiltIn, Trail};
#[cfg(feature = "files")]
pub use self::files::check_direction;
#[cfg(feature = "files")]
pub use self::inbox::{Destination, Inbox};
#[cfg(feature = "files")]
pub use self::outbox::Outbox;
#[cfg(feature = "programs")]
pub use self::program::Program;
pub(crate) use self::source::{Source, Start, differs};
pub use self::topic::Topic;
use crate::protocol::{AnyProtocol, erase};
use crate::{Error, Protocol, Role, Shape};

/// One party's side of a conversation: built in, files, a program, or a [`Protocol`] of your own.
pub struct Workload<'a>(pub(crate) Box<dyn Source<'a> + 'a>);

impl<'a> Workload<'a> {
    /// A conversation for tests and measurements, with inputs drawn from the seed.
    ///
    /// Where Alice passes `None` she proposes [`BuiltIn::PointerChase`] and 50,000 rounds.
    /// Where Bob does, he takes what she proposes.
    pub fn built_in(kind: impl Into<Option<BuiltIn>>, rounds: impl Into<Option<u64>>) -> Self {
        Workload(Box::new(chase::Wishes { kind: kind.into(), rounds: rounds.into() }))
    }

    /// Your own protocol. After a successful session it is in the state that the conversation
    /// left it in. After a failed one its state means nothing.
    pub fn custom<P: Protocol>(shape: Shape, protocol: &'a mut P) -> Self {
        Workload(Box::new(Custom { shape, protocol: erase(protocol) }))
    }

    /// Sends a file, receives one, or both at once. The peer must receive if this party sends,
    /// and send if it receives.
    ///
    /// The received file takes its name only once the outcome is final. Until then, and after a
    /// failure, an earlier file of that name is untouched. `/dev/null` discards what is received.
    ///
    /// # Errors
    ///
    /// [`Error::File`] if `send` is not a readable regular file, or `receive` cannot be written.
    /// [`Error::Settings`] if there is neither.
    #[cfg(feature = "files")]
    pub fn files(send: Option<&Path>, receive: Option<&Path>) -> Result<Self, Error> {
        Ok(Workload(Box::new(files::Files::new(send, receive)?)))
    }

    /// Converses through a program. The peer's must take turns in the same way.
    ///
    /// The session blocks its thread while it waits for the program.
    ///
    /// # Errors
    ///
    /// [`Error::File`] if the file to receive into cannot be written. [`Error::Settings`] for an
    /// empty command, a timeout or message size of 0, or messages past the limit.
    #[cfg(feature = "programs")]
    pub fn program(program: Program) -> Result<Self, Error> {
        Ok(Workload(Box::new(program::Checked::new(program)?)))
    }

    /// Makes files and programs write no file, for a noise-free run to compare with.
    #[doc(hidden)]
    #[must_use]
    pub fn discarding_output(mut self) -> Self {
        self.0.discard_output();
        self
    }

    /// Opens the session as this workload does, and then lets `protocol` do the talking.
    #[doc(hidden)]
    #[must_use]
    pub fn played_by<P: Protocol>(self, protocol: &'a mut P) -> Self {
        Workload(Box::new(Replaced { original: self, protocol: erase(protocol) }))
    }
}

/// The built-in workload with nothing set.
impl Default for Workload<'_> {
    fn default() -> Self {
        Workload::built_in(None, None)
    }
}

impl fmt::Debug for Workload<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Workload({})", self.0.topic(Role::Alice))
    }
}

struct Custom<'a> {
    shape: Shape,
    protocol: AnyProtocol<'a>,
}

impl<'a> Source<'a> for Custom<'a> {
    fn topic(&self, _: Role) -> Topic {
        Topic::Custom(self.shape.0)
    }

    fn start(self: Box<Self>, _: Start) -> Result<AnyProtocol<'a>, Error> {
        Ok(self.protocol)
    }
}

/// A workload's topic, with another protocol behind it.
struct Replaced<'a> {
    original: Workload<'a>,
    protocol: AnyProtocol<'a>,
}

impl<'a> Source<'a> for Replaced<'a> {
    fn topic(&self, role: Role) -> Topic {
        self.original.0.topic(role)
    }

    fn accept(&self, proposed: Topic) -> Result<Topic, String> {
        self.original.0.accept(proposed)
    }

    fn start(self: Box<Self>, _: Start) -> Result<AnyProtocol<'a>, Error> {
        Ok(self.protocol)
    }
}
