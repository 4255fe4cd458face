//! The user's conversation (Π): what one party says, and how it goes back in time.

use std::any::Any;

use crate::order::Order;
use crate::{Error, Role, Symbol};

/// An error of a [`Protocol`]'s own.
pub type Fault = Box<dyn std::error::Error + Send + Sync>;

/// One party's side of a conversation, written as if there were no noise.
///
/// It must be deterministic: what it says depends only on its input and on what was said so far.
/// Noise will make it hear nonsense now and then. It must put up with that until a rollback
/// [`load`](Self::load)s an earlier state, and must keep side effects for [`commit`](Self::commit).
///
/// An error from `speak`, `hear` or `load` ends the session at once, which suits a full disk.
/// A failure that nonsense could cause is to be remembered and reported by [`finish`](Self::finish).
pub trait Protocol: Send {
    /// All the state that changes as the conversation goes on. One is saved for every block.
    type Snapshot: Send + 'static;

    /// Says this party's next symbol.
    fn speak(&mut self) -> Result<Symbol, Fault>;

    /// Takes in the peer's next symbol.
    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault>;

    /// Captures the current state.
    fn save(&self) -> Self::Snapshot;

    /// Returns to a saved state.
    fn load(&mut self, snapshot: &Self::Snapshot) -> Result<(), Fault>;

    /// Who speaks next, or `None` once the conversation is over.
    ///
    /// Only [`Shape::adaptive`] and [`Shape::open_ended`] ask. The answer must depend on what was
    /// said alone, so that both parties give the same one.
    fn speaker(&self) -> Option<Role> {
        None
    }

    /// Judges the conversation after its last round. A rollback may follow, and then another call.
    ///
    /// An error fails the session only once both parties agree that noise did not cause it.
    fn finish(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    /// Acts on the outcome, which is now final. Called at most once.
    ///
    /// The session may still roll back and replay for the peer's sake. When it ends, it puts the
    /// protocol back into the state that it had here.
    fn commit(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

/// How long a conversation is, and who speaks when. Both parties must give the same shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape(pub(crate) Form);

/// What a [`Shape`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The order is fixed in advance.
    Periodic {
        /// The length of the conversation.
        rounds: u64,
        /// Who speaks when.
        order: Order,
    },
    /// Each party says this many symbols whatever it hears, so any order will do.
    Streams([u64; 2]),
    /// The protocol names each speaker, for at most this many rounds if that is known.
    Adaptive(Option<u64>),
}

impl Shape {
    /// `rounds` rounds in which the parties take turns, Alice first.
    pub fn alternating(rounds: u64) -> Shape {
        Shape::periodic(rounds, 1, 1)
    }

    /// `rounds` rounds in which Alice says `alice` symbols, Bob says `bob`, and so on.
    /// Both turns must be at least one symbol long.
    pub fn periodic(rounds: u64, alice: u32, bob: u32) -> Shape {
        Shape(Form::Periodic { rounds, order: Order { turn: [alice.into(), bob.into()] } })
    }

    /// Up to `max_rounds` rounds, in the order that [`Protocol::speaker`] gives.
    pub fn adaptive(max_rounds: u64) -> Shape {
        Shape(Form::Adaptive(Some(max_rounds)))
    }

    /// As [`adaptive`](Self::adaptive), with no length known in advance. This needs
    /// a scheme that [is keyed](crate::Scheme::is_keyed), as the default is.
    pub fn open_ended() -> Shape {
        Shape(Form::Adaptive(None))
    }
}

impl Form {
    /// The length of the conversation (n), if it is known in advance.
    pub fn rounds(self) -> Option<u64> {
        match self {
            Form::Periodic { rounds, .. } => Some(rounds),
            Form::Streams([alice, bob]) => Some(alice.saturating_add(bob)),
            Form::Adaptive(rounds) => rounds,
        }
    }

    /// The order with the longest turns that the conversation allows, if that is fixed in advance.
    pub fn unbroken_order(self) -> Option<Order> {
        match self {
            Form::Periodic { order, .. } => Some(order),
            Form::Streams([0, 0]) => Some(Order::ALTERNATING),
            Form::Streams(turn) => Some(Order { turn }),
            Form::Adaptive(_) => None,
        }
    }
}

pub(crate) type AnySnapshot = Box<dyn Any + Send>;

/// A protocol of any type, so that the layers below need not be generic.
pub(crate) type AnyProtocol<'a> = Box<dyn Protocol<Snapshot = AnySnapshot> + 'a>;

/// Hides a protocol's type. `holder` owns the protocol (a `Box`) or borrows it.
pub(crate) fn erase<'a, H>(holder: H) -> AnyProtocol<'a>
where
    H: std::ops::DerefMut<Target: Protocol> + Send + 'a,
{
    Box::new(Erased(holder))
}

struct Erased<H>(H);

impl<H: std::ops::DerefMut<Target: Protocol> + Send> Protocol for Erased<H> {
    type Snapshot = AnySnapshot;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        self.0.speak()
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        self.0.hear(symbol)
    }

    fn save(&self) -> AnySnapshot {
        Box::new(self.0.save())
    }

    fn load(&mut self, snapshot: &AnySnapshot) -> Result<(), Fault> {
        self.0.load(snapshot.downcast_ref().expect("a protocol is given only its own snapshots"))
    }

    fn speaker(&self) -> Option<Role> {
        self.0.speaker()
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.0.finish()
    }

    fn commit(&mut self) -> Result<(), Fault> {
        self.0.commit()
    }
}

/// A file that fails keeps its kind, and so does a workload that was told to stop.
pub(crate) fn protocol_error(fault: Fault) -> Error {
    match fault.downcast_ref() {
        Some(error @ (Error::File { .. } | Error::Stopped)) => error.clone(),
        _ => Error::Protocol(fault.to_string()),
    }
}
