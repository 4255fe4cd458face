//! The course of a session: the opening, Algorithm 2 if the scheme has it, and the main loop.

use rand::RngExt;

use super::conversation::Conversation;
use super::opening::{self, Agreement, Opening};
use super::report::{Detail, Progress, Report};
use crate::coins::coins;
use crate::error::require;
use crate::observer::journal::Journal;
use crate::plan::{Plan, Terms};
use crate::scheme::{self, Exchange, Phase, randomness};
use crate::transcript::Transcript;
use crate::workload::Start;
use crate::{Alphabet, Error, Role, Settings, Symbol, Wire, Workload};

/// What a session spends its next rounds on.
pub enum Cue {
    Exchange(Exchange),
    Talk,
    /// No rounds: a stage or an iteration has ended.
    Boundary,
    End,
}

enum Stage<'a> {
    Opening(Box<Opening>),
    Agreed(Agreement),
    /// Alice is sending this seed. Bob's is empty.
    Seeding(Agreement, Vec<u16>),
    Conversing {
        conversation: Box<Conversation<'a>>,
        between_iterations: bool,
    },
}

type Observer<'a> = Box<dyn FnMut(&Progress) + Send + 'a>;

pub struct Stages<'a> {
    pub settings: Settings,
    pub alphabet: Alphabet,
    pub observer: Option<Observer<'a>>,
    pub journal: Option<&'a mut Journal>,
    role: Role,
    workload: Workload<'a>,
    /// What Alice proposes, and then what is agreed.
    plan: Option<Plan>,
    stage: Stage<'a>,
}

impl<'a> Stages<'a> {
    pub fn new(role: Role, settings: &Settings, workload: Workload<'a>) -> Result<Self, Error> {
        require!(settings.timeout.is_none_or(|timeout| !timeout.is_zero()), "`timeout` must be more than 0");
        let terms = Terms::new(settings, workload.0.topic(role))?;
        scheme::check_ranges(&terms)?;
        let (plan, stage) = if !terms.opening {
            let agreement = Agreement::without_opening(terms, settings)?;
            (Some(agreement.plan), Stage::Agreed(agreement))
        } else if role == Role::Alice {
            let (opening, plan) = Opening::propose(settings, terms)?;
            (Some(plan), Stage::Opening(Box::new(opening)))
        } else {
            (None, Stage::Opening(Box::new(Opening::new(settings, role, terms.alphabet))))
        };
        Ok(Stages {
            settings: settings.clone(),
            alphabet: terms.alphabet,
            observer: None,
            journal: None,
            role,
            workload,
            plan,
            stage,
        })
    }

    pub fn set_alphabet(&mut self, alphabet: Alphabet) -> Result<(), Error> {
        if alphabet == self.alphabet {
            return Ok(());
        }
        if self.plan.is_some() {
            let (own, theirs) = (self.alphabet.bits(), alphabet.bits());
            return Err(Error::Refused(format!(
                "{} has `symbol_bits: {own}` and {} has {theirs}",
                self.role,
                self.role.peer()
            )));
        }
        self.alphabet = alphabet;
        self.stage = Stage::Opening(Box::new(Opening::new(&self.settings, self.role, alphabet)));
        Ok(())
    }

    /// The next cue. `heard` is what the peer said in the last one, if that was an exchange.
    pub fn next(&mut self, heard: &[Symbol], rounds: u64) -> Result<Cue, Error> {
        match &mut self.stage {
            Stage::Opening(opening) => match opening.next(heard, &self.settings, &*self.workload.0)? {
                opening::Next::Exchange(exchange) => Ok(Cue::Exchange(exchange)),
                opening::Next::Agreed(agreement) => {
                    self.agree(*agreement);
                    Ok(Cue::Boundary)
                }
            },
            &mut Stage::Agreed(agreement) => {
                let Some(shape) = agreement.plan.seed else { return self.converse(agreement, &[]) };
                if agreement.plan.terms.wire == Wire::Line {
                    // Algorithm 2's code would not survive a slip, and the opening has left a key.
                    return self
                        .converse(agreement, &opening::keys::hash_seed(&agreement.key, shape.words()));
                }
                let (mut seed, mut say) = (Vec::new(), Vec::new());
                if self.role == Role::Alice {
                    seed.extend(
                        coins(self.settings.seed, self.role, "hash seed")
                            .random_iter::<u16>()
                            .take(shape.words() as usize),
                    );
                    say = randomness::encode(shape, self.alphabet, &seed);
                }
                self.stage = Stage::Seeding(agreement, seed);
                Ok(Cue::Exchange(Exchange::monologue(Role::Alice, shape.rounds(self.alphabet), say)))
            }
            Stage::Seeding(agreement, seed) => {
                let (agreement, mut seed) = (*agreement, std::mem::take(seed));
                if let (Role::Bob, Some(shape)) = (self.role, agreement.plan.seed) {
                    seed = randomness::decode(shape, self.alphabet, heard).ok_or_else(|| {
                        Error::TooNoisy(format!("the hash seed had more than the {} errors that its code corrects; raise `epsilon`, and under `opening: false` check that the settings agree", shape.radius()))
                    })?;
                }
                self.converse(agreement, &seed)
            }
            Stage::Conversing { conversation, between_iterations } => {
                if std::mem::take(between_iterations) && conversation.is_finished()? {
                    return Ok(Cue::End);
                }
                if let Some(journal) = &mut self.journal {
                    journal.end_phase(self.role, &conversation.transcript.history, heard, rounds);
                }
                let phase = conversation.next(heard)?;
                if let (Some(journal), Some(plan)) = (&mut self.journal, &self.plan) {
                    let history = &conversation.transcript.history;
                    journal.begin_phase(plan, history, conversation.status(), &phase, rounds);
                }
                Ok(match phase {
                    Phase::Exchange(exchange) => Cue::Exchange(exchange),
                    Phase::Talk(_) => Cue::Talk,
                    Phase::Rest => {
                        *between_iterations = true;
                        if let Some(observer) = &mut self.observer {
                            observer(&conversation.progress(rounds));
                        }
                        Cue::Boundary
                    }
                })
            }
        }
    }

