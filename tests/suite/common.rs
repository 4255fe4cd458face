//! Runs the built-in conversations in memory, for tests that care about the noise.

use sayagain::{BuiltIn, Report, Role, Scheme, Session, Settings, Workload};
use sayagain_proxy::{Channel, Recipe, Strategy, simulate};

/// The schemes that end with a seal.
pub const SEALED: [Scheme; 6] =
    [Scheme::Mend, Scheme::Lean, Scheme::Keyed, Scheme::Oblivious, Scheme::Adversarial, Scheme::Simple];

/// A session, but for its noise.
#[derive(Clone, Debug)]
pub struct Case {
    pub settings: Settings,
    pub kind: BuiltIn,
    pub bits: u32,
    pub rounds: u64,
    pub seed: u64,
}

impl Case {
    pub fn new(scheme: Scheme, bits: u32, rounds: u64, seed: u64) -> Case {
        Case { settings: Settings::new().scheme(scheme), kind: BuiltIn::PointerChase, bits, rounds, seed }
    }

    pub fn with(self, change: impl FnOnce(Settings) -> Settings) -> Case {
        Case { settings: change(self.settings), ..self }
    }

    pub fn session(&self, role: Role) -> Session<'static> {
        let settings = self.settings.clone().symbol_bits(self.bits).seed(self.seed);
        Session::new(role, &settings, Workload::built_in(self.kind, self.rounds))
            .unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    pub fn channel(&self, noise: &Recipe) -> Channel<'static> {
        Channel::new(noise.build(self.seed).unwrap())
    }

    pub fn run(&self, noise: &Recipe) -> [Report; 2] {
        simulate(self.session(Role::Alice), self.session(Role::Bob), &mut self.channel(noise))
    }

    /// The digest of the same conversation with no noise and no coding.
    pub fn noise_free_digest(&self) -> [u8; 32] {
        let plain = Case { settings: Settings::new().scheme(Scheme::None), ..self.clone() };
        plain.run(&clean())[0].digest.unwrap()
    }

    /// Runs it, and returns Alice's report if both parties verify the noise-free outcome.
    #[track_caller]
    pub fn verified(&self, noise: &Recipe) -> Report {
        let (reports, expected) = (self.run(noise), self.noise_free_digest());
        for report in &reports {
            assert!(report.verified && report.digest == Some(expected), "{report:?}\n{self:?}\n{noise:?}");
        }
        reports[0].clone()
    }

    #[track_caller]
    pub fn assert_verifies(&self, noise: &Recipe) {
        let _ = self.verified(noise);
    }
}

pub fn clean() -> Recipe {
    Recipe::new(Strategy::None, 0.0)
}

pub fn random(epsilon: f64) -> Recipe {
    Recipe::new(Strategy::Random, epsilon)
}

/// Corrupts exactly these rounds.
pub fn hitting(rounds: impl Iterator<Item = u64>) -> Recipe {
    Recipe::pattern(rounds.collect())
}
