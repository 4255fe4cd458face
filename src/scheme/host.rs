//! Runs a scheme that is written on the public interface, and trusts it with nothing.

use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::Arc;

use rand::RngExt;

use super::custom::{self, Design, MAX_PHASE_ROUNDS, Randomness, Received};
use super::erasure::Erasure;
use super::feedback::Feedback;
use super::machine::{Exchange, Phase, Setup, Status};
use crate::choices::SchemeName;
use crate::error::require;
use crate::order::Order;
use crate::plan::{Course, Mending, Terms, Tuning};
use crate::transcript::Transcript;
use crate::transcript::history::Digest;
use crate::{ChannelKind, Error, Fault, Scheme, Settings, Symbol, Wire};

/// How far back a scheme can always go.
const HORIZON_ROUNDS: u64 = 1 << 18;
/// The rounds that one corruption may waste before a party gives up, and the blocks if `block` is set.
const ROUNDS_PER_CORRUPTION: u64 = 128;
const BLOCKS_PER_CORRUPTION: u64 = 4;
/// The unit in which progress is counted, unless `block` is set.
const NOMINAL_BLOCK: u64 = 128;
/// An iteration ends with the first phase that makes it this long. Phases may be single rounds, and
/// a trace with a line for each would be larger than the conversation.
const LEAST_ITERATION_ROUNDS: u64 = 32;

/// The same for every hosted scheme, so that a proxy can follow a session whose scheme it has never seen.
pub(super) fn tuning(terms: &Terms) -> Tuning {
    Tuning::new(Course::Mended(Mending {
        first_block: |_, _| NOMINAL_BLOCK,
        longest_fixed_block: MAX_PHASE_ROUNDS as u32,
        horizon_rounds: HORIZON_ROUNDS,
        rounds_per_corruption: ROUNDS_PER_CORRUPTION
            + BLOCKS_PER_CORRUPTION * terms.block.map_or(0, u64::from),
    }))
}

/// Refuses terms that a hosted scheme cannot run under.
pub(super) fn check_terms(terms: &Terms) -> Result<(), Error> {
    let name = terms.scheme_name();
    require!(
        terms.wire == Wire::Rounds,
        "`scheme: {name}` needs `wire: rounds`, the only wire on which a scheme may choose who speaks in each round"
    );
    require!(
        terms.block.is_none() || terms.scheme == Scheme::Custom,
        "`scheme: {name}` has no checks, and so takes no `block`"
    );
    Ok(())
}

/// A custom scheme, with what it said of itself when it was put into the settings.
#[derive(Clone)]
pub struct Custom {
    design: Arc<dyn Design>,
    name: String,
    channel: ChannelKind,
}

// Settings may cross `catch_unwind`. A design is only ever called inside one, which ends its session.
impl UnwindSafe for Custom {}
impl RefUnwindSafe for Custom {}

impl std::fmt::Debug for Custom {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.name.fmt(f)
    }
}

impl Settings {
    /// Uses a [scheme of your own](crate::custom). Both parties must be given one of the same name.
    pub fn custom_scheme(mut self, design: Arc<dyn Design>) -> Settings {
        self.custom = Some(Custom { name: design.name().into(), channel: design.channel(), design });
        self.scheme(Scheme::Custom)
    }

    /// The name of the custom scheme, if that is the one to use.
    pub(crate) fn custom_name(&self) -> Result<Option<SchemeName>, Error> {
        if self.scheme != Some(Scheme::Custom) {
            return Ok(None);
        }
        let name = &self.custom()?.name;
        SchemeName::new(name).map(Some).ok_or_else(|| {
            Error::Settings(format!(
                "a custom scheme cannot be named {name:?}; give it 1 to {} ASCII letters, digits, -, _ or ., and not the name of a built-in scheme",
                SchemeName::MAX_BYTES
            ))
        })
    }

    fn custom(&self) -> Result<&Custom, Error> {
        let missing = || Error::Settings("`Scheme::Custom` needs `Settings::custom_scheme`".into());
        self.custom.as_ref().ok_or_else(missing)
    }

    /// Refuses a scheme that needs another channel than the one that this party is on.
    pub(crate) fn check_channel(&self, terms: &Terms) -> Result<(), Error> {
        let needed = match terms.scheme {
            Scheme::Custom => self.custom()?.channel,
            scheme => scheme.channel(),
        };
        self.channel.check_serves(terms.scheme_name(), needed)
    }
}

/// One party's machine, behind the checks on all that it does.
pub struct Host {
    /// `None` only while it is dropped.
    machine: Option<Box<dyn custom::Machine>>,
    setup: custom::Setup,
    hash_key: Digest,
    /// What the channel has told this party in the current phase.
    pub received: Received,
    iteration_rounds: u64,
    longest_talk: u64,
    max_rounds: u64,
}