    fn agree(&mut self, agreement: Agreement) {
        tracing::debug!(plan = ?agreement.plan, "agreed");
        (self.plan, self.stage) = (Some(agreement.plan), Stage::Agreed(agreement));
    }

    /// See [`Session::open_with`](super::Session::open_with).
    pub fn open_with(&mut self, body: &[u8]) -> Option<(Vec<u8>, Result<(), Error>)> {
        let Stage::Opening(opening) = &mut self.stage else { return None };
        let outcome = opening.read_body(body, &self.settings, &*self.workload.0)?;
        Some((opening.body(), outcome.map(|agreement| self.agree(agreement))))
    }

    fn converse(&mut self, agreement: Agreement, seed: &[u16]) -> Result<Cue, Error> {
        let (role, own_seed) = (self.role, self.settings.seed);
        let start = Start {
            role,
            topic: agreement.plan.terms.topic,
            alphabet: self.alphabet,
            input: coins(own_seed, role, "input"),
        };
        let protocol = std::mem::take(&mut self.workload).0.start(start)?;
        let coins = coins(own_seed, role, "scheme");
        let conversation =
            Box::new(Conversation::new(agreement, role, protocol, seed, coins, &self.settings)?);
        self.stage = Stage::Conversing { conversation, between_iterations: true };
        Ok(Cue::Boundary)
    }

    /// What has been agreed, until the conversation starts.
    pub fn agreement(&mut self) -> Option<&mut Agreement> {
        if let Stage::Agreed(agreement) = &mut self.stage { Some(agreement) } else { None }
    }

    pub fn opening(&self) -> Option<&Opening> {
        if let Stage::Opening(opening) = &self.stage { Some(opening) } else { None }
    }

    #[inline]
    pub fn conversation(&mut self) -> Option<&mut Conversation<'a>> {
        if let Stage::Conversing { conversation, .. } = &mut self.stage { Some(conversation) } else { None }
    }

    #[inline]
    pub fn transcript(&mut self) -> Option<&mut Transcript<'a>> {
        Some(&mut self.conversation()?.transcript)
    }

    /// How often each symbol is repeated. The opening has redundancy of its own.
    pub fn copies(&self) -> u64 {
        self.plan.as_ref().filter(|_| !self.is_opening()).map_or(1, |plan| plan.copies)
    }

    pub fn is_opening(&self) -> bool {
        matches!(self.stage, Stage::Opening(_))
    }

    /// The best account of a session that was cut off for the reason given.
    pub fn explain(&self, cause: Error) -> Error {
        match &self.stage {
            Stage::Opening(opening) => opening.explain(cause),
            Stage::Conversing { conversation, .. } if cause == Error::PeerGone => {
                conversation.nearly_out_of_patience().unwrap_or(cause)
            }
            _ => cause,
        }
    }

    /// The report. A settled outcome stands, whatever `error` came after it.
    pub fn report(mut self, channel_rounds: u64, error: Option<Error>) -> Report {
        let cause = error.unwrap_or(Error::Stopped);
        let (verdict, rounds, rollbacks) = match self.transcript() {
            Some(transcript) => {
                (transcript.take_verdict(cause), transcript.rounds(), transcript.history.rollbacks())
            }
            None => (Err(cause), 0, 0),
        };
        let block = match &self.stage {
            Stage::Conversing { conversation, .. } => conversation.block_rounds(),
            _ => self.plan.map_or(0, |plan| plan.blocks.rounds),
        };
        let outcome = verdict.as_ref().ok().copied();
        let protocol_rounds = outcome.map_or(rounds, |outcome| outcome.rounds);
        let (error, detail) = match (verdict.err(), &self.stage) {
            (Some(file @ Error::File { .. }), Stage::Conversing { .. }) => {
                (Some(Error::Protocol(file.to_string())), Some(Detail::File(file)))
            }
            (error, Stage::Opening(opening)) if opening.has_heard_refusal && self.settings.key.is_some() => {
                (error, Some(Detail::Unauthenticated))
            }
            (error, _) => (error, None),
        };
        let is_acknowledged = self.transcript().is_some_and(|transcript| transcript.is_acknowledged());
        Report {
            role: self.role,
            error,
            detail,
            confirmed: outcome.is_some() && is_acknowledged,
            verified: outcome.is_some_and(|outcome| outcome.verified),
            scheme: self.plan.map(|plan| plan.terms.scheme),
            custom: self.plan.and_then(|plan| plan.terms.custom),
            symbol_bits: self.alphabet.bits(),
            block,
            protocol_rounds,
            channel_rounds,
            wire_bytes: 0,
            budget: self.plan.map_or(0, |plan| plan.budget_after(protocol_rounds)),
            rollbacks,
            digest: outcome.map(|outcome| outcome.digest),
            io_error: None,
        }
    }
}
