//! The rate of every scheme under random noise, in simulation.

use anyhow::Result;
use sayagain::Scheme::{self, Adversarial, Keyed, Lean, Mend, Oblivious, Simple};
use sayagain::Stop;

use crate::case::Conversation::{self, File, FreeOrder, Messages, Turns};
use crate::case::{BITS, BYTES, Case, measure};
use crate::scale::Scale;
use crate::table::{Table, Target};

const SEEDS: u64 = 3;
const FILE_BYTES: u64 = 1_000_000;
const LEVELS: [f64; 4] = [1e-2, 1e-3, 1e-4, 1e-5];

/// A scheme and a conversation, with the least rate to expect at each level. It is not run where there is none.
type Row<const LEVELS: usize> = (Scheme, Conversation, [Option<f64>; LEVELS]);

/// It has only to finish.
const ANY: Option<f64> = Some(0.0);

const FLOORS: [Row<4>; 17] = [
    (Mend, BYTES, [Some(0.79), Some(0.94), Some(0.983), Some(0.995)]),
    (Mend, BITS, [ANY, Some(0.88), Some(0.973), Some(0.993)]),
    (Mend, FreeOrder, [ANY; 4]),
    (Mend, Messages(64), [Some(0.86), Some(0.955), Some(0.98), Some(0.993)]),
    (Mend, File, [Some(0.86), Some(0.97), Some(0.99), ANY]),
    (Lean, BYTES, [Some(0.63), Some(0.89), Some(0.965), Some(0.989)]),
    (Lean, BITS, [Some(0.25), Some(0.85), Some(0.960), Some(0.988)]),
    (Lean, FreeOrder, [ANY; 4]),
    (Lean, Messages(64), [ANY; 4]),
    (Lean, File, [ANY; 4]),
    (Keyed, BYTES, [ANY, Some(0.78), Some(0.92), ANY]),
    (Keyed, BITS, [ANY, Some(0.52), Some(0.81), ANY]),
    (Oblivious, BYTES, [None, Some(0.78), Some(0.92), ANY]),
    (Oblivious, BITS, [None, Some(0.52), Some(0.81), ANY]),
    (Adversarial, BYTES, [None, Some(0.70), Some(0.89), None]),
    (Adversarial, BITS, [None, Some(0.37), Some(0.73), None]),
    (Simple, Turns(32), [None, Some(0.75), Some(0.91), None]),
];

pub fn run(scale: Scale) -> Result<()> {
    let standard = |scheme, conversation, epsilon| {
        let rounds = if conversation == File { scale.of(FILE_BYTES) } else { scale.rounds_at(epsilon) };
        let seeds = if scheme == Adversarial { 1 } else { SEEDS };
        Case { seeds, ..Case::new(scheme, conversation, epsilon, rounds) }
    };
    let method = format!(
        "Simulated, with n = 400/ε and at least 10⁶, or a file of 1 MB. Each rate is the mean of {SEEDS} seeds (one for \
        `adversarial`), and each digest is checked against a noise-free run. `mend` is not told ε, and the others are. \
        In brackets is (1 − rate)/√ε."
    );
    tabulate("Random noise", &method, LEVELS, &FLOORS, standard)?;

    let rows =
        [BYTES, BITS].map(|conversation| [Mend, Lean, Keyed].map(|scheme| (scheme, conversation, [ANY; 3])));
    let told = |scheme, conversation, epsilon| Case {
        epsilon: Some(epsilon),
        ..standard(scheme, conversation, epsilon)
    };
    tabulate(
        "Heavy noise",
        "The same, with every scheme told ε.",
        [0.02, 0.05, 0.1],
        rows.as_flattened(),
        told,
    )?;

    let rows =
        [(Simple, Turns(32)), (Oblivious, BYTES), (Oblivious, BITS), (Keyed, BYTES), (Adversarial, BYTES)];
    let fixed = |scheme, conversation, epsilon| Case {
        stop: Stop::Fixed,
        ..Case::new(scheme, conversation, epsilon, scale.of(1_000_000))
    };
    let method =
        "With `--stop fixed`, which takes the listings' block length and number of iterations, and n = 10⁶.";
    let rows = rows.map(|(scheme, conversation)| (scheme, conversation, [ANY; 2]));
    tabulate("The paper's constants", method, [1e-4, 1e-5], &rows, fixed)
}

fn tabulate<const N: usize>(
    title: &str,
    method: &str,
    levels: [f64; N],
    rows: &[Row<N>],
    case: impl Fn(Scheme, Conversation, f64) -> Case,
) -> Result<()> {
    let cases = rows.iter().flat_map(|&(scheme, conversation, floors)| {
        let case = &case;
        levels
            .into_iter()
            .zip(floors)
            .filter_map(move |(level, floor)| floor.map(|_| case(scheme, conversation, level)))
    });
    let mut outcomes = measure(&cases.collect::<Vec<_>>())?.into_iter();

    let headings = levels.map(|level| format!("ε = {level:e}"));
    let columns: Vec<_> =
        ["scheme", "conversation"].into_iter().chain(headings.iter().map(String::as_str)).collect();
    let mut table = Table::new(title, method, &columns);
    for (scheme, conversation, floors) in rows {
        let cells = levels.iter().zip(floors).map(|(level, floor)| {
            let (floor, outcome) = (floor.as_ref()?, outcomes.next()?);
            let loss = outcome.rate().map(|rate| format!(" ({:.2})", (1.0 - rate) / level.sqrt()));
            Some(
                Target::AtLeast(*floor)
                    .mark(format!("{outcome}{}", loss.unwrap_or_default()), outcome.rate()),
            )
        });
        table.row(
            [scheme.to_string(), conversation.to_string()]
                .into_iter()
                .chain(cells.map(Option::unwrap_or_default)),
        );
    }
    table.print();
    Ok(())
}
