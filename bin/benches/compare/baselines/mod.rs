//! sayagain beside what people do today, on the same conversation and the same noise.

mod forward;
mod link;
mod resend;

use anyhow::{Result, ensure};
use rayon::prelude::*;
use sayagain::{Role, Session, Settings, Shape, Workload};
use sayagain_proxy::{Channel, Noise, Recipe, Strategy, simulate};

use self::link::Link;
use crate::scale::Scale;
use crate::table::{Table, count, mean};
use crate::talk::{self, Talk};

const MESSAGE_BYTES: [usize; 3] = [1, 8, 64];
const EPSILONS: [f64; 4] = [1e-2, 1e-3, 1e-4, 1e-5];
const ROUNDS: u64 = 1_024_000;
const SEEDS: u64 = 5;

/// One way of carrying a conversation, at one setting.
trait Baseline {
    fn setting(&self) -> String;

    /// Its rate if no symbol is corrupted.
    fn ceiling(&self, message_bytes: usize) -> f64;

    /// Returns the parties once the last message is delivered, or `None` if it never will be.
    fn converse(&self, trial: &Trial, link: &mut Link) -> Option<[Talk; 2]>;
}

/// One conversation under one noise.
struct Trial {
    message_bytes: usize,
    messages: u64,
    epsilon: f64,
    seed: u64,
    /// How the parties end with no noise.
    expected: [Talk; 2],
}

/// A column's entry: a rate and the setting that reached it.
type Entry = Option<(f64, String)>;

pub fn run(scale: Scale) -> Result<()> {
    let rounds = scale.of(ROUNDS).next_multiple_of(128);
    let method = format!(
        "{} bytes in alternating messages, each of which depends on all before it, under random noise; the mean \
        rate over {SEEDS} seeds. Each baseline has the best of its settings that got the whole conversation right \
        under every seed, chosen with hindsight. It pays for no opening or closing, and cannot tell whether its \
        outcome is right. `mend` is not told ε, pays for both, and verifies its outcome.",
        count(rounds)
    );
    let columns = ["message", "ε", "mend", "checksum and resend", "Reed-Solomon", "repetition"];
    let mut table = Table::new("Beside the alternatives", &method, &columns);

    let grid: Vec<_> =
        MESSAGE_BYTES.iter().flat_map(|&bytes| EPSILONS.map(|epsilon| (bytes, epsilon))).collect();
    let rows = grid.par_iter().with_max_len(1).map(|&(bytes, epsilon)| compare(rounds, bytes, epsilon));
    for (&(bytes, epsilon), entries) in grid.iter().zip(rows.collect::<Result<Vec<_>>>()?) {
        let winner = entries.iter().flatten().map(|entry| entry.0).fold(0.0, f64::max);
        let cells = entries.into_iter().map(|entry| match entry {
            Some((rate, setting)) if rate == winner => format!("**{rate:.3}** ({setting})"),
            Some((rate, setting)) => format!("{rate:.3} ({setting})"),
            None => "never right".into(),
        });
        table.row([format!("{bytes} B"), format!("{epsilon:e}")].into_iter().chain(cells));
    }
    table.print();
    Ok(())
}

fn compare(rounds: u64, message_bytes: usize, epsilon: f64) -> Result<[Entry; 4]> {
    let messages = rounds / message_bytes as u64;
    let trial = |seed| {
        let (expected, _) = talk::noise_free(seed, messages, message_bytes);
        Trial { message_bytes, messages, epsilon, seed, expected }
    };
    let trials: Vec<_> = (1..=SEEDS).map(trial).collect();
    Ok([
        ours(&trials)?,
        best(resend::settings(), &trials),
        best(forward::reed_solomon_settings(), &trials),
        best(forward::repetition_settings(), &trials),
    ])
}

fn best(settings: impl Iterator<Item = impl Baseline>, trials: &[Trial]) -> Entry {
    let mut best: Entry = None;
    for baseline in settings {
        let to_beat = best.as_ref().map_or(0.0, |best| best.0);
        if baseline.ceiling(trials[0].message_bytes) <= to_beat {
            continue;
        }
        let rates: Option<Vec<_>> = trials.iter().map(|trial| trial.rate_of(&baseline)).collect();
        if let Some(rate) = rates.map(|rates| mean(&rates)).filter(|&rate| rate > to_beat) {
            best = Some((rate, baseline.setting()));
        }
    }
    best
}

fn ours(trials: &[Trial]) -> Result<Entry> {
    let (mut rates, mut block) = (Vec::new(), 0);
    for trial in trials {
        let settings = Settings::new().seed(trial.seed);
        let shape = Shape::periodic(trial.rounds(), trial.message_bytes as u32, trial.message_bytes as u32);
        let [mut alice, mut bob] = Talk::pair(trial.seed);
        let reports = simulate(
            Session::new(Role::Alice, &settings, Workload::custom(shape, &mut alice))?,
            Session::new(Role::Bob, &settings, Workload::custom(shape, &mut bob))?,
            &mut Channel::new(trial.noise()),
        );
        if reports.iter().any(|report| report.error.is_some()) {
            return Ok(None);
        }
        ensure!([alice, bob] == trial.expected, "mend verified a wrong outcome under seed {}", trial.seed);
        rates.push(reports[0].rate());
        block = reports[0].block;
    }
    Ok(Some((mean(&rates), format!("r = {block}"))))
}

impl Trial {
    fn rounds(&self) -> u64 {
        self.messages * self.message_bytes as u64
    }

    fn noise(&self) -> Box<dyn Noise> {
        Recipe::new(Strategy::Random, self.epsilon).build(self.seed).expect("the noise levels are valid")
    }

    /// The baseline's rate, if it ends with the noise-free outcome.
    fn rate_of(&self, baseline: &impl Baseline) -> Option<f64> {
        let mut link = Link::new(self.noise());
        let parties = baseline.converse(self, &mut link)?;
        (parties == self.expected).then(|| self.rounds() as f64 / link.rounds() as f64)
    }
}
