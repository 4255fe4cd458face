//! Copies of both parties, for the schemes that have no secret.
//!
//! What a party does with its transcript follows from what it said and heard. Its private input
//! and its fresh seeds only decide what it says, and that is on the wire.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::coins::coins;
use crate::plan::Plan;
use crate::scheme::adversarial::{self, TwoLevel};
use crate::scheme::meeting_point::{Hasher, MeetingPoints, Subjects};
use crate::scheme::{self, Machine, Phase, Setup, simple};
use crate::transcript::history::{Block, History};
use crate::{Role, Scheme, Settings, Symbol};

pub const ROLES: [Role; 2] = [Role::Alice, Role::Bob];

/// Follows both parties from the end of the opening on.
pub struct Mirror {
    plan: Plan,
    /// Algorithm 2's codeword, while it is passing.
    codeword: Vec<Symbol>,
    seed: Vec<u16>,
    parties: [Party; 2],
}

struct Party {
    role: Role,
    machine: Box<dyn Machine>,
    /// The hasher inside `machine`, under Algorithm 4.
    two_level: Option<SharedHasher>,
    history: History,
    /// The block being said, if this phase is one.
    block: Option<Block>,
    heard: Vec<Symbol>,
    rounds_left: u64,
}

impl Mirror {
    /// `None` if the scheme has a secret, or if a party with the default limits would refuse the plan.
    pub fn new(plan: Plan) -> Option<Mirror> {
        (!plan.terms.scheme.is_keyed() && scheme::plan(plan.terms, &Settings::new()).is_ok()).then(|| {
            Mirror {
                plan,
                codeword: Vec::new(),
                seed: Vec::new(),
                parties: ROLES.map(|role| Party::new(plan, role, &[])),
            }
        })
    }

    /// Takes in one round: what each party said, or else what it heard.
    pub fn observe(&mut self, said: [Option<Symbol>; 2], heard: [Symbol; 2]) {
        let plan = &self.plan;
        let Some(shape) = plan.seed.filter(|_| self.seed.is_empty()) else {
            for party in &mut self.parties {
                party.observe(plan, said[party.role], heard[party.role]);
            }
            return;
        };
        self.codeword.push(said[Role::Alice].unwrap_or(0));
        if self.codeword.len() as u64 == shape.rounds(plan.terms.alphabet) {
            // An undamaged codeword begins with the seed's words.
            let (alphabet, codeword) = (plan.terms.alphabet, std::mem::take(&mut self.codeword));
            let words =
                codeword.chunks(alphabet.symbols_for(16)).map(|word| alphabet.gather(word, 16) as u16);
            self.seed = words.take(shape.words() as usize).collect();
            self.parties = ROLES.map(|role| Party::new(*plan, role, &self.seed));
        }
    }

    /// The seed of the δ-biased stream.
    pub fn seed(&self) -> &[u16] {
        &self.seed
    }

    /// A party's transcript, without the block being said.
    pub fn history(&self, role: Role) -> &History {
        &self.parties[role].history
    }

    /// Whether the two transcripts are equal.
    pub fn agree(&self) -> bool {
        self.history(Role::Alice).tip() == self.history(Role::Bob).tip()
    }

    /// What a party has of the block being said, if the current body goes into its transcript.
    pub fn block(&self, role: Role) -> Option<&Block> {
        self.parties[role].block.as_ref()
    }

    /// Whether both parties are adding a block to the same transcript.
    pub fn in_step(&self) -> bool {
        self.agree() && self.parties.iter().all(|party| party.block.is_some())
    }

    /// A party's k in this check, and the H_k, H_T, H_MP1 and H_MP2 that it expects under a fresh seed.
    pub fn expects(&self, role: Role, seed: u32) -> (u64, [u32; 4]) {
        let party = &self.parties[role];
        let status = party.machine.status();
        let hashes = match (&party.two_level, self.plan.terms.scheme) {
            (Some(hasher), _) => hasher.hashes(seed),
            (_, Scheme::Simple) => [0, simple::hash(seed, &party.history, self.plan.tuning.hash_bits), 0, 0],
            _ => status.check.unwrap_or_default().sent,
        };
        (status.attempts, hashes)
    }
}

impl Party {
    fn new(plan: Plan, role: Role, seed: &[u16]) -> Party {
        // The copy's own fresh seeds go nowhere, so any coins will do.
        let setup = || Setup { plan, role, key: &[0; 32], seed, coins: coins(Some(0), role, "mirror") };
        let two_level = (plan.terms.scheme == Scheme::Adversarial)
            .then(|| SharedHasher(Arc::new(Mutex::new(adversarial::hasher(setup())))));
        let machine = match two_level.clone() {
            Some(hasher) => Box::new(MeetingPoints::new(plan, hasher)),
            None => scheme::machine(setup()),
        };
        let history = History::new(plan.terms.alphabet, plan.blocks.rounds);
        let mut party =
            Party { role, machine, two_level, history, block: None, heard: Vec::new(), rounds_left: 0 };
        party.next_phase(&plan);
        party
    }

    fn observe(&mut self, plan: &Plan, said: Option<Symbol>, heard: Symbol) {
        match (&mut self.block, said) {
            (Some(block), Some(said)) => block.push(self.role, said),
            (Some(block), None) => block.push(self.role.peer(), heard),
            (None, Some(_)) => {}
            // Past a check's length these are dummies, or the parties are not following the plan.
            (None, None) if self.heard.len() as u64 == plan.check_symbols() => {}
            (None, None) => self.heard.push(heard),
        }
        self.rounds_left -= 1;
        self.next_phase(plan);
    }

    fn next_phase(&mut self, plan: &Plan) {
        while self.rounds_left == 0 {
            if let Some(block) = self.block.take() {
                self.history.push(block);
                // No transcript outgrows R_total, unless its party is lying about the plan.
                let horizon = plan.horizon().or(plan.fixed_iterations.map(u64::next_power_of_two));
                while horizon.and_then(|horizon| self.history.retire(horizon)).is_some() {}
            }
            self.rounds_left = match self.machine.next(&mut self.history, &self.heard) {
                Phase::Exchange(exchange) => exchange.rounds,
                Phase::Talk(rounds) => {
                    self.block = Some(Block::new(plan.terms.alphabet, rounds));
                    rounds
                }
                Phase::Rest => 0,
            };
            self.heard.clear();
        }
    }
}

/// Lets the mirror ask for hashes under a seed that its machine has not heard yet.
#[derive(Clone)]
struct SharedHasher(Arc<Mutex<TwoLevel>>);

impl SharedHasher {
    fn lock(&self) -> MutexGuard<'_, TwoLevel> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Hasher for SharedHasher {
    const SEED_BITS: u32 = TwoLevel::SEED_BITS;

    fn begin_iteration(&mut self, history: &History, subjects: Subjects) -> u32 {
        self.lock().begin_iteration(history, subjects)
    }

    fn hashes(&self, seed: u32) -> [u32; 4] {
        self.lock().hashes(seed)
    }
}
