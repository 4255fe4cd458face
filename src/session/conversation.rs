//! The main loop: runs a scheme over a transcript, and decides when to stop.

use super::growth::Growth;
use super::opening::Agreement;
use super::report::Progress;
use super::rut::Rut;
use super::stall::Stall;
use crate::coins::Coins;
use crate::plan::{Plan, Terms, Version};
use crate::protocol::AnyProtocol;
use crate::scheme::custom::Received;
use crate::scheme::{self, Host, Machine, Phase, Setup, Status};
use crate::transcript::Transcript;
use crate::transcript::history::fingerprint;
use crate::{Error, Role, Scheme, Settings, Symbol, Wire};

/// So many blocks do not get through by chance.
const BLOCKS_OF_A_QUIET_LINK: u64 = 8;

/// One party's side of the scheme.
enum Coder {
    Trusted(Box<dyn Machine>),
    Hosted(Box<Host>),
}

impl Coder {
    fn status(&self) -> Status {
        match self {
            Coder::Trusted(machine) => machine.status(),
            Coder::Hosted(host) => host.status(),
        }
    }
}

/// A session after its opening and its randomness exchange.
pub struct Conversation<'a> {
    pub transcript: Transcript<'a>,
    pub growth: Growth,
    coder: Coder,
    plan: Plan,
    iterations: u64,
    /// How much may be spent before thinking about giving up. Progress puts it off.
    deadline: u64,
    talking: bool,
    /// The rounds that a talk still has to go, after a break.
    unsaid: Option<u64>,
    rut: Rut,
    stall: Stall,
}

impl<'a> Conversation<'a> {
    pub fn new(
        Agreement { plan, key }: Agreement,
        role: Role,
        protocol: AnyProtocol<'a>,
        seed: &[u16],
        coins: Coins,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let setup = Setup { plan, role, key: &key, seed, coins };
        let coder = if plan.terms.scheme.is_hosted() {
            Coder::Hosted(Box::new(Host::start(setup, settings)?))
        } else {
            Coder::Trusted(scheme::machine(setup))
        };
        Ok(Conversation {
            transcript: Transcript::new(protocol, plan, role, key),
            growth: Growth::default(),
            coder,
            plan,
            iterations: 0,
            deadline: 0,
            talking: false,
            unsaid: None,
            rut: Rut::default(),
            stall: Stall::default(),
        })
    }

    /// Where to note what the channel tells, under a scheme that reads all of it.
    #[inline]
    pub fn received(&mut self) -> Option<&mut Received> {
        if let Coder::Hosted(host) = &mut self.coder { Some(&mut host.received) } else { None }
    }

    /// The scheme's next phase, with the transcript made ready if that is talk.
    pub fn next(&mut self, heard: &[Symbol]) -> Result<Phase, Error> {
        if std::mem::take(&mut self.talking) {
            self.rut.observe(self.transcript.history.tip());
            self.unsaid = self.transcript.end_talk();
            if self.unsaid.is_some() {
                return Ok(Phase::Rest);
            }
        }
        let phase = match (self.unsaid.take(), &mut self.coder) {
            (Some(rounds), _) => Phase::Talk(rounds),
            (None, Coder::Trusted(machine)) => machine.next(&mut self.transcript.history, heard),
            (None, Coder::Hosted(host)) => host.next(&mut self.transcript)?,
        };
        if !self.growth.is_in_filler {
            self.stall.rounds += phase.rounds();
        }
        if let Phase::Rest = phase {
            self.growth.observe(self.transcript.history.rounds());
        }
        match phase {
            Phase::Talk(rounds) => {
                self.talking = true;
                self.transcript.begin_talk(rounds)?;
            }
            // A patch may have completed the closing.
            Phase::Rest if self.plan.mending().is_some() => self.transcript.catch_up()?,
            Phase::Rest => self.iterations += 1,
            Phase::Exchange(_) => {}
        }
        Ok(phase)
    }

    /// Whether there is nothing left to do. Asked between iterations.
    pub fn is_finished(&mut self) -> Result<bool, Error> {
        let unsealed_end = match self.plan.fixed_iterations {
            Some(total) => self.iterations == total,
            None if !self.plan.is_checked() => self.transcript.is_over(),
            None if self.transcript.may_leave() => return Ok(true),
            None => return self.check_patience().map(|()| false),
        };
        if unsealed_end {
            self.transcript.settle_unverified()?;
        }
        Ok(unsealed_end)
    }

