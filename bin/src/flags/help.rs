//! What `-h` shows, and what only `--help` does.

use clap::Command;
use clap::builder::{PossibleValue, TypedValueParser};
use sayagain::Scheme;
use sayagain_proxy::Strategy;

use super::values::described;

/// The flags that `-h` shows for each command, in order. They come first in `--help` too.
const COMMON: [(&str, &str); 6] = [
    ("alice", "connect serial baud send receive exec accept key-file wire json"),
    ("bob", "listen serial baud send receive exec forward key-file wire once json"),
    ("proxy", "listen connect epsilon noise wire baud delay drop watch once"),
    ("demo", "watch epsilon noise scheme rounds send bob-receive wire plot seed"),
    ("sim", "epsilon noise-epsilon noise scheme rounds runs wire plot seed json"),
    ("sweep", "plot csv schemes epsilons noise symbol-bits runs seed"),
];

/// How many of a command's examples `-h` shows.
const SHORT_EXAMPLES: usize = 2;

const SCHEMES: [(Scheme, &str); 7] = [
    (Scheme::Mend, "The highest rate; it finds out the noise level, and patches errors"),
    (Scheme::Lean, "The default on --wire raw and with older peers; it must be told --epsilon"),
    (Scheme::Keyed, "The paper's Algorithm 3 with secret hashes, against any adversary without the key"),
    (Scheme::Oblivious, "The paper's Algorithm 3, against noise that is fixed in advance"),
    (Scheme::Adversarial, "The paper's Algorithm 4, against any adversary within the budget"),
    (Scheme::Simple, "The paper's Algorithm 1, which suits wide symbols"),
    (Scheme::None, "No coding, for comparison"),
];

/// The parser of `--scheme`.
pub fn schemes() -> impl TypedValueParser<Value = Scheme> {
    described(SCHEMES.map(|(scheme, about)| (scheme, PossibleValue::new(scheme.name()).help(about))))
}

/// The parser of `--strategy`. A kind of noise with only one strategy is left to `--noise`.
pub fn strategies() -> impl TypedValueParser<Value = Strategy> {
    let named = Strategy::ALL.iter().filter(|strategy| strategy.name() != strategy.kind());
    described(named.map(|&strategy| {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_scheme_is_described() {
        assert!(Scheme::ALL.iter().all(|scheme| SCHEMES.iter().any(|(described, _)| described == scheme)));
    }
}
