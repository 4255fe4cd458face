//! A reliable, authenticated stream over a line that changes, loses and adds bytes.
//!
//! [`open`] turns any `AsyncRead + AsyncWrite` into a [`Stream`], which `Framed` and
//! `tokio::io::copy` take as it is. It finds the line's rate, delay and damage by itself.
//!
//! ```
//! use sayagain_line::{Settings, Side, open};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> std::io::Result<()> {
//! let (near, far) = tokio::io::duplex(4096); // or a serial port at each end
//! let settings = Settings::with_key([7; 32]);
//! let alice = async {
//!     let mut stream = open(near, Side::Alice, settings.clone()).await?;
//!     stream.write_all(b"say again").await?;
//!     Ok(stream.close().await?)
//! };
//! let bob = async {
//!     let (mut stream, mut heard) = (open(far, Side::Bob, settings.clone()).await?, String::new());
//!     stream.read_to_string(&mut heard).await?;
//!     stream.close().await?;
//!     std::io::Result::Ok(heard)
//! };
//! assert_eq!(tokio::try_join!(alice, bob)?.1, "say again");
//! # Ok(())
//! # }
//! ```
//!
//! [`Line`] carries one stream after another, [`Endpoint`] is the same machine without I/O or a
//! clock, [`packet`] is the layer below it, and [`tunnel`] carries TCP connections above it.

#[doc(hidden)]
pub mod compression;
#[doc(hidden)]
pub mod driver;
mod line;
pub mod packet;
#[cfg(feature = "serial")]
mod serial;
mod stream;
pub mod tunnel;

pub use line::{Line, open};
pub use sayagain_core::{Avoid, Endpoint, Error, Limits, Priority, Settings, Side, State, Statistics};
#[cfg(feature = "serial")]
#[doc(hidden)]
pub use serial::Terminal;
#[cfg(feature = "serial")]
pub use serial::{Parity, Serial, SerialSettings};
pub use stream::Stream;
