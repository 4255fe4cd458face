//! What `--wire line` carries on its stream: files, pipes and tunnels.

mod accept_queue;
mod files;
mod outcome;
mod repeat;
mod sessions;
mod simulation;
mod stdio_client;
mod tunnel;

pub use self::accept_queue::AcceptQueue;
pub use self::files::{Files, run_transfer};
pub use self::outcome::{Carried, Outcome};
pub use self::sessions::{Cargo, Streams, Tenure, side};
pub use self::simulation::Simulation;
pub use self::tunnel::Tunnel;
