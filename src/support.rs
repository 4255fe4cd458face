//! Helpers that the workspace's other crates share: seeded coins, and text files with an entry a line.

pub use crate::coins::{Coins, coins};
pub use crate::text::{for_each_entry, read as read_text};
