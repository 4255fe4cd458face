//! What the built-in noise models can be told, and how each is made.

use sayagain::observer::{Plan, Wiretap};
use sayagain::support::coins;
use sayagain::{Alphabet, Error, Settings, Workload};

use super::adaptive::Adversary;
use super::budget::Budget;
use super::oblivious::Oblivious;
use super::{ByRound, Noise, Pattern, Strategy, burst, front, periodic, random};
use crate::Channel;

const DEFAULT_BURST_LENGTH: u64 = 64;

/// How to make the noise for a session. One recipe serves any number of them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Recipe {
    strategy: Strategy,
    epsilon: f64,
    pattern: Option<Pattern>,
    budget: Option<u64>,
    burst_length: Option<u64>,
    known: Option<Plan>,
}

impl Recipe {
    /// A strategy at a noise level from 0 to 1.
    pub fn new(strategy: Strategy, epsilon: f64) -> Recipe {
        Recipe { strategy, epsilon, pattern: None, budget: None, burst_length: None, known: None }
    }

    /// Corrupts exactly these rounds.
    pub fn pattern(pattern: Pattern) -> Recipe {
        Recipe { pattern: Some(pattern), ..Recipe::new(Strategy::None, 0.0) }
    }

    /// Allows this many corruptions in all, to spend at any time.
    ///
    /// Without it, a strategy may have made ε × the rounds so far. Random noise and patterns
    /// have no such cap, and under [`sayagain::Stop::Fixed`] an adaptive strategy has ε·N at once.
    pub fn budget(mut self, corruptions: impl Into<Option<u64>>) -> Recipe {
        self.budget = corruptions.into();
        self
    }

    /// The length of each [`Strategy::Burst`]. Default: 64.
    pub fn burst_length(mut self, rounds: impl Into<Option<u64>>) -> Recipe {
        self.burst_length = rounds.into();
        self
    }

    /// Tells adaptive strategies the public settings of a session that has no opening to read them
    /// from. They learn nothing else: no key, no input and no seed.
    pub fn knowing(mut self, settings: &Settings, workload: &Workload<'_>) -> Result<Recipe, Error> {
        self.known = Some(sayagain::observer::plan(settings, workload)?).filter(|plan| !plan.terms.opening);
        Ok(self)
    }

    /// A channel with this noise. After [`knowing`](Self::knowing), [`relay`](crate::relay) can tell
    /// on it whether a session with no opening ended too early.
    pub fn channel<'a>(&self, seed: u64) -> Result<Channel<'a>, Error> {
        self.build(seed).map(|noise| self.channel_with(noise))
    }

    /// A channel that knows what this recipe does, with other noise.
    #[doc(hidden)]
    pub fn channel_with<'a>(&self, noise: Box<dyn Noise + 'a>) -> Channel<'a> {
        let mut channel = Channel::new(noise);
        channel.known = self.known;
        channel
    }

    /// A wiretap that knows what this recipe does.
    #[doc(hidden)]
    pub fn wiretap(&self, alphabet: Alphabet) -> Wiretap {
        Wiretap::new(alphabet, self.known)
    }

    /// The noise for one session. The same seed gives the same noise.
    pub fn build(&self, seed: u64) -> Result<Box<dyn Noise>, Error> {
        let Recipe { epsilon, budget: lump, .. } = *self;
        let invalid = |message: String| Err(Error::Settings(message));
        if !(0.0..=1.0).contains(&epsilon) {
            return invalid(format!("the noise level must be 0 to 1, not {epsilon:?}"));
        }
        let stream = |purpose| coins(Some(seed), "proxy", purpose);
        let (accruing, uncapped) = (Budget::new(epsilon, lump), Budget::new(1.0, lump));
        let (schedule, budget) = match (self.strategy, &self.pattern) {
            (_, Some(pattern)) => (pattern.schedule(), uncapped),
            (Strategy::None, _) => (front::schedule(0), uncapped),
            (Strategy::Random, _) => (random::schedule(epsilon, stream("rounds")), uncapped),
            (Strategy::Burst, _) => match self.burst_length.unwrap_or(DEFAULT_BURST_LENGTH) {
                0 => return invalid("`burst_length` must be at least 1".into()),
                length => (burst::schedule(epsilon, length, stream("rounds")), accruing),
            },
            (Strategy::Periodic, _) => (periodic::schedule(epsilon), accruing),
            (Strategy::Front, _) => match lump {
                Some(corruptions) => (front::schedule(corruptions), uncapped),
                None => return invalid("`strategy: front` needs `budget`".into()),
            },
            (strategy, _) => return Ok(Box::new(ByRound(Adversary::new(strategy, accruing, self.known)))),
        };
        Ok(Box::new(Oblivious::new(schedule, budget, stream("errors"))))
    }
}
