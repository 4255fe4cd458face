//! What `--wire line` carries on its stream: files, pipes and tunnels.

mod door;
mod files;
mod outcome;
mod sessions;
mod simulation;
mod tunnel;

pub use self::door::Door;
pub use self::files::Files;
pub use self::sessions::{Cargo, Streams, Tenure};
pub use self::simulation::Simulation;
pub use self::tunnel::Tunnel;
