//! The flags that become a noise recipe.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use sayagain_proxy::{Pattern, Recipe, Strategy};

use super::help;
use super::values::{choice, whole};
use crate::status::usage;

/// Each kind of noise, by the strategy that it has unless another is named.
const KINDS: [Strategy; 4] = [Strategy::None, Strategy::Random, Strategy::Burst, Strategy::CheckFlipper];

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Noise")]
pub struct NoiseFlags {
    /// Oblivious noise is fixed in advance; adaptive noise reads the wire [default: random]
    #[arg(long, value_parser = choice(KINDS, Strategy::kind))]
    noise: Option<Strategy>,

    /// How oblivious or adaptive noise spends its budget [default: burst; check-flipper]
    #[arg(long, value_parser = help::strategies())]
    strategy: Option<Strategy>,

    /// Rounds in each burst [default: 64]
    #[arg(long, value_name = "L")]
    burst_length: Option<u64>,

    /// Corrupt the rounds listed in this file, counted from 0, one a line
    #[arg(long, value_name = "FILE")]
    pattern: Option<PathBuf>,

    /// Corruptions in all, to spend at any time [default: epsilon times the rounds so far]
    #[arg(long, value_name = "K", value_parser = whole)]
    budget: Option<u64>,
}

/// A recipe, and its names for reports.
#[derive(Clone, Debug)]
pub struct NamedNoise {
    pub recipe: Recipe,
    pub kind: &'static str,
    pub strategy: &'static str,
}

impl NamedNoise {
    /// Whether it reads the wire.
    pub fn is_adaptive(&self) -> bool {
        self.kind == Strategy::CheckFlipper.kind()
    }
}

impl NoiseFlags {
    /// The noise at this level. A strategy or a pattern implies its kind.
    pub fn at(&self, epsilon: f64) -> Result<NamedNoise> {
        let (recipe, kind, strategy) = match (&self.pattern, self.strategy) {
            (Some(_), Some(_)) => return Err(usage("--pattern and --strategy exclude each other")),
            (Some(path), None) => (Recipe::pattern(Pattern::read(path)?), Strategy::Burst.kind(), "pattern"),
            (None, strategy) => {
                let strategy = strategy.or(self.noise).unwrap_or(Strategy::Random);
                (Recipe::new(strategy, epsilon), strategy.kind(), strategy.name())
            }
        };
        if let Some(named) = self.noise.map(Strategy::kind).filter(|&named| named != kind) {
            return Err(usage(format!("{strategy} belongs to --noise {kind}, not to --noise {named}")));
        }
        if self.burst_length.is_some() && strategy != Strategy::Burst.name() {
            return Err(usage("--burst-length needs --strategy burst"));
        }
        let recipe = recipe.budget(self.budget).burst_length(self.burst_length);
        recipe.build(0)?;
        Ok(NamedNoise { recipe, kind, strategy })
    }
}
