//! The rate under every noise strategy, in simulation.

use anyhow::Result;
use sayagain::Scheme::{self, Adversarial, Keyed, Lean, Mend};
use sayagain_proxy::{Recipe, Strategy};

use crate::case::{BITS, BYTES, Case, Conversation, Outcome, measure};
use crate::scale::Scale;
use crate::table::{Table, Target, count};

const EPSILON: f64 = 1e-4;

/// A scheme under attack, the length of its conversation, and the rate that no accruing attack may push it below.
const DEFENDERS: [(Scheme, Conversation, u64, f64); 8] = [
    (Mend, BYTES, 4_000_000, 0.96),
    (Mend, BITS, 4_000_000, 0.88),
    (Mend, Conversation::File, 1_000_000, 0.92),
    (Lean, BYTES, 4_000_000, 0.89),
    (Lean, BITS, 4_000_000, 0.84),
    (Lean, Conversation::File, 1_000_000, 0.0),
    (Keyed, BYTES, 4_000_000, 0.89),
    // Its time grows as n², so it gets a shorter conversation.
    (Adversarial, BYTES, 1_000_000, 0.85),
];

pub fn run(scale: Scale) -> Result<()> {
    let method = "The worst of all the [strategies](noise.md), at ε = 1e-4 and one seed. An accruing budget is ε times \
        the rounds so far. A lump of 2εn, which is what a session is built to survive, can be spent at any time.";
    let mut table =
        Table::new("Under attack", method, &["scheme", "conversation", "n", "accruing", "a lump"]);
    for (scheme, conversation, rounds, floor) in DEFENDERS {
        let case = Case::new(scheme, conversation, EPSILON, scale.of(rounds));
        let lump = (2.0 * EPSILON * case.rounds as f64).round() as u64;
        let [accruing, lump] =
            [(None, Target::AtLeast(floor)), (Some(lump), Target::None)].map(|(budget, target)| {
                let (strategy, outcome) = worst(&case, budget)?;
                anyhow::Ok(target.mark(format!("{outcome} (`{}`)", strategy.name()), outcome.rate()))
            });
        table.row([scheme.to_string(), conversation.to_string(), count(case.rounds), accruing?, lump?]);
    }
    table.print();
    Ok(())
}

/// The strategy that stops the session, or else the one that leaves the lowest rate.
fn worst(case: &Case, lump: Option<u64>) -> Result<(Strategy, Outcome)> {
    // `front` has no meaning without a lump, and a lump adds nothing to noise that has no cap.
    let applies = |strategy: &Strategy| match strategy {
        Strategy::Front => lump.is_some(),
        Strategy::None | Strategy::Random => lump.is_none(),
        _ => true,
    };
    let strategies: Vec<_> = Strategy::ALL.iter().copied().filter(applies).collect();
    let under =
        |&strategy: &Strategy| Case { noise: Recipe::new(strategy, EPSILON).budget(lump), ..case.clone() };
    let outcomes = measure(&strategies.iter().map(under).collect::<Vec<_>>())?;
    let rate = |(_, outcome): &(Strategy, Outcome)| outcome.rate().unwrap_or(0.0);
    let worst = strategies.into_iter().zip(outcomes).min_by(|one, other| rate(one).total_cmp(&rate(other)));
    Ok(worst.expect("there are strategies"))
}
