//! The noise models. Each is one file, behind one trait.

mod adaptive;
mod budget;
mod burst;
mod by_round;
mod front;
mod model;
mod oblivious;
mod pattern;
mod periodic;
mod random;
mod recipe;
mod strategy;

pub use self::by_round::{ByRound, Play};
pub use self::model::Noise;
pub use self::pattern::Pattern;
pub use self::recipe::Recipe;
pub use self::strategy::Strategy;
