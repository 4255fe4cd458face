//! Runs the protocol, and makes it follow the history when that is cut or patched.

mod block;
pub mod checkpoints;
pub mod closing;
pub mod history;
mod padded;
mod tally;

use self::checkpoints::Checkpoints;
use self::closing::{Claim, Closing};
use self::history::{Digest, History};
pub use self::padded::Turn;
use self::padded::{Padded, Position};
use self::tally::Tally;
use crate::plan::Plan;
use crate::protocol::{AnyProtocol, AnySnapshot, protocol_error};
use crate::{Error, Role, Symbol};

/// A wrong block gets past a check once in 16 at worst, and past this many once in 65,536.
const LINGERING_BLOCKS: u64 = 4;

/// A conversation's final result, which no later rollback changes.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub digest: Digest,
    pub rounds: u64,
    pub verified: bool,
}

/// One party's conversation, with all that it takes to go back in it.
pub struct Transcript<'a> {
    /// Schemes roll this back. The protocol catches up when it is next needed.
    pub history: History,
    padded: Padded<'a>,
    checkpoints: Checkpoints<(AnySnapshot, Position)>,
    /// The rounds left before the scheme has its next say.
    room: u64,
    /// The most rounds that one talk has been given.
    longest_talk: u64,
    /// The rounds that were left when the talk broke off at the end of the closing.
    interrupted: Option<u64>,
    /// Whether the closing goes by blocks of one length, or else round by round.
    has_fixed_blocks: bool,
    /// The blocks that the history has forgotten.
    retired: Tally,
    plan: Plan,
    horizon: Option<u64>,
    role: Role,
    /// Set once, together with the protocol's state at that moment.
    verdict: Option<(Result<Outcome, Error>, AnySnapshot)>,
    progress: u64,
    /// Whether this party has ever begun to say a seal of success.
    has_vouched: bool,
    /// The peer's reply to this party's seal. Once it has come, it stands.
    peer_reply: Option<Claim>,
}

impl<'a> Transcript<'a> {
    pub fn new(protocol: AnyProtocol<'a>, plan: Plan, role: Role, session_key: Digest) -> Self {
        let mut padded = Padded::new(protocol, plan, role, session_key);
        padded.begin_closing(Digest::default);
        Transcript {
            history: History::new(plan.terms.alphabet, plan.stored_rounds()),
            checkpoints: Checkpoints::new(padded.save()),
            padded,
            room: 0,
            longest_talk: 0,
            interrupted: None,
            has_fixed_blocks: plan.mending().is_none(),
            retired: Tally::default(),
            plan,
            horizon: plan.horizon(),
            role,
            verdict: None,
            progress: 0,
            has_vouched: false,
            peer_reply: None,
        }
    }

    /// Gets ready to add up to `rounds` rounds to the history.
    pub fn begin_talk(&mut self, rounds: u64) -> Result<(), Error> {
        (self.room, self.longest_talk) = (rounds, self.longest_talk.max(rounds));
        self.catch_up()
    }

    /// Who speaks in the round after the history's last.
    pub fn next_speaker(&mut self) -> Result<Role, Error> {
        self.catch_up().map(|()| self.padded.turn().speaker)
    }

    /// The next round of the talk, or `None` if there is no room for one.
    #[inline]
    pub fn turn(&self) -> Option<Turn> {
        // With no scheme there is nobody to keep in step with, and no need to fill the last block.
        let cut_short = self.padded.position.over && !self.plan.is_checked();
        let turn = self.padded.turn();
        (self.room > 0 && !cut_short).then_some(Turn { rounds: turn.rounds.min(self.room), ..turn })
    }

    #[inline]
    pub fn speak(&mut self) -> Result<Symbol, Error> {
        let symbol = self.padded.speak()?;
        self.record(self.role, symbol);
        Ok(symbol)
    }

    #[inline]
    pub fn hear(&mut self, symbol: Symbol) -> Result<(), Error> {
        self.padded.hear(symbol)?;
        self.record(self.role.peer(), symbol);
        Ok(())
    }

