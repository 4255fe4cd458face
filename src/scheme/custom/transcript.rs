//! All that a custom scheme can do to its party's conversation.

use std::ops::Range;

use super::Setup;
use crate::scheme::machine::keyed_word;
use crate::transcript::history::Digest;
use crate::{Error, Fault, Role, Symbol};

/// The most rounds that one call of a machine may add by itself. A loop that goes past this is a bug.
const MAX_ADDED_ROUNDS: u64 = 1 << 20;

/// What one party believes was said (T), with its protocol behind it.
///
/// The conversation never runs out: the seals follow it, and then zeros for ever. Lengths and
/// positions count rounds. An error from any method fails the session, even if the machine ignores it.
pub struct Transcript<'t, 'p> {
    inner: &'t mut crate::transcript::Transcript<'p>,
    role: Role,
    mask: Symbol,
    hash_key: &'t Digest,
    added: u64,
    failure: Option<Error>,
    /// Set while the protocol runs. It stays set if that panics, and the state is then not to be trusted.
    is_busy: bool,
}

impl<'t, 'p> Transcript<'t, 'p> {
    pub(crate) fn new(
        inner: &'t mut crate::transcript::Transcript<'p>,
        setup: &Setup,
        hash_key: &'t Digest,
    ) -> Self {
        let (role, mask) = (setup.role, setup.alphabet.mask());
        Transcript { inner, role, mask, hash_key, added: 0, failure: None, is_busy: false }
    }

    /// The length (|T|).
    pub fn rounds(&self) -> u64 {
        self.inner.history.rounds()
    }

    /// The first round that can still be read or cut. At least the last 2¹⁸ rounds that the
    /// transcript has had are held.
    pub fn oldest(&self) -> u64 {
        self.inner.history.first_round()
    }

    /// The symbols of some rounds that are held.
    pub fn symbols(&mut self, rounds: Range<u64>) -> Result<Vec<Symbol>, Fault> {
        self.require_held(&rounds)?;
        Ok(self.inner.history.symbols(rounds))
    }

    /// A keyed hash of the first `rounds` rounds, in constant time. Any of its bits will do as a shorter
    /// hash. Give each check a new `salt`, the same for both parties, so that a collision does not last.
    pub fn hash(&mut self, rounds: u64, salt: u64) -> Result<u64, Fault> {
        self.require_held(&(rounds..rounds))?;
        Ok(keyed_word(self.hash_key, salt, &self.inner.history.digest_at(rounds)))
    }

    /// Drops all but the first `rounds` rounds, and takes the protocol back there. It stops at
    /// [`oldest`](Self::oldest), and does nothing if the transcript is no longer than that.
    pub fn cut(&mut self, rounds: u64) {
        self.inner.history.cut(rounds);
    }

    /// Who speaks in the conversation's next round.
    pub fn speaker(&mut self) -> Result<Role, Fault> {
        self.with_protocol(|inner| inner.next_speaker())
    }

    /// Adds this party's next symbol, and returns it. Nothing is sent: with this and
    /// [`hear`](Self::hear), a scheme can encode the conversation in place of a [`Talk`](super::Phase::Talk).
    pub fn speak(&mut self) -> Result<Symbol, Fault> {
        self.add_round(self.role, |inner| inner.speak())
    }

    /// Adds a symbol as the peer's next.
    pub fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        if symbol > self.mask {
            return self.refuse(format!("it heard {symbol}, which is not in the alphabet"));
        }
        self.add_round(self.role.peer(), |inner| inner.hear(symbol))
    }

    /// The first error of any call.
    pub(crate) fn check(&self) -> Result<(), Error> {
        match &self.failure {
            Some(error) => Err(error.clone()),
            None if self.is_busy => Err(Error::Protocol("the protocol panicked".into())),
            None => Ok(()),
        }
    }

    fn add_round<T>(
        &mut self,
        speaker: Role,
        add: impl FnOnce(&mut crate::transcript::Transcript<'p>) -> Result<T, Error>,
    ) -> Result<T, Fault> {
        self.added += 1;
        if self.added > MAX_ADDED_ROUNDS {
            return self.refuse(format!("it added over {MAX_ADDED_ROUNDS} rounds without naming a phase"));
        } else if self.speaker()? != speaker {
            return self.refuse(format!("it added a symbol of {speaker}'s on {}'s turn", speaker.peer()));
        }
        self.with_protocol(|inner| {
            inner.begin_talk(1)?;
            let result = add(inner)?;
            inner.end_talk();
            Ok(result)
        })
    }

    fn with_protocol<T>(
        &mut self,
        run: impl FnOnce(&mut crate::transcript::Transcript<'p>) -> Result<T, Error>,
    ) -> Result<T, Fault> {
        self.check()?;
        self.is_busy = true;
        let result = run(self.inner);
        self.is_busy = false;
        result.map_err(|error| self.failure.insert(error).clone().into())
    }

    fn require_held(&mut self, rounds: &Range<u64>) -> Result<(), Fault> {
        let held = self.oldest()..self.rounds();
        if held.start <= rounds.start && rounds.start <= rounds.end && rounds.end <= held.end {
            return Ok(());
        }
        self.refuse(format!("it asked for rounds {rounds:?} of a transcript that holds {held:?}"))
    }

    fn refuse<T>(&mut self, reason: String) -> Result<T, Fault> {
        self.check()?;
        Err(self.failure.insert(Error::Scheme(reason)).clone().into())
    }
}

impl std::fmt::Debug for Transcript<'_, '_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transcript").field("rounds", &self.rounds()).finish_non_exhaustive()
    }
}