    fn check_patience(&mut self) -> Result<(), Error> {
        self.stall.observe(self.transcript.progress() * self.plan.stored_rounds());
        if self.spent() >= self.deadline {
            self.deadline = self.patience();
        }
        if self.spent() < self.deadline { Ok(()) } else { Err(self.too_noisy()) }
    }

    /// What counts against patience: the rounds of the current stall under `mend`, or else iterations.
    fn spent(&self) -> u64 {
        if self.plan.mending().is_some() { self.stall.rounds } else { self.iterations - self.growth.excused }
    }

    fn patience(&self) -> u64 {
        let blocks = self.transcript.progress();
        match self.plan.mending() {
            Some(mending) => self.plan.longest_stall(mending, blocks * self.plan.stored_rounds()),
            None => self.plan.patience(blocks),
        }
    }

    /// Blames the noise if this party was close to giving up, as a peer that hung up will have.
    pub fn nearly_out_of_patience(&self) -> Option<Error> {
        (self.plan.seal_blocks > 0 && 10 * self.spent() >= 9 * self.patience()).then(|| self.too_noisy())
    }

    fn too_noisy(&self) -> Error {
        let Terms { epsilon, wire, opening, hash_bits, key_file, version, .. } = self.plan.terms;
        if self.plan.mending().is_some() {
            let (rounds, stall) = (self.transcript.rounds(), self.stall.rounds);
            let is_custom = self.plan.terms.scheme == Scheme::Custom;
            let or_scheme = if is_custom { ", or the scheme does not recover" } else { "" };
            return Error::TooNoisy(format!(
                "the conversation got no further than about round {rounds} in {stall} rounds of trying; the link is dead, or so noisy that it needs `epsilon` above {epsilon}{or_scheme}"
            ));
        }
        let (blocks, tries) = (self.transcript.history.blocks(), self.iterations);
        let repeats = self.rut.repeats(tries.saturating_sub(blocks));
        // The speaker of a block that noise always hits sees the same, but would not have got this far.
        if let Some(repeats) = repeats.filter(|_| blocks >= BLOCKS_OF_A_QUIET_LINK) {
            return Error::TooNoisy(format!(
                "block {blocks} failed in the same way {repeats} times or more; the link probably changes certain bytes every time, as a terminal turns 0x0d into 0x0a; use `wire: line`"
            ));
        }
        let other_causes = [
            (wire == Wire::Raw, ", or it loses or adds bytes"),
            (repeats.is_some(), ", or it always changes certain bytes, which `wire: line` gets round"),
            // With no key file, all that shows of this is that the parties' session keys differ.
            (
                opening && !key_file && version == Version::One,
                ", or the offer of version 2 was stripped on the way",
            ),
            (!opening, ", or the parties' settings differ"),
            (hash_bits.is_some_and(|bits| bits < 4), ", or `hash_bits` is too small"),
        ];
        let or_else: String =
            other_causes.into_iter().filter_map(|(applies, cause)| applies.then_some(cause)).collect();
        Error::TooNoisy(format!(
            "only {blocks} blocks got through in {tries} tries; the link is far noisier than `epsilon: {epsilon}`{or_else}"
        ))
    }

    /// r, as it stands.
    pub fn block_rounds(&self) -> u64 {
        self.coder.status().block.unwrap_or(self.plan.blocks.rounds)
    }

    pub fn status(&self) -> Status {
        let status = self.coder.status();
        // A talk that has only broken off ends nothing.
        Status { event: status.event.filter(|_| self.unsaid.is_none()), ..status }
    }

    pub fn progress(&self, channel_rounds: u64) -> Progress {
        let history = &self.transcript.history;
        Progress {
            channel_rounds,
            blocks: history.rounds().div_ceil(self.plan.blocks.rounds),
            conversation_blocks: self.plan.conversation_blocks(),
            rollbacks: history.rollbacks(),
            snapshots: self.transcript.snapshots(),
            rounds: history.rounds(),
            fingerprint: fingerprint(&history.digest_at(history.rounds())),
            status: self.status(),
        }
    }
}
