//! A look into a running session, for a view that shows it.

use super::Session;
use crate::transcript::history::History;

impl Session<'_> {
    /// This party's transcript, once the opening is over.
    #[doc(hidden)]
    pub fn history(&mut self) -> Option<&History> {
        Some(&self.stages.transcript()?.history)
    }
}
