//! Simulated sessions, each checked against a noise-free run.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use sayagain::{BuiltIn, Report, Role, Scheme, Session, Settings, Shape, Stop, Workload};
use sayagain_proxy::{Channel, Recipe, Strategy, simulate};

use crate::process::write_random_file;
use crate::talk::Talk;

/// What the parties say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conversation {
    /// Turns of one symbol of this many bits.
    Turns(u32),
    /// Bytes, in an order that depends on what is said.
    FreeOrder,
    /// Turns of this many bytes.
    Messages(u32),
    /// Random bytes from Alice.
    File,
}

pub const BYTES: Conversation = Conversation::Turns(8);
pub const BITS: Conversation = Conversation::Turns(1);

/// A session to simulate, under the seeds from 1 to `seeds`.
#[derive(Clone, Debug)]
pub struct Case {
    pub scheme: Scheme,
    pub conversation: Conversation,
    /// What the parties prepare for, if they are told.
    pub epsilon: Option<f64>,
    pub noise: Recipe,
    pub stop: Stop,
    pub rounds: u64,
    pub seeds: u64,
}

/// The mean rate if both parties got the noise-free outcome under every seed, or else why not.
pub struct Outcome(pub Result<f64, String>);

impl Case {
    /// Under random noise, whose level every scheme but `mend` is told.
    pub fn new(scheme: Scheme, conversation: Conversation, epsilon: f64, rounds: u64) -> Case {
        let (noise, epsilon) =
            (Recipe::new(Strategy::Random, epsilon), (scheme != Scheme::Mend).then_some(epsilon));
        Case { scheme, conversation, epsilon, noise, stop: Stop::Sealed, rounds, seeds: 1 }
    }

    pub fn simulate(&self, seed: u64) -> Result<[Report; 2]> {
        let rounds = self.rounds;
        let both = |kind| [(); 2].map(|()| Workload::built_in(kind, rounds));
        match self.conversation {
            Conversation::Turns(bits) => self.play(both(BuiltIn::PointerChase), bits, seed),
            Conversation::FreeOrder => self.play(both(BuiltIn::FreeOrder), 8, seed),
            Conversation::Messages(bytes) => {
                let (shape, mut parties) = (Shape::periodic(rounds, bytes, bytes), Talk::pair(seed));
                self.play(parties.each_mut().map(|party| Workload::custom(shape, party)), 8, seed)
            }
            Conversation::File => {
                let folder = tempfile::tempdir()?;
                let [sent, received] = ["sent", "received"].map(|name| folder.path().join(name));
                write_random_file(&sent, rounds, seed)?;
                self.play(
                    [Workload::files(Some(&sent), None)?, Workload::files(None, Some(&received))?],
                    8,
                    seed,
                )
            }
        }
    }

    fn play(&self, [alice, bob]: [Workload<'_>; 2], bits: u32, seed: u64) -> Result<[Report; 2]> {
        let settings = Settings::new().scheme(self.scheme).symbol_bits(bits).epsilon(self.epsilon);
        let settings = settings.stop(self.stop).seed(seed);
        Ok(simulate(
            Session::new(Role::Alice, &settings, alice)?,
            Session::new(Role::Bob, &settings, bob)?,
            &mut Channel::new(self.noise.build(seed)?),
        ))
    }

    /// The same conversation with no coding and no noise.
    pub fn bare(&self) -> Case {
        let noise = Recipe::new(Strategy::None, 0.0);
        Case { scheme: Scheme::None, noise, stop: Stop::Sealed, ..self.clone() }
    }

    /// All that decides what is said when there is no noise.
    fn script(&self, seed: u64) -> (Conversation, u64, u64) {
        (self.conversation, self.rounds, seed)
    }
}

impl Outcome {
    pub fn rate(&self) -> Option<f64> {
        self.0.as_ref().ok().copied()
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Ok(rate) => write!(f, "{rate:.4}"),
            Err(reason) => write!(f, "**failed**: {reason}"),
        }
    }
}

impl fmt::Display for Conversation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            BYTES => f.write_str("bytes"),
            BITS => f.write_str("bits"),
            Conversation::Turns(bits) => write!(f, "{bits}-bit symbols"),
            Conversation::FreeOrder => f.write_str("free order"),
            Conversation::Messages(bytes) => write!(f, "{bytes}-byte messages"),
            Conversation::File => f.write_str("a file"),
        }
    }
}

/// Runs the cases on all cores, and returns their outcomes in the same order.
pub fn measure(cases: &[Case]) -> Result<Vec<Outcome>> {
    let runs = || cases.iter().flat_map(|case| (1..=case.seeds).map(move |seed| (case, seed)));
    let distinct: HashMap<_, _> = runs().map(|run| (run.0.script(run.1), run)).collect();
    let references: Vec<_> = distinct.into_values().map(|(case, seed)| (case.bare(), seed)).collect();

    let jobs = references.iter().map(|(case, seed)| (case, *seed)).chain(runs());
    let mut results = simulate_all(jobs).into_iter();
    let mut digests = HashMap::new();
    for ((case, seed), reports) in references.iter().zip(results.by_ref()) {
        let [alice, _] = reports?;
        digests.insert(case.script(*seed), alice.into_result()?.digest);
    }

    let outcome = |case: &Case| {
        let (mut sum, mut failure) = (0.0, None);
        for (seed, result) in (1..=case.seeds).zip(results.by_ref()) {
            failure = failure.or(result.as_ref().err().map(ToString::to_string));
            for report in result.into_iter().flatten() {
                let correct = report.digest == digests[&case.script(seed)];
                ensure!(correct || !report.verified, "a wrong outcome was verified: seed {seed}, {case:?}");
                if !correct {
                    let reason = report.error.map_or("a wrong outcome".into(), |error| error.to_string());
                    failure = failure.or(Some(format!("seed {seed}: {reason}")));
                } else if report.role == Role::Alice {
                    sum += report.rate();
                }
            }
        }
        Ok(Outcome(failure.map_or(Ok(sum / case.seeds as f64), Err)))
    };
    cases.iter().map(outcome).collect()
}

/// The longest runs start first, so that no core is left alone with one at the end.
fn simulate_all<'a>(runs: impl Iterator<Item = (&'a Case, u64)>) -> Vec<Result<[Report; 2]>> {
    let mut runs: Vec<_> = runs.enumerate().collect();
    runs.sort_by_key(|(_, (case, _))| Reverse((case.scheme == Scheme::Adversarial, case.rounds)));
    let simulated = runs.into_iter().par_bridge().map(|(index, (case, seed))| (index, case.simulate(seed)));
    let mut results: Vec<_> = simulated.collect();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
