//! A look into a running session, for a view that shows it.

use super::Session;
use crate::scheme::Status;
use crate::transcript::history::History;

impl Session<'_> {
    /// This party's transcript and its scheme's variables, once the opening is over.
    #[doc(hidden)]
    pub fn inside(&mut self) -> Option<(&History, Status)> {
        let conversation = self.stages.conversation()?;
        Some((&conversation.transcript.history, conversation.status()))
    }
}
