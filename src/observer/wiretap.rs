//! What anyone can work out from the symbols that the parties send: the plan, and what each round is for.

use crate::plan::Plan;
use crate::session::opening::message::{Answer, Proposal};
use crate::session::opening::{keys, slot};
use crate::transcript::history::Digest;
use crate::{Alphabet, Error, Role, Scheme, Settings, Symbol, scheme};

/// What a round is for. Indices count symbols, not the copies that repetition makes of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// The opening, or a session that the tap cannot follow.
    Opening,
    /// Algorithm 2's codeword.
    Seed,
    /// One party's check.
    Check { iteration: u64, index: u64 },
    /// A block of conversation, dummy rounds, repair or closing.
    Body { iteration: u64, index: u64 },
    /// Anything after the opening under `mend`, which has no timetable.
    Unscheduled { index: u64 },
}

/// The public side of a session whose opening is over.
#[derive(Clone, Copy)]
pub struct Public {
    pub plan: Plan,
    /// The session key, if the session has no secret. Otherwise it is a wrong guess.
    pub key: Digest,
    /// The first round after the opening.
    start: u64,
}

/// Follows one session.
pub struct Wiretap {
    alphabet: Alphabet,
    round: u64,
    /// The first round of the next slot to be read, its pair and its speaker.
    slot: (u64, u8, Role),
    copy: Vec<Symbol>,
    proposal: Option<Proposal>,
    verdict: Option<Result<Public, String>>,
}

impl Wiretap {
    /// A tap from round 0. A session with no opening can be followed only if its plan is `known`.
    pub fn new(alphabet: Alphabet, known: Option<Plan>) -> Wiretap {
        let known = known.filter(|plan| plan.terms.alphabet == alphabet);
        let verdict =
            known.map(|plan| Ok(Public { plan, key: keys::key_without_opening(plan.terms), start: 0 }));
        Wiretap { alphabet, round: 0, slot: (0, 0, Role::Alice), copy: Vec::new(), proposal: None, verdict }
    }

    /// Takes in one round, with what was said if there was one speaker.
    #[inline]
    pub fn observe(&mut self, said: Option<Symbol>) {
        if self.verdict.is_none() && self.round >= self.slot.0 && self.slot.1 <= slot::FINAL_PAIR {
            self.copy.push(said.unwrap_or(0));
            if self.copy.len() as u64 == slot::copy_rounds(self.alphabet) {
                self.read_slot();
            }
        }
        self.round += 1;
    }

    /// The tap sees symbols before the noise does, so the first copy of each slot is enough.
    fn read_slot(&mut self) {
        let (start, pair, speaker) = self.slot;
        let mut ballot = slot::Ballot::default();
        ballot.add(&std::mem::take(&mut self.copy), self.alphabet);
        let slot_rounds = |pair| slot::copies(pair) * slot::copy_rounds(self.alphabet);
        self.slot = (start + slot_rounds(pair), pair + u8::from(speaker == Role::Bob), speaker.peer());

        let Some(message) = ballot.decode() else { return };
        if speaker == Role::Alice {
            self.proposal = Proposal::read(&message).and_then(Result::ok);
        } else if let (Some(proposal), Some(answer)) = (self.proposal, Answer::read(&message)) {
            let start = (0..=answer.last_pair).map(|pair| 2 * slot_rounds(pair)).sum();
            self.verdict = Some(answer.verdict.and_then(|acceptance| {
                let no_limits = Settings::new().max_rounds(u64::MAX).max_memory(u64::MAX);
                let plan = scheme::plan(acceptance.complete(&proposal), &no_limits)
                    .map_err(|error| error.to_string())?;
                Ok(Public { plan, key: keys::public_key(&[proposal.write(), message]), start })
            }));
        }
    }

    /// The plan and the public key, from the first round after the opening on.
    pub fn public(&self) -> Option<&Public> {
        self.verdict.as_ref()?.as_ref().ok().filter(|public| self.round >= public.start)
    }

    /// Whether the session has begun with something other than a proposal, and so cannot be followed.
    pub fn is_lost(&self) -> bool {
        self.verdict.is_none() && self.proposal.is_none() && self.slot.0 > 0
    }

    /// What the coming round is for, and which copy of its symbol it carries.
    pub fn position(&self) -> (Position, u64) {
        let Some(&Public { ref plan, start, .. }) = self.public() else { return (Position::Opening, 0) };
        let (symbol, copy) = ((self.round - start) / plan.copies, (self.round - start) % plan.copies);
        let Some(symbol) = symbol.checked_sub(plan.seed.map_or(0, |seed| seed.rounds(self.alphabet))) else {
            return (Position::Seed, copy);
        };
        if plan.mending().is_some() {
            return (Position::Unscheduled { index: symbol }, copy);
        }
        let (iteration, offset) = (symbol / plan.iteration_rounds(), symbol % plan.iteration_rounds());
        let (block, check) = (plan.blocks.rounds, plan.check_symbols());
        // The paper checks before each block, and `lean` after.
        let (checks, body) = if plan.terms.scheme == Scheme::Lean { (block, 0) } else { (0, 2 * check) };
        let position = match offset.checked_sub(checks).filter(|&offset| offset < 2 * check) {
            Some(offset) => Position::Check { iteration, index: offset % check },
            None => Position::Body { iteration, index: offset - body },
        };
        (position, copy)
    }

    /// Whether a session that ends here can have succeeded, as far as the wire shows.
    /// `exact` says that no round has been observed in which only one party moved.
    pub fn judge_end(&self, exact: bool) -> Result<(), Error> {
        let &Public { plan, start, .. } = match &self.verdict {
            Some(Ok(public)) => public,
            Some(Err(reason)) => return Err(Error::Refused(reason.clone())),
            None if self.proposal.is_none() && self.round > 0 => return Ok(()),
            None => return Err(Error::PeerGone),
        };
        let seed = plan.seed.map_or(0, |seed| seed.rounds(self.alphabet));
        let iteration = plan.iteration_rounds() * plan.copies;
        let complete = self.round.checked_sub(start + seed).is_some_and(|rounds| match plan.terms.scheme {
            Scheme::None => rounds >= plan.terms.topic.form().rounds().unwrap_or(0),
            Scheme::Mend | Scheme::Erasure | Scheme::Feedback | Scheme::Custom => {
                rounds / plan.copies >= plan.terms.topic.form().rounds().unwrap_or(0) + 2 * plan.seal_rounds
            }
            Scheme::Lean | Scheme::Keyed | Scheme::Oblivious | Scheme::Adversarial | Scheme::Simple => {
                rounds / iteration >= plan.fixed_iterations.or(plan.length()).unwrap_or(0)
                    && (!exact || rounds % iteration == 0)
            }
        });
        if complete { Ok(()) } else { Err(Error::PeerGone) }
    }
}
