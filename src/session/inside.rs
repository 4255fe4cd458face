//! A look into a running session, for a view that shows it.

use super::Session;
use crate::observer::journal::Journal;
use crate::scheme::Status;
use crate::transcript::history::History;

impl<'a> Session<'a> {
    /// Has this party write each phase of its scheme into `journal`.
    #[doc(hidden)]
    pub fn keep_journal(&mut self, journal: &'a mut Journal) {
        self.stages.journal = Some(journal);
    }

    /// This party's transcript and its scheme's variables, once the opening is over.
    #[doc(hidden)]
    pub fn inside(&mut self) -> Option<(&History, Status)> {
        let conversation = self.stages.conversation()?;
        Some((&conversation.transcript.history, conversation.status()))
    }
}
