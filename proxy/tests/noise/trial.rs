//! One simulated session under one strategy, with everything about it that a test might judge.

use std::sync::mpsc;

use sayagain::observer::Plan;
use sayagain::{BuiltIn, Key, Progress, Report, Role, Scheme, Session, Settings, Stop, Workload};
use sayagain_proxy::trace::{Iteration, merge};
use sayagain_proxy::{Channel, Noise, Recipe, Strategy, simulate};

pub const PAPER_SCHEMES: [Scheme; 4] =
    [Scheme::Simple, Scheme::Oblivious, Scheme::Adversarial, Scheme::Keyed];
pub const WORKLOADS: [BuiltIn; 2] = [BuiltIn::PointerChase, BuiltIn::FreeOrder];

/// The strategies that read the wire.
pub fn every_adaptive() -> impl Iterator<Item = Strategy> + Clone {
    Strategy::ALL.iter().copied().filter(|strategy| strategy.kind() == "adaptive")
}

/// The same, but for those that only repeat another unless the scheme is `mend`.
pub fn adaptive() -> impl Iterator<Item = Strategy> + Clone {
    use Strategy::{AlarmMuffler, Ambush, CutForger, HintSpoiler, RegroupForger, RegroupJammer};
    every_adaptive().filter(|strategy| {
        ![AlarmMuffler, HintSpoiler, CutForger, RegroupJammer, RegroupForger, Ambush].contains(strategy)
    })
}

/// The strategies that corrupt anything, but for `front`, which needs a lump.
pub fn noisy() -> impl Iterator<Item = Strategy> + Clone {
    [Strategy::Random, Strategy::Burst, Strategy::Periodic].into_iter().chain(adaptive())
}

/// Whether the scheme's theorem covers the strategy.
pub fn is_covered(scheme: Scheme, strategy: Strategy) -> bool {
    scheme != Scheme::Oblivious || strategy.kind() != "adaptive"
}

/// Everything that a run depends on. Print it on failure, and the run can be repeated.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub scheme: Scheme,
    pub strategy: Strategy,
    pub seed: u64,
    pub epsilon: f64,
    /// The channel's noise level, if it is not `epsilon`.
    pub noise: Option<f64>,
    pub lump: Option<u64>,
    pub rounds: u64,
    pub bits: u32,
    pub workload: BuiltIn,
    pub stop: Stop,
    pub opening: bool,
    pub key_file: bool,
    pub block: Option<u32>,
    pub hash_bits: Option<u32>,
    pub seal_symbols: Option<u64>,
}

/// What became of a trial.
pub struct Run {
    pub reports: [Report; 2],
    pub progress: [Vec<Progress>; 2],
    pub corrupted_rounds: Vec<u64>,
}

impl Trial {
    /// 20,000 bytes of `pointer-chase` at ε = 10⁻³, which is a budget of 40.
    pub fn new(scheme: Scheme, strategy: Strategy, seed: u64) -> Trial {
        Trial {
            scheme,
            strategy,
            seed,
            epsilon: 1e-3,
            noise: None,
            lump: None,
            rounds: 20_000,
            bits: 8,
            workload: BuiltIn::PointerChase,
            stop: Stop::Sealed,
            opening: true,
            key_file: false,
            block: None,
            hash_bits: None,
            seal_symbols: None,
        }
    }

    pub fn settings(&self) -> Settings {
        Settings::new()
            .scheme(self.scheme)
            .epsilon(self.epsilon)
            .symbol_bits(self.bits)
            .block(self.block)
            .hash_bits(self.hash_bits)
            .stop(self.stop)
            .opening(self.opening)
            .seal_symbols(self.seal_symbols)
            .key(self.key_file.then(|| Key::from([self.seed as u8; 32])))
            .seed(self.seed)
    }

    pub fn plan(&self) -> Plan {
        sayagain::observer::plan(&self.settings(), &self.side())
            .unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// The same trial with the plan's whole budget to spend at any time.
    pub fn with_lump(self) -> Trial {
        Trial { lump: Some(self.plan().budget), ..self }
    }

    pub fn noise(&self) -> Box<dyn Noise> {
        let recipe = Recipe::new(self.strategy, self.noise.unwrap_or(self.epsilon)).budget(self.lump);
        let noise = recipe.knowing(&self.settings(), &self.side()).and_then(|recipe| recipe.build(self.seed));
        noise.unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    pub fn run(&self) -> Run {
        self.run_with([self.side(), self.side()], self.noise())
    }

    /// Runs it with other workloads or other noise than its own.
    pub fn run_with(&self, [for_alice, for_bob]: [Workload<'_>; 2], noise: Box<dyn Noise>) -> Run {
        let settings = self.settings();
        let [(alice, of_alice), (bob, of_bob)] =
            [(Role::Alice, for_alice), (Role::Bob, for_bob)].map(|(role, side)| {
                let (sender, receiver) = mpsc::channel();
                let mut session = Session::new(role, &settings, side).unwrap();
                session.observe(move |progress| sender.send(*progress).unwrap());
                (session, receiver)
            });
        let mut corrupted_rounds = Vec::new();
        let mut channel = Channel::new(noise);
        channel.observe(|round| corrupted_rounds.push(round));
        let reports = simulate(alice, bob, &mut channel);
        drop(channel);
        Run { reports, progress: [of_alice, of_bob].map(Vec::from_iter), corrupted_rounds }
    }

    /// The digest of the same conversation with no noise and no coding.
    pub fn truth(&self) -> [u8; 32] {
        let Trial { rounds, bits, workload, .. } = *self;
        let clean = Trial {
            rounds,
            bits,
            workload,
            opening: false,
            ..Trial::new(Scheme::None, Strategy::None, self.seed)
        };
        clean.run().reports[Role::Alice].digest.unwrap()
    }

    /// Runs it, and insists that both parties end with the noise-free outcome.
    pub fn run_correctly(&self) -> Run {
        let (run, truth) = (self.run(), self.truth());
        for report in &run.reports {
            assert_eq!((&report.error, report.digest), (&None, Some(truth)), "{self:?}");
            assert_eq!(report.verified, self.stop == Stop::Sealed, "{self:?}");
        }
        run
    }

    pub fn side(&self) -> Workload<'static> {
        Workload::built_in(self.workload, self.rounds)
    }
}

impl Run {
    pub fn trace(&self) -> Vec<Iteration> {
        merge(&self.progress[Role::Alice], &self.progress[Role::Bob], &self.corrupted_rounds)
    }

    pub fn rate(&self) -> f64 {
        self.reports[Role::Alice].rate()
    }

    pub fn corruptions(&self) -> u64 {
        self.corrupted_rounds.len() as u64
    }

    /// The iterations that left no block in the common prefix.
    pub fn iterations_lost(&self) -> u64 {
        self.trace().last().map_or(0, |last| last.iteration + 1 - last.agreement)
    }

    /// The largest difference between the two transcripts' lengths, in blocks.
    pub fn widest_gap(&self) -> u64 {
        self.trace().iter().map(|line| line.alice.blocks.abs_diff(line.bob.blocks)).max().unwrap_or(0)
    }

    /// The most rounds that either party's transcript lost in one iteration.
    pub fn deepest_rollback(&self) -> u64 {
        let steps = self.progress.iter().flat_map(|party| party.windows(2));
        steps.map(|pair| pair[0].rounds.saturating_sub(pair[1].rounds)).max().unwrap_or(0)
    }

    /// Whether a party has verified another outcome than `truth`.
    pub fn is_fooled(&self, truth: [u8; 32]) -> bool {
        self.reports.iter().any(|report| report.verified && report.digest != Some(truth))
    }
}
