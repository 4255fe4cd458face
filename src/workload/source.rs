//! What every kind of workload has to do for a session.

use std::fmt::Display;

use super::Topic;
use crate::coins::Coins;
use crate::protocol::AnyProtocol;
use crate::{Alphabet, Error, Role};

/// A kind of workload. It becomes a protocol once the opening has settled the terms.
pub(crate) trait Source<'a>: Send {
    /// The topic as this party alone knows it.
    fn topic(&self, role: Role) -> Topic;

    /// Bob's verdict on Alice's topic: the topic with his own sizes, or his reason to refuse.
    fn accept(&self, proposed: Topic) -> Result<Topic, String> {
        let own = self.topic(Role::Bob);
        if own == proposed { Ok(own) } else { Err(differs(own, proposed)) }
    }

    /// Drops any file that the outcome would be written to.
    fn discard_output(&mut self) {}

    fn start(self: Box<Self>, start: Start) -> Result<AnyProtocol<'a>, Error>;
}

/// What a protocol may want to know at its start.
#[cfg_attr(
    not(feature = "programs"),
    expect(dead_code, reason = "only a program asks for its role and topic")
)]
pub(crate) struct Start {
    pub role: Role,
    pub topic: Topic,
    pub alphabet: Alphabet,
    /// Private randomness to make up an input from.
    pub input: Coins,
}

/// Bob's reason to refuse a setting.
pub(crate) fn differs(own: impl Display, proposed: impl Display) -> String {
    format!("bob insists on {own}; alice proposed {proposed}")
}
