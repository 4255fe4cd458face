//! The rate under every noise strategy, in simulation.

use anyhow::Result;
use sayagain::Scheme::{self, Adversarial, Keyed, Lean, Mend};
use sayagain_proxy::{Recipe, Strategy};

use crate::case::{BITS, BYTES, Case, Conversation, Outcome, measure};
use crate::scale::Scale;
use crate::table::{Table, Target, count};

/// A scheme under attack, the length of its conversation, and the rate that no accruing attack may push it below.
type Defender = (Scheme, Conversation, u64, Target);

const AT_LOW_NOISE: [Defender; 8] = [
    (Mend, BYTES, 4_000_000, Target::AtLeast(0.97)),
    (Mend, BITS, 4_000_000, Target::AtLeast(0.90)),
    (Mend, Conversation::File, 1_000_000, Target::AtLeast(0.955)),
    (Lean, BYTES, 4_000_000, Target::AtLeast(0.93)),
    (Lean, BITS, 4_000_000, Target::AtLeast(0.895)),
    (Lean, Conversation::File, 1_000_000, Target::AtLeast(0.745)),
    (Keyed, BYTES, 4_000_000, Target::AtLeast(0.93)),
    // Its time grows as n², so it gets a shorter conversation.
    (Adversarial, BYTES, 1_000_000, Target::AtLeast(0.895)),
];

const AT_HIGH_NOISE: [Defender; 8] = [
    (Mend, BYTES, 1_000_000, Target::AtLeast(0.60)),
    (Mend, BITS, 200_000, Target::None),
    (Mend, Conversation::File, 200_000, Target::None),
    (Lean, BYTES, 200_000, Target::None),
    (Lean, BITS, 200_000, Target::None),
    (Lean, Conversation::File, 200_000, Target::None),
    (Keyed, BYTES, 200_000, Target::None),
    (Adversarial, BYTES, 20_000, Target::None),
];

/// Levels of noise up to the first at which `ambush` stops `mend`.
const AMBUSH_LEVELS: [(Conversation, [f64; 5]); 2] =
    [(BYTES, [0.01, 0.02, 0.03, 0.035, 0.036]), (BITS, [0.001, 0.003, 0.005, 0.007, 0.008])];
const AMBUSH_ROUNDS: u64 = 200_000;

/// What `mend` prepares for unless it is told. Above this it has to be told, or a lump would exceed its budget.
const DEFAULT_EPSILON: f64 = 1e-3;

pub fn run(scale: Scale) -> Result<()> {
    worst_strategies(scale, 1e-4, &AT_LOW_NOISE)?;
    worst_strategies(scale, 1e-2, &AT_HIGH_NOISE)?;
    where_mend_stops(scale)
}

fn worst_strategies(scale: Scale, epsilon: f64, defenders: &[Defender]) -> Result<()> {
    let method = "The worst of all the [strategies](adversaries.md), at one seed. An accruing budget is ε times the rounds \
        so far. A lump of 2εn, which is what a session is built to survive, can be spent at any time.";
    let title = format!("Under attack at ε = {epsilon:e}");
    let mut table = Table::new(&title, method, &["scheme", "conversation", "n", "accruing", "a lump"]);
    for &(scheme, conversation, rounds, target) in defenders {
        let mut case = Case::new(scheme, conversation, epsilon, scale.of(rounds));
        if epsilon > DEFAULT_EPSILON {
            case.epsilon = Some(epsilon);
        }
        let lump = (2.0 * epsilon * case.rounds as f64).round() as u64;
        let [accruing, lump] = [(None, target), (Some(lump), Target::None)].map(|(budget, target)| {
            let (strategy, outcome) = worst(&case, epsilon, budget)?;
            anyhow::Ok(target.mark(format!("{} (`{strategy}`)", cell(&outcome)), outcome.rate()))
        });
        table.row([scheme.to_string(), conversation.to_string(), count(case.rounds), accruing?, lump?]);
    }
    table.print();
    Ok(())
}

/// Failing is an ordinary result here, so its reason goes to the log and not into the table.
fn cell(outcome: &Outcome) -> String {
    if let Err(reason) = &outcome.0 {
        eprintln!("{reason}");
        return "fails".into();
    }
    outcome.to_string()
}

/// The strategy that stops the session, or else the one that leaves the lowest rate.
fn worst(case: &Case, epsilon: f64, lump: Option<u64>) -> Result<(Strategy, Outcome)> {
    // `front` has no meaning without a lump, and a lump adds nothing to noise that has no cap.
    let applies = |strategy: &Strategy| match strategy {
        Strategy::Front => lump.is_some(),
        Strategy::None | Strategy::Random => lump.is_none(),
        _ => true,
    };
    let strategies: Vec<_> = Strategy::ALL.iter().copied().filter(applies).collect();
    let under =
        |&strategy: &Strategy| Case { noise: Recipe::new(strategy, epsilon).budget(lump), ..case.clone() };
    let outcomes = measure(&strategies.iter().map(under).collect::<Vec<_>>())?;
    let rate = |(_, outcome): &(Strategy, Outcome)| outcome.rate().unwrap_or(0.0);
    let worst = strategies.into_iter().zip(outcomes).min_by(|one, other| rate(one).total_cmp(&rate(other)));
    Ok(worst.expect("there are strategies"))
}

fn where_mend_stops(scale: Scale) -> Result<()> {
    let rounds = scale.of(AMBUSH_ROUNDS);
    let method = format!(
        "The rate under `ambush` with an accruing budget, for n = {} and one seed. `mend` is told ε.",
        count(rounds)
    );
    let mut table = Table::new("Where `mend` stops", &method, &["conversation", "ε", "rate"]);
    for (conversation, levels) in AMBUSH_LEVELS {
        let cases = levels.map(|epsilon| Case {
            epsilon: Some(epsilon),
            noise: Recipe::new(Strategy::Ambush, epsilon),
            ..Case::new(Mend, conversation, epsilon, rounds)
        });
        for (epsilon, outcome) in levels.into_iter().zip(measure(&cases)?) {
            table.row([conversation.to_string(), epsilon.to_string(), cell(&outcome)]);
        }
    }
    table.print();
    Ok(())
}
