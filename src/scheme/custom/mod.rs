//! Coding schemes of your own.
//!
//! A scheme is a [`Design`], which starts one [`Machine`] for each party. The machine names one
//! [`Phase`] after another, and between them it may read and cut its party's [`Transcript`].
//!
//! The session supplies the opening, the seal and the giving up. The seal travels as the end of the
//! conversation, under a key that the scheme is not given. So a faulty scheme can fail a session,
//! but it cannot get a wrong outcome verified.
//!
//! ```
//! use std::sync::Arc;
//!
//! use sayagain::custom::{Design, Machine, Phase, Received, Setup, Transcript};
//! use sayagain::{Fault, Role, Session, Settings, Workload};
//! use sayagain_proxy::{Recipe, Strategy, simulate};
//!
//! /// Talks, and never checks.
//! struct Trusting;
//!
//! impl Design for Trusting {
//!     fn name(&self) -> &str {
//!         "trusting"
//!     }
//!
//!     fn start(&self, _: Setup) -> Result<Box<dyn Machine>, Fault> {
//!         Ok(Box::new(Trusting))
//!     }
//! }
//!
//! impl Machine for Trusting {
//!     fn next(&mut self, _: &mut Transcript, _: &Received) -> Result<Phase, Fault> {
//!         Ok(Phase::Talk(100))
//!     }
//! }
//!
//! let settings = Settings::new().custom_scheme(Arc::new(Trusting));
//! for (epsilon, is_verified) in [(0.0, true), (0.001, false)] {
//!     let alice = Session::new(Role::Alice, &settings, Workload::default())?;
//!     let bob = Session::new(Role::Bob, &settings, Workload::default())?;
//!     let [report, _] = simulate(alice, bob, &mut Recipe::new(Strategy::Random, epsilon).channel(1)?);
//!     assert_eq!(report.verified, is_verified);
//! }
//! # Ok::<(), Fault>(())
//! ```
//!
//! The manual's page `docs/own-scheme.md` has a scheme that does repair, and plots its rate.

mod transcript;

pub use self::transcript::Transcript;
use super::machine::keyed_word;
use crate::{Alphabet, ChannelKind, Fault, Role, Symbol};

/// The most rounds in one [`Phase`].
pub const MAX_PHASE_ROUNDS: u64 = 1 << 16;

/// A coding scheme. Give it to both parties with [`Settings::custom_scheme`](crate::Settings::custom_scheme).
pub trait Design: Send + Sync {
    /// The name by which the parties agree on it: 1 to 24 ASCII letters, digits, `-`, `_` or `.`.
    /// It must not be that of a built-in scheme.
    fn name(&self) -> &str;

    /// The channel that it needs. A scheme for [`ChannelKind::Errors`] runs on all of them.
    fn channel(&self) -> ChannelKind {
        ChannelKind::Errors
    }

    /// Starts one party's side, once the opening is over. An error fails the session.
    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault>;
}

/// One party's side of a scheme.
pub trait Machine: Send {
    /// Names the next phase. `received` is about the phase that has just ended, and is empty at first.
    ///
    /// A machine never ends a session: it goes on until it is no longer called. An error or a panic
    /// fails the session with [`Error::Scheme`](crate::Error::Scheme). A call that does not return
    /// blocks its thread, as any function would.
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault>;
}

/// What a party knows when its machine starts. Only `role` and `private` differ between the two.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Who this party is.
    pub role: Role,
    /// The channel's symbols.
    pub alphabet: Alphabet,
    /// The noise level to prepare for (ε), 0 to 0.1.
    pub epsilon: f64,
    /// The block length that the user named, for the scheme to use as it sees fit.
    pub block: Option<u32>,
    /// Randomness that both parties have, and the channel does not.
    pub shared: Randomness,
    /// Randomness that this party alone has.
    pub private: Randomness,
}

/// An endless table of secret random words.
#[derive(Clone)]
pub struct Randomness(pub(super) [u8; 32]);

impl Randomness {
    /// The word at this index. Asking again gives the same word.
    pub fn word(&self, index: u64) -> u64 {
        keyed_word(&self.0, index, &[])
    }
}

impl std::fmt::Debug for Randomness {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Randomness").finish_non_exhaustive()
    }
}

/// What a party does in the next 1 to [`MAX_PHASE_ROUNDS`] rounds. Only `Talk` adds to the transcript.
///
/// The parties' phases need not line up. A round with two speakers delivers nothing, and in a round
/// with two listeners the channel picks what they hear.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// This many rounds of the conversation, uncoded. An erased symbol is recorded as 0.
    Talk(u64),
    /// Alice says her symbols, and then Bob says as many of his. These are this party's.
    Exchange(Vec<Symbol>),
    /// This party says these symbols.
    Say(Vec<Symbol>),
    /// This party listens for this many rounds.
    Listen(u64),
}

/// What the channel has told a party in one phase.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received {
    /// For each round in which it listened, what it heard, or `None` for an erasure.
    pub heard: Vec<Option<Symbol>>,
    /// For each round in which it spoke, what the peer heard. Only a feedback channel tells that.
    pub feedback: Vec<Option<Symbol>>,
}
