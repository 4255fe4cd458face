//! What `-h` shows, and what only `--help` does.

use clap::Command;
use clap::builder::{PossibleValue, TypedValueParser};
use sayagain_proxy::Strategy;

use super::values::described;

/// The flags that `-h` shows for each command, in order. They come first in `--help` too.
const COMMON: [(&str, &str); 6] = [
    ("alice", "connect serial baud send receive exec accept key-file wire json"),
    ("bob", "listen serial baud send receive exec forward key-file wire once json"),
    ("proxy", "listen connect epsilon noise wire baud delay drop watch once"),
    ("demo", "watch epsilon noise scheme rounds send bob-receive wire plot seed"),
    ("sim", "epsilon noise-epsilon noise scheme rounds runs wire plot seed json"),
    ("sweep", "plot csv schemes epsilons vary noise symbol-bits runs seed"),
];

/// How many of a command's examples `-h` shows.
const SHORT_EXAMPLES: usize = 2;

/// The values of `--strategy`. A kind of noise with only one strategy is left to `--noise`.
fn named_strategies() -> impl Iterator<Item = Strategy> {
    Strategy::ALL.iter().copied().filter(|strategy| strategy.name() != strategy.kind())
}

/// Whether `--strategy` takes this name.
pub fn is_strategy(name: &str) -> bool {
    named_strategies().any(|strategy| strategy.name() == name)
}

/// The parser of `--strategy`.
pub fn strategies() -> impl TypedValueParser<Value = Strategy> {
    described(named_strategies().map(|strategy| {
        let about = format!("{} ({})", strategy.about().trim_end_matches('.'), strategy.kind());
        (strategy, PossibleValue::new(strategy.name()).help(about))
    }))
}

/// A command's examples, for the end of its help.
pub fn examples(lines: &[&str]) -> String {
    format!("Examples:\n  {}", lines.join("\n  "))
}

/// Puts the common flags of a command and its subcommands first, and keeps the rest out of `-h`.
pub fn arrange(command: Command) -> Command {
    let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let Some((_, common)) = COMMON.iter().find(|(name, _)| *name == command.get_name()) else {
        return command.mut_subcommands(arrange);
    };
    let first: Vec<_> = examples.lines().take(1 + SHORT_EXAMPLES).collect();
    command
        .after_help(format!("{}\n\n--help has every flag.", first.join("\n")))
        .after_long_help(format!(
            "{examples}\n\nEvery flag can also be set in the environment, such as SAYAGAIN_SYMBOL_BITS=1."
        ))
        .mut_args(|flag| match common.split(' ').position(|name| flag.get_long() == Some(name)) {
            Some(place) => flag.help_heading(None).display_order(place),
            None => {
                let place = common.len() + flag.get_display_order();
                flag.hide_short_help(true).display_order(place)
            }
        })
}
