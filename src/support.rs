//! Helpers that the workspace's other crates share: seeded coins, where paths lead, and text files with an entry a line.

pub use crate::coins::{Coins, coins};
#[cfg(feature = "files")]
pub use crate::paths::{directory_of, names_descriptor, partial_of, target_of};
pub use crate::text::{for_each_entry, read as read_text};
