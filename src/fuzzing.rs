//! The parsers and planners that the project's own tests and fuzzers call directly.

pub use crate::key::parse_key;
pub use crate::plan::{Terms, Version};
pub use crate::protocol::Form;
pub use crate::scheme::meeting_point::scale;
pub use crate::scheme::plan as plan_for;
pub use crate::session::opening::{keys, message, slot};
pub use crate::workload::Topic;