impl Host {
    /// Starts the plan's scheme.
    pub fn start(
        Setup { plan, role, key, mut coins, .. }: Setup<'_>,
        settings: &Settings,
    ) -> Result<Host, Error> {
        let Terms { scheme, alphabet, epsilon, block, .. } = plan.terms;
        settings.check_channel(&plan.terms)?;
        let design: &dyn Design = match scheme {
            Scheme::Erasure => &Erasure,
            Scheme::Feedback => &Feedback,
            _ => &*settings.custom()?.design,
        };
        // The seals come from the session key, which cannot be worked out from these two.
        let shared = Randomness(blake3::derive_key("sayagain 2 custom scheme randomness", key));
        let hash_key = blake3::derive_key("sayagain 2 custom scheme hash", key);
        let setup =
            custom::Setup { role, alphabet, epsilon, block, shared, private: Randomness(coins.random()) };
        Ok(Host {
            machine: Some(contain(|| design.start(setup.clone()))?),
            setup,
            hash_key,
            received: Received::default(),
            iteration_rounds: 0,
            longest_talk: 1,
            max_rounds: settings.max_rounds.unwrap_or(Settings::DEFAULT_MAX_ROUNDS),
        })
    }

    /// The next phase. The rests, at which the session may end or give up, are not the machine's to choose.
    pub fn next(&mut self, transcript: &mut Transcript<'_>) -> Result<Phase, Error> {
        if self.iteration_rounds >= LEAST_ITERATION_ROUNDS
            || self.iteration_rounds > 0 && transcript.may_leave()
        {
            self.iteration_rounds = 0;
            return Ok(Phase::Rest);
        } else if transcript.rounds() > self.max_rounds {
            // A conversation of unknown length might never end on what a faulty scheme feeds it.
            return Err(Error::Scheme(format!(
                "it took the conversation past `max_rounds: {}`",
                self.max_rounds
            )));
        }
        let mut view = custom::Transcript::new(transcript, &self.setup, &self.hash_key);
        let phase = contain(|| self.machine.as_mut().ok_or("it has ended")?.next(&mut view, &self.received));
        view.check()?;
        self.received.heard.clear();
        self.received.feedback.clear();
        let phase = self.vet(phase?)?;
        self.iteration_rounds += phase.rounds();
        Ok(phase)
    }

    fn vet(&mut self, phase: custom::Phase) -> Result<Phase, Error> {
        let (role, alphabet) = (self.setup.role, self.setup.alphabet);
        let length = |say: &[Symbol]| say.len() as u64;
        let phase = match phase {
            custom::Phase::Talk(rounds) => Phase::Talk(rounds),
            custom::Phase::Exchange(say) => Phase::Exchange(Exchange {
                order: Order { turn: [length(&say); 2] },
                rounds: 2 * length(&say),
                say,
            }),
            custom::Phase::Say(say) => Phase::Exchange(Exchange::monologue(role, length(&say), say)),
            custom::Phase::Listen(rounds) => {
                Phase::Exchange(Exchange::monologue(role.peer(), rounds, Vec::new()))
            }
        };
        match &phase {
            _ if !(1..=MAX_PHASE_ROUNDS).contains(&phase.rounds()) => {
                let rounds = phase.rounds();
                return Err(Error::Scheme(format!(
                    "it named a phase of {rounds} rounds, not 1 to {MAX_PHASE_ROUNDS}"
                )));
            }
            Phase::Exchange(Exchange { say, .. }) => {
                if let Some(symbol) = say.iter().find(|&&symbol| symbol > alphabet.mask()) {
                    return Err(Error::Scheme(format!("it said {symbol}, which is not in the alphabet")));
                }
            }
            _ => self.longest_talk = self.longest_talk.max(phase.rounds()),
        }
        Ok(phase)
    }

    pub fn status(&self) -> Status {
        Status { block: Some(self.longest_talk), ..Status::default() }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // The outcome is settled by now, and a panic in the machine's destructor does not change it.
        let _ = catch_unwind(AssertUnwindSafe(|| self.machine = None));
    }
}

/// Calls into a scheme, and turns its error or its panic into the session's.
fn contain<T>(call: impl FnOnce() -> Result<T, Fault>) -> Result<T, Error> {
    let result = catch_unwind(AssertUnwindSafe(|| call().map_err(|fault| fault.to_string())));
    let reason = match result {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(reason)) => reason,
        Err(panic) => {
            let text =
                panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("it panicked: {}", text.unwrap_or("no message"))
        }
    };
    Err(Error::Scheme(reason))
}
