//! The negotiation before the conversation. It crosses the noisy channel like everything else.
//!
//! Alice repeats her proposal in ever longer slots. Bob sends filler until he has read it, and from
//! then on his answer, which names the last pair of slots.

pub mod keys;
pub mod message;
mod packets;
pub mod slot;
mod vetting;

use self::keys::Secrets;
use self::message::{Acceptance, Answer, Proof, Proposal};
use self::slot::{Ballot, Message};
use crate::plan::{Plan, Terms};
use crate::scheme::{self, Exchange};
use crate::transcript::history::Digest;
use crate::workload::{Source, Topic};
use crate::{Alphabet, Error, Role, Scheme, Settings, Symbol};

const WRONG_KEY: &str = "alice and bob hold different keys; give both the same `key`";
const ALTERED_OFFER: &str =
    "alice's offer of a version was altered on the way; someone tampers with the link";
const UNPROVED_ANSWER: &str = "bob's answer does not prove the key: alice and bob hold different keys, or someone tampers with the link";

/// What an opening ends with.
#[derive(Clone, Copy)]
pub struct Agreement {
    pub plan: Plan,
    pub key: Digest,
}

/// What follows a copy of a slot.
pub enum Next {
    Exchange(Exchange),
    Agreed(Box<Agreement>),
}

/// One party's side of the opening.
pub struct Opening {
    role: Role,
    alphabet: Alphabet,
    secrets: Secrets,
    /// Alice's proposal. Bob has none.
    proposal: Option<Proposal>,
    /// One copy of what this party says.
    outgoing: Vec<Symbol>,
    ballot: Ballot,
    pair: u8,
    speaker: Role,
    copies_begun: u64,
    /// The pair after which this party stops: as Bob named it, or else where it gives up.
    last_pair: u8,
    outcome: Option<Result<Agreement, Error>>,
    /// Whether Alice's outcome is a refusal in words that came over the link.
    pub has_heard_refusal: bool,
}

impl Opening {
    /// Alice's side, and the plan that she hopes for. That is final but for the size of Bob's file.
    pub fn propose(settings: &Settings, terms: Terms) -> Result<(Opening, Plan), Error> {
        let plan = hope(settings, terms)?;
        let mut opening = Opening::new(settings, Role::Alice, terms.alphabet);
        let nonce = opening.secrets.nonce(plan.terms.version);
        let mut proposal = Proposal { terms, nonce, proof: Proof::default() };
        proposal.proof = opening.secrets.prove(&[proposal.write()]);
        opening.outgoing = slot::encode(&proposal.write(), terms.alphabet);
        opening.proposal = Some(proposal);
        // Bob's file counts towards the budget, so if he has one she cannot tell how long to try.
        if !matches!(terms.topic, Topic::Files { sizes: [_, Some(_)] }) {
            let enough = slot::first_pair_beyond(plan.budget)
                .max(slot::first_sure_pair(terms.epsilon, terms.alphabet));
            opening.last_pair = (enough + 2).min(slot::FINAL_PAIR);
        }
        Ok((opening, plan))
    }

    /// A side that has nothing to say yet, as Bob's has not.
    pub fn new(settings: &Settings, role: Role, alphabet: Alphabet) -> Opening {
        Opening {
            role,
            alphabet,
            secrets: Secrets::new(settings, role),
            proposal: None,
            outgoing: slot::encode(&message::filler(), alphabet),
            ballot: Ballot::default(),
            pair: 0,
            speaker: Role::Alice,
            copies_begun: 0,
            last_pair: slot::FINAL_PAIR,
            outcome: None,
            has_heard_refusal: false,
        }
    }

    /// The next copy of the next slot. `heard` is the copy that just ended, if it was the peer's.
    pub fn next(
        &mut self,
        heard: &[Symbol],
        settings: &Settings,
        workload: &dyn Source<'_>,
    ) -> Result<Next, Error> {
        self.ballot.add(heard, self.alphabet);
        if self.copies_begun == slot::copies(self.pair) {
            let ballot = std::mem::take(&mut self.ballot);
            if self.speaker != self.role
                && self.outcome.is_none()
                && let Some(message) = ballot.decode()
            {
                self.read(&message, settings, workload);
            }
            if self.speaker == Role::Bob {
                if self.pair >= self.last_pair {
                    return self
                        .outcome
                        .take()
                        .unwrap_or_else(|| Err(self.unreadable()))
                        .map(|agreement| Next::Agreed(Box::new(agreement)));
                }
                self.pair += 1;
            }
            (self.speaker, self.copies_begun) = (self.speaker.peer(), 0);
        }
        self.copies_begun += 1;
        Ok(Next::Exchange(Exchange::monologue(
            self.speaker,
            slot::copy_rounds(self.alphabet),
            self.outgoing.clone(),
        )))
    }

    /// The best account of a link that ended during the opening, for the reason given.
    pub fn explain(&self, cause: Error) -> Error {
        match (&self.outcome, cause) {
            (Some(Err(refusal)), _) => refusal.clone(),
            (None, Error::PeerGone | Error::Timeout(_)) if self.pair > 0 => self.unreadable(),
            (_, cause) => cause,
        }
    }