    #[inline]
    fn record(&mut self, speaker: Role, symbol: Symbol) {
        self.room -= 1;
        let ends_block = self.history.record(speaker, symbol);
        if self.padded.position.over && (ends_block || !self.has_fixed_blocks) {
            self.follow_closing(self.history.rounds());
            if !self.has_fixed_blocks
                && self.padded.position.closing.as_ref().is_some_and(Closing::has_just_ended)
            {
                self.interrupted = Some(std::mem::take(&mut self.room));
            }
        }
        if ends_block {
            self.end_block();
        }
    }

    /// Tells the history who is next, and returns the rounds that are left if the talk broke off.
    /// It does so where the closing ends, since a party may leave there.
    pub fn end_talk(&mut self) -> Option<u64> {
        self.history.announce(self.padded.turn().speaker);
        self.interrupted.take()
    }

    /// Takes a snapshot, and forgets what lies beyond the horizon.
    #[cold]
    fn end_block(&mut self) {
        let blocks = self.history.blocks();
        self.checkpoints.offer(blocks, blocks, || self.padded.save());
        let position = &self.padded.position;
        while let Some(block) = self.horizon.and_then(|horizon| self.history.retire(horizon)) {
            self.retired.absorb(&block, self.plan.terms.alphabet, position.said);
        }
        if !position.closing.as_ref().is_some_and(Closing::is_over) {
            self.progress = self.progress.max(blocks);
        }
    }

    /// Starts the closing after this many rounds if it is due, and settles the outcome once the peer's seal is whole.
    #[cold]
    fn follow_closing(&mut self, rounds: u64) {
        self.padded.begin_closing(|| self.history.digest_at(rounds));
        let position = &self.padded.position;
        let Some(closing) = &position.closing else { return };
        self.has_vouched |= position.failure.is_none();
        self.peer_reply = self.peer_reply.or(closing.peer_reply());
        if let Some(claim) = closing.peer_seal() {
            self.settle(Some(claim));
        }
    }

    /// Takes the transcript as it stands for the outcome, in the plans that have no seal.
    pub fn settle_unverified(&mut self) -> Result<(), Error> {
        self.catch_up()?;
        if !self.is_over() {
            return Err(Error::TooNoisy(
                "the fixed number of iterations ran out before the conversation did".into(),
            ));
        }
        self.settle(None);
        Ok(())
    }

    fn settle(&mut self, peer_seal: Option<Claim>) {
        if self.verdict.is_some() {
            return;
        }
        let verdict = match (self.padded.position.failure.clone(), peer_seal) {
            (Some(failure), _) => Err(failure),
            (None, Some(Claim::Failure)) => Err(Error::PeerFailed),
            (None, _) => self.commit(peer_seal.is_some() && self.plan.seal_is_proof()),
        };
        if verdict.is_err() {
            // The peer may hold a seal of success from before a rollback, and must not be confirmed in it.
            self.padded.reply = Claim::Regret;
        }
        self.verdict = Some((verdict, self.padded.protocol.save()));
    }

    fn commit(&mut self, verified: bool) -> Result<Outcome, Error> {
        self.padded.protocol.commit().map_err(protocol_error)?;
        Ok(Outcome { digest: self.digest(), rounds: self.rounds(), verified })
    }

    fn digest(&self) -> Digest {
        let mut tally = self.retired.clone();
        for index in self.history.floor()..=self.history.blocks() {
            tally.absorb(self.history.block(index), self.plan.terms.alphabet, self.padded.position.said);
        }
        tally.digest()
    }

