//! Keeps a two-party conversation correct over a link that corrupts symbols, at a rate close to 1.
//!
//! An error-correcting code needs a long message to work on, and a conversation of short turns has
//! none. So the parties talk uncoded, check every so often that they heard the same, and go back and
//! say it again if not. The schemes are those of Haeupler's *Interactive Channel Capacity Revisited*
//! and a few more: see [`Scheme`], and [`custom`] for one of your own.
//!
//! Each party makes a [`Session`] from its [`Role`], its [`Settings`] and a [`Workload`]:
//! [files](Workload::files), a [program](Workload::program), or a [`Protocol`] of your own.
//!
//! # Tutorial
//!
//! Alice and Bob each hold a private table, and follow pointers through the two in turn. Neither can
//! say anything before hearing the other, and one wrong byte would derail the rest.
//!
//! ```
//! use sayagain::{Alphabet, Fault, Protocol, Role, Session, Settings, Shape, Symbol, Workload};
//! use sayagain_proxy::{Channel, Recipe, Strategy, simulate};
//!
//! // 1. Write one party's side as if there were no noise. What changes goes into the snapshot.
//! struct Walker {
//!     table: [u8; 251],
//!     position: usize,
//! }
//!
//! impl Protocol for Walker {
//!     type Snapshot = usize;
//!
//!     fn speak(&mut self) -> Result<Symbol, Fault> {
//!         let step = self.table[self.position % 251].into();
//!         self.hear(step)?;
//!         Ok(step)
//!     }
//!
//!     // Noise can make this any symbol at all. A rollback will undo it.
//!     fn hear(&mut self, step: Symbol) -> Result<(), Fault> {
//!         self.position += step as usize + 1;
//!         Ok(())
//!     }
//!
//!     fn save(&self) -> usize {
//!         self.position
//!     }
//!
//!     fn load(&mut self, position: &usize) -> Result<(), Fault> {
//!         self.position = *position;
//!         Ok(())
//!     }
//! }
//!
//! let table = |secret: usize| std::array::from_fn(|i| (i * i * secret) as u8);
//! let walker = |secret| Walker { table: table(secret), position: 0 };
//! let shape = Shape::alternating(10_000);
//!
//! // 2. Check that it can be rolled back. This also gives us the noise-free result.
//! let (mut alice, mut bob) = (walker(3), walker(5));
//! sayagain::check_determinism(shape, Alphabet::BYTES, &mut alice, &mut bob)?;
//! let destination = alice.position;
//!
//! // 3. Run it in memory, over a channel that corrupts one byte in a thousand.
//! let settings = Settings::new();
//! let (mut alice, mut bob) = (walker(3), walker(5));
//! let [report, _] = simulate(
//!     Session::new(Role::Alice, &settings, Workload::custom(shape, &mut alice))?,
//!     Session::new(Role::Bob, &settings, Workload::custom(shape, &mut bob))?,
//!     &mut Channel::new(Recipe::new(Strategy::Random, 0.001).build(7)?),
//! );
//! assert!(report.verified && report.rollbacks > 0);
//! assert_eq!((alice.position, bob.position), (destination, destination));
//!
//! // 4. Run it over any AsyncRead + AsyncWrite: a socket, a serial port, or here a pipe.
//! let (mut alice, mut bob) = (walker(3), walker(5));
//! let alice_session = Session::new(Role::Alice, &settings, Workload::custom(shape, &mut alice))?;
//! let bob_session = Session::new(Role::Bob, &settings, Workload::custom(shape, &mut bob))?;
//! let (near, far) = tokio::io::duplex(4096);
//! let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
//! let (report, _) = runtime.block_on(async {
//!     tokio::join!(sayagain::run(near, alice_session), sayagain::run(far, bob_session))
//! });
//! assert!(report.into_result()?.verified);
//! assert_eq!(alice.position, destination);
//! # Ok::<(), Fault>(())
//! ```
//!
//! Use a protocol's result only if its [`Report`] has no error. If the link itself damages bytes, give
//! both parties [`Wire::Line`]: the default wire has headers that must arrive intact.
//!
//! The noise models, the simulation and a noisy TCP relay are in the crate `sayagain-proxy`. To drive a
//! session without tokio, call [`Session::step`] and [`Session::hear`].

// The schemes that are written on the public interface import it as any other crate would.
extern crate self as sayagain;

// The layers, from the user's conversation to the wire. Each imports only from those listed before
// it and from the helpers.
mod protocol;

mod determinism;
mod workload;

mod plan;

mod transcript;

mod scheme;

mod session;

pub mod wire;

#[cfg(feature = "files")]
pub mod transfer;

// Helpers.
mod cause;
mod choices;
mod coins;
mod error;
mod key;
mod math;
mod order;
#[cfg(feature = "files")]
mod paths;
mod settings;
mod symbol;
mod text;

// For this workspace alone.
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
#[doc(hidden)]
pub mod observer;
#[doc(hidden)]
pub mod support;

pub use sayagain_line::Avoid;
#[cfg(feature = "serial")]
pub use sayagain_line::Serial;

pub use self::cause::Cause;
pub use self::choices::{ChannelKind, Scheme, Stop, Wire};
pub use self::determinism::{Divergence, check_determinism};
pub use self::error::Error;
pub use self::key::Key;
pub use self::protocol::{Fault, Protocol, Shape};
pub use self::scheme::custom;
pub use self::session::{Progress, Report, Session, Step};
pub use self::settings::Settings;
pub use self::symbol::{Alphabet, Role, Symbol};
pub use self::wire::driver::{run, run_until};
#[cfg(feature = "programs")]
pub use self::workload::Program;
pub use self::workload::{BuiltIn, Workload};
