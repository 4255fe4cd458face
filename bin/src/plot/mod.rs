//! The plots, as SVG text, and the replay page.

mod axis;
mod canvas;
mod rates;
mod replay;
mod timeline;

pub use self::rates::{Curve, Figure, Point, rates};
pub use self::replay::replay;
pub use self::timeline::timeline;
