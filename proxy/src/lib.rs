//! The noisy channel for [`sayagain`]: noise models, a relay that applies them to two byte streams,
//! and a simulation that applies them in memory.
//!
//! ```
//! use sayagain::{Role, Session, Settings, Workload};
//! use sayagain_proxy::{Channel, Recipe, Strategy, simulate};
//!
//! let settings = Settings::new().epsilon(0.001).seed(7);
//! let alice = Session::new(Role::Alice, &settings, Workload::default())?;
//! let bob = Session::new(Role::Bob, &settings, Workload::default())?;
//! let mut channel = Channel::new(Recipe::new(Strategy::Random, 0.001).build(7)?);
//!
//! let [alice, bob] = simulate(alice, bob, &mut channel);
//! assert!(channel.corruptions() > 0);
//! assert!(alice.verified && bob.verified);
//! assert_eq!(alice.digest, bob.digest);
//! # Ok::<(), sayagain::Error>(())
//! ```
//!
//! For a model of your own, implement [`Noise`]. [`line`](mod@line) models a serial line, which also loses,
//! adds and delays bytes.

mod channel;
pub mod line;
mod noise;
mod relay;
mod simulation;
pub mod trace;

pub use self::channel::Channel;
#[doc(hidden)]
pub use self::noise::{ByRound, Play};
pub use self::noise::{Noise, Pattern, Recipe, Strategy};
pub use self::relay::relay;
pub use self::simulation::{simulate, simulate_while};