    fn unreadable(&self) -> Error {
        Error::TooNoisy(format!(
            "no opening from {} got through; the link damaged too much of it or needs `wire: line`, or the peer is not sayagain or has `opening: false`",
            self.role.peer()
        ))
    }

    fn read(&mut self, message: &Message, settings: &Settings, workload: &dyn Source<'_>) {
        match self.proposal {
            Some(proposal) => self.read_answer(proposal, message, settings),
            None => self.read_proposal(message, settings, workload),
        }
    }

    fn read_proposal(&mut self, message: &Message, settings: &Settings, workload: &dyn Source<'_>) {
        let Some(proposal) = Proposal::read(message) else { return };
        // A refusal has to get through as well, whatever Alice's ε was.
        let epsilon = proposal.as_ref().map_or(0.0, |proposal| proposal.terms.epsilon);
        let epsilon = if (0.0..=0.1).contains(&epsilon) { epsilon } else { 0.0 };
        self.last_pair = self.pair.max(slot::first_sure_pair(epsilon, self.alphabet));

        let accepted = proposal.and_then(|proposal| self.accept(proposal, settings, workload));
        let answer =
            Answer { last_pair: self.last_pair, verdict: accepted.clone().map(|(acceptance, _)| acceptance) };
        self.outgoing = slot::encode(&answer.write(), self.alphabet);
        self.outcome = Some(accepted.map(|(_, agreement)| agreement).map_err(Error::Refused));
    }

    fn accept(
        &self,
        proposal: Proposal,
        settings: &Settings,
        workload: &dyn Source<'_>,
    ) -> Result<(Acceptance, Agreement), String> {
        vetting::preconditions(settings, &proposal.terms)?;
        let proves = |nonce| {
            let unproved = Proposal { nonce, proof: Proof::default(), ..proposal };
            self.secrets.verify(&[unproved.write()], &proposal.proof)
        };
        if !proves(proposal.nonce) {
            let is_altered = proves(message::with_other_version(proposal.nonce));
            return Err(if is_altered { ALTERED_OFFER } else { WRONG_KEY }.into());
        }
        if proposal.terms.alphabet != self.alphabet {
            return Err(format!(
                "alice proposed other symbols than the link's, of {} bits",
                self.alphabet.bits()
            ));
        }
        let plan = vetting::plan(settings, workload, &proposal)?;
        let size = if let Topic::Files { sizes: [_, Some(size)] } = plan.terms.topic { size } else { 0 };
        let mut acceptance =
            Acceptance { size, nonce: self.secrets.nonce(plan.terms.version), proof: Proof::default() };
        acceptance.proof = self.secrets.prove(&self.messages(proposal, acceptance));
        let key = self.session_key(proposal, acceptance)?;
        Ok((acceptance, Agreement { plan, key }))
    }

    fn read_answer(&mut self, proposal: Proposal, message: &Message, settings: &Settings) {
        let Some(answer) = Answer::read(message) else { return };
        (self.last_pair, self.has_heard_refusal) = (answer.last_pair, answer.verdict.is_err());
        let agreement = answer.verdict.and_then(|acceptance| {
            if !self.secrets.verify(
                &self.messages(proposal, Acceptance { proof: Proof::default(), ..acceptance }),
                &acceptance.proof,
            ) {
                return Err(UNPROVED_ANSWER.into());
            }
            let plan = scheme::plan(acceptance.complete(&proposal), settings)
                .map_err(|error| format!("with bob's answer, {error}"))?;
            Ok(Agreement { plan, key: self.session_key(proposal, acceptance)? })
        });
        self.outcome = Some(agreement.map_err(Error::Refused));
    }

    fn messages(&self, proposal: Proposal, acceptance: Acceptance) -> [Message; 2] {
        [proposal.write(), Answer { last_pair: self.last_pair, verdict: Ok(acceptance) }.write()]
    }

    fn session_key(&self, proposal: Proposal, acceptance: Acceptance) -> Result<Digest, String> {
        let peer = self.role.peer();
        let key = self.secrets.session_key(
            &acceptance.complete(&proposal),
            [proposal.nonce, acceptance.nonce][peer],
            &self.messages(proposal, acceptance),
        );
        key.ok_or_else(|| format!("{peer}'s X25519 key is weak, and would make the session key predictable"))
    }
}

/// The plan that Alice hopes for: that of version 2, unless it has nothing to add to her terms.
///
/// If she has named no scheme, it is `mend` wherever that can run, and `lean` elsewhere.
pub fn hope(settings: &Settings, terms: Terms) -> Result<Plan, Error> {
    let plan = |terms| scheme::plan(terms, settings);
    match settings.scheme {
        _ if !terms.opening || settings.offer == Some(false) => plan(terms),
        Some(Scheme::Lean) => plan(terms),
        Some(_) => plan(terms.upgraded()),
        None => plan(terms.upgraded()).or_else(|_| plan(terms)),
    }
}

impl Agreement {
    /// What two parties with the same terms agree on without a word.
    pub fn without_opening(terms: Terms, settings: &Settings) -> Result<Agreement, Error> {
        Ok(Agreement { plan: scheme::plan(terms, settings)?, key: keys::key_without_opening(terms) })
    }
}
