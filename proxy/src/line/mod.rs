//! A serial line with faults, as a machine with no I/O and no clock.
//!
//! [`Faults`] describes the line, and builds one [`Direction`] for each direction. Times count from the
//! moment when the line was built.
//!
//! ```
//! use std::time::Duration;
//!
//! use sayagain::Role;
//! use sayagain_proxy::line::Faults;
//!
//! let mut line = Faults::new().baud(9600).delay(Duration::from_millis(50)).drop(0.001).build(7)?;
//! let to_bob = &mut line[Role::Alice];
//! assert_eq!(to_bob.send(Duration::ZERO, b"hello"), 5);
//!
//! let mut heard = Vec::new();
//! to_bob.receive(Duration::from_millis(56), &mut heard);
//! assert_eq!(heard, b"hello");
//! # Ok::<(), sayagain::Error>(())
//! ```

mod baud;
mod change;
mod delay;
mod direction;
mod fault;
mod faults;
mod insertion;
mod loss;
mod outage;
#[cfg(test)]
mod tests;

pub use self::direction::Direction;
pub use self::fault::{Byte, Counts, Fault};
pub use self::faults::Faults;

/// Both directions of a line, indexed by the [`Role`](sayagain::Role) that sends.
pub type Line = [Direction; 2];
