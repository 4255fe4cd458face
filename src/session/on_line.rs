//! What the `line` wire asks of a session beside speaking and listening.

use super::Session;
use super::growth::Growth;
use crate::Error;

impl Session<'_> {
    /// The body of Alice's proposal, while she waits for the answer.
    pub(crate) fn proposal(&self) -> Option<Vec<u8>> {
        self.stages.opening()?.proposal_body()
    }

    /// Ends the opening with the body of the peer's message, unless that is none. Returns the body of
    /// this party's own, and whether the two agree.
    pub(crate) fn open_with(&mut self, body: &[u8]) -> Option<(Vec<u8>, Result<(), Error>)> {
        self.stages.open_with(body)
    }

    /// Binds the extensions that the opening has agreed on into the session key, and has blocks end
    /// where messages do. `flags` are those of the proposal and of the answer.
    pub(crate) fn extend(&mut self, flags: &[u8; 2]) {
        if let Some(agreement) = self.stages.agreement() {
            agreement.key =
                blake3::derive_key("sayagain 2 line extensions", &[&agreement.key[..], flags].concat());
            agreement.plan.checks_whole_messages = true;
        }
    }

    /// Goes on from the opening to the first round, so that its speaker is known.
    pub(crate) fn begin(&mut self) {
        self.next_cue();
    }

    /// Whether the next step uses up a round.
    pub(crate) fn is_due_to_speak(&self) -> bool {
        self.echo.1 > 0 || self.turn.is_some_and(|turn| turn.speaker == self.role)
    }

    pub(crate) fn growth(&mut self) -> Growth {
        self.stages.conversation().map(|conversation| conversation.growth).unwrap_or_default()
    }

    /// The rounds that a block takes on the channel, as it stands.
    pub(crate) fn block_rounds(&mut self) -> u64 {
        self.stages.copies()
            * self.stages.conversation().map_or(0, |conversation| conversation.block_rounds())
    }

    /// Says whether the rounds from now on are filler, which does not count against patience.
    pub(crate) fn excuse(&mut self, is_filler: bool) {
        if let Some(conversation) = self.stages.conversation() {
            conversation.growth.is_in_filler = is_filler;
        }
    }
}