    /// The result of a session that has ended, for `cause` if that was early. A settled outcome
    /// stands, and the protocol goes back to the state that produced it. But the sender of a file
    /// has succeeded only once the receiver says that the file is in place.
    pub fn take_verdict(&mut self, cause: Error) -> Result<Outcome, Error> {
        let awaits_word = self.has_vouched && self.plan.terms.topic.sends_file(self.role);
        let settled = self.verdict.take().map(|(verdict, snapshot)| Ok::<_, Error>((verdict?, snapshot)));
        match (settled.transpose()?, self.peer_reply) {
            (_, None) if awaits_word => Err(Error::Unconfirmed(Box::new(cause))),
            (_, Some(Claim::Regret)) if awaits_word => Err(Error::PeerFailed),
            (Some((outcome, snapshot)), _) => {
                self.padded.protocol.load(&snapshot).map_err(protocol_error).map(|()| outcome)
            }
            (None, _) => Err(cause),
        }
    }

    /// Brings the protocol back to the end of the history, replaying from the nearest checkpoint.
    pub fn catch_up(&mut self) -> Result<(), Error> {
        let Some(changed) = self.history.take_change() else { return Ok(()) };
        let stored = self.plan.stored_rounds();
        let (intact, goal) = (changed / stored, self.history.blocks());
        self.checkpoints.truncate(intact);
        let (start, snapshot) = self.checkpoints.nearest(intact);
        self.padded.load(snapshot)?;
        for index in start..=goal {
            self.padded.begin_closing(|| *self.history.digest(index));
            self.checkpoints.offer(index, goal, || self.padded.save());
            let block = self.history.block(index).clone();
            for ((speaker, symbol), rounds) in block.iter().zip(index * stored + 1..) {
                self.replay(speaker, symbol)?;
                // A patch may have made the peer's seal whole.
                if self.padded.position.over && !self.has_fixed_blocks {
                    self.follow_closing(rounds);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn replay(&mut self, speaker: Role, symbol: Symbol) -> Result<(), Error> {
        let faithful = speaker == self.padded.turn().speaker
            && if speaker == self.role {
                self.padded.speak()? == symbol
            } else {
                self.padded.hear(symbol).map(|()| true)?
            };
        if faithful {
            Ok(())
        } else {
            Err(Error::Protocol(
                "the protocol is non-deterministic: it went another way when replayed".into(),
            ))
        }
    }

    /// The rounds of the conversation proper so far.
    pub fn rounds(&self) -> u64 {
        self.padded.position.said.iter().sum()
    }

    /// Whether the conversation proper is over.
    pub fn is_over(&self) -> bool {
        self.padded.position.over
    }

    /// Whether this party may hang up: the peer has replied to its seal, and needs nothing more.
    ///
    /// A sender needs the reply of the file's receiver, and noise may have spoiled that. So the
    /// receiver stays until the sender hangs up, or until further blocks have passed their checks.
    pub fn may_leave(&self) -> bool {
        let Some(closing) = &self.padded.position.closing else { return false };
        let is_awaited = self.plan.terms.topic.sends_file(self.role.peer());
        let turn = self.plan.seal_rounds / 2;
        let block = if self.has_fixed_blocks {
            self.plan.blocks.rounds
        } else if self.plan.terms.scheme.is_hosted() {
            // All that is known of such a scheme is that it cannot check in the middle of a talk.
            self.longest_talk.max(turn)
        } else {
            // `mend` checks the padding after every turn.
            turn
        };
        closing.peer_reply().is_some() && (!is_awaited || closing.padding() >= LINGERING_BLOCKS * block)
    }

    /// Whether this party has all that it needs, and stays only for the peer's sake.
    pub fn is_lingering(&self) -> bool {
        self.peer_reply.is_some()
    }

    /// Whether the peer has said that it holds this party's seal, and has acted on the outcome.
    pub fn is_acknowledged(&self) -> bool {
        self.peer_reply == Some(Claim::Acknowledgement)
    }

    /// The most stored blocks that the history has held, not counting the padding after the closing.
    pub fn progress(&self) -> u64 {
        self.progress
    }

    /// How many snapshots are held.
    pub fn snapshots(&self) -> usize {
        self.checkpoints.count()
    }
}
