//! A serial line that changes, loses, adds and delays bytes, on a wire, a bus or a pair of radios.
//!
//! [`Faults`] describes the line, and builds a [`Direction`] for each way: a machine with no I/O and
//! no clock, whose times count from 0. [`connect`] gives a line two ends in memory, and [`relay`]
//! puts one between two streams.
//!
//! ```
//! use std::time::Duration;
//!
//! use sayagain_proxy::line::{Faults, connect};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> Result<(), sayagain::Error> {
//! let line = Faults::new().baud(1000).delay(Duration::from_millis(50)).drop(0.001).build(7)?;
//! let ([mut alice, mut bob], meter) = connect(line);
//! alice.write_all(b"hello").await?;
//!
//! let mut heard = [0; 5];
//! bob.read_exact(&mut heard).await?;
//! assert_eq!((&heard, meter.busy()), (b"hello", Duration::from_millis(100)));
//! # Ok(())
//! # }
//! ```

mod baud;
mod bus;
mod change;
mod channel;
mod delay;
mod direction;
mod echo;
mod end;
mod fault;
mod faults;
mod insertion;
mod loss;
mod medium;
mod outage;
mod radio;
mod relay;
#[cfg(test)]
mod tests;
mod wire;

pub use self::direction::Direction;
pub use self::end::{End, Meter, connect};
pub use self::fault::{Byte, Counts, Fault};
pub use self::faults::Faults;
pub use self::medium::Medium;
pub use self::relay::relay;

/// Both directions of a line, indexed by the [`Role`](sayagain::Role) that sends.
pub type Line = [Direction; 2];
