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

/// Each floor allows about 3% more loss than `docs/results.md` has.
const FLOORS: [Row<4>; 17] = [
    (Mend, BYTES, [Some(0.818), Some(0.949), Some(0.984), Some(0.995)]),
    (Mend, BITS, [Some(0.421), Some(0.899), Some(0.977), Some(0.993)]),
    (Mend, FreeOrder, [Some(0.762), Some(0.931), Some(0.979), Some(0.993)]),
    (Mend, Messages(64), [Some(0.904), Some(0.965), Some(0.986), Some(0.995)]),
    (Mend, File, [Some(0.907), Some(0.986), Some(0.997), Some(0.997)]),
    (Lean, BYTES, [Some(0.690), Some(0.906), Some(0.971), Some(0.990)]),
    (Lean, BITS, [Some(0.294), Some(0.870), Some(0.966), Some(0.990)]),
    (Lean, FreeOrder, [Some(0.689), Some(0.906), Some(0.971), Some(0.990)]),
    (Lean, Messages(64), [Some(0.690), Some(0.906), Some(0.971), Some(0.990)]),
    (Lean, File, [Some(0.578), Some(0.854), Some(0.958), Some(0.978)]),
    (Keyed, BYTES, [Some(0.534), Some(0.820), Some(0.937), Some(0.980)]),
    (Keyed, BITS, [Some(0.226), Some(0.573), Some(0.838), Some(0.946)]),
    (Oblivious, BYTES, [None, Some(0.801), Some(0.937), Some(0.980)]),
    (Oblivious, BITS, [None, Some(0.536), Some(0.831), Some(0.945)]),
    (Adversarial, BYTES, [None, Some(0.707), Some(0.902), None]),
    (Adversarial, BITS, [None, Some(0.355), Some(0.745), None]),
    (Simple, Turns(32), [None, Some(0.779), Some(0.930), None]),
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
