//! Turns the names of settings in the libraries' messages into those of their flags.

use std::fmt::Display;

/// The settings whose flag is their name, with hyphens.
const NAMESAKES: [&str; 19] = [
    "avoid",
    "block",
    "budget",
    "burst_length",
    "epsilon",
    "hash_bits",
    "max_memory",
    "max_rounds",
    "receive",
    "resume",
    "rounds",
    "scheme",
    "send",
    "stop",
    "strategy",
    "symbol_bits",
    "timeout",
    "turns",
    "wire",
];

const OTHERS: [(&str, &str); 9] = [
    ("BuiltIn::FreeOrder", "--workload free-order"),
    ("BuiltIn::PointerChase", "--workload pointer-chase"),
    ("Program", "--exec"),
    ("Program::lines", "--exec --lines"),
    ("Program::timeout", "--exec-timeout"),
    ("bytes", "--message-bytes"),
    ("key", "--key-file"),
    ("limit", "--max-rounds"),
    ("opening: false", "--no-opening"),
];

/// From here on a message quotes the user's program, whose words stay as they are.
const QUOTE: &str = "its stderr ends:";

/// The message, with `` `hash_bits` `` as `--hash-bits` and `` `wire: raw` `` as `--wire raw`.
pub fn with_flags(message: impl Display) -> String {
    let message = message.to_string();
    let (mut rest, quoted) = message.split_at(message.find(QUOTE).unwrap_or(message.len()));
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once('`') {
        let known = after.split_once('`').and_then(|(setting, after)| Some((flag(setting)?, after)));
        let (spelling, after) = known.unwrap_or(("`".into(), after));
        text.extend([before, &spelling]);
        rest = after;
    }
    text + rest + quoted
}

fn flag(setting: &str) -> Option<String> {
    if let Some((_, flag)) = OTHERS.iter().find(|(name, _)| *name == setting) {
        return Some((*flag).into());
    } else if let Some(arguments) = setting.strip_prefix("Program::messages(") {
        let (bytes, turns) = arguments.strip_suffix(')')?.split_once(", ")?;
        return Some(format!("--exec --message-bytes {bytes} --turns {turns}"));
    }
    let (name, value) = setting.split_at(setting.find(':').unwrap_or(setting.len()));
    NAMESAKES.contains(&name).then(|| format!("--{}{}", name.replace('_', "-"), value.replacen(':', "", 1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_become_flags_and_all_else_stays() {
        for (message, expected) in [
            (
                "`wire: raw` needs `symbol_bits: 8`; drop `key`",
                "--wire raw needs --symbol-bits 8; drop --key-file",
            ),
            ("`Program::messages(4, 2)`", "--exec --message-bytes 4 --turns 2"),
            ("a`b: run `sayagain keygen` for `key`", "a`b: run `sayagain keygen` for --key-file"),
            ("`timeout`; its stderr ends: no `key`", "--timeout; its stderr ends: no `key`"),
        ] {
            assert_eq!(with_flags(message), expected);
        }
    }
}
