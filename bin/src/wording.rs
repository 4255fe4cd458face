//! Words a failure for the command line: advice by its kind, and flags in place of settings.
//!
//! The libraries mark the name of a setting with backticks, also in the refusals that cross the
//! link. That markup is all that is read here, and nothing is decided by it.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

use sayagain::{Cause, Error};
use sayagain_line::Error as LineError;

use crate::status::Kind;

/// The settings whose flag is their name, with hyphens.
const NAMESAKES: [&str; 21] = [
    "avoid",
    "block",
    "budget",
    "burst_length",
    "channel",
    "epsilon",
    "half_duplex",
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

static IS_HALF_DUPLEX: AtomicBool = AtomicBool::new(false);

/// Notes whether `--half-duplex` was given, so that it is advised only if not.
pub fn note_half_duplex(is_given: bool) {
    IS_HALF_DUPLEX.store(is_given, Ordering::Relaxed);
}

/// What went wrong, and the way out where the kind of failure shows one.
pub fn explain(cause: &Cause) -> String {
    let advice = match cause {
        Cause::Line(LineError::Conversation) => {
            "; for a file, one party needs --send and the other --receive"
        }
        Cause::Line(LineError::NoKeyHere | LineError::NoKeyThere | LineError::WrongKey) => {
            "; give both the same --key-file"
        }
        Cause::Line(LineError::TimedOut(_)) if !IS_HALF_DUPLEX.load(Ordering::Relaxed) => {
            ". A half-duplex link needs --half-duplex, and one that always spoils certain byte values needs --avoid"
        }
        Cause::Line(LineError::TimedOut(_) | LineError::Garbled(_)) => {
            ". A link that always spoils certain byte values needs --avoid"
        }
        Cause::Other(Error::PeerGone) => "; the peer's report may have the cause",
        _ => "",
    };
    let message = match cause {
        // A path is not markup.
        Cause::Other(Error::File { path, reason }) => format!("{}: {}", path.display(), with_flags(reason)),
        Cause::Line(error) if Kind::of(cause) == Kind::Refused => format!("refused: {error}"),
        Cause::Line(error) => Error::from(error.clone()).to_string(),
        cause => with_flags(cause),
    };
    message + advice
}

/// As [`explain`], for an error that ends the process, after what was being done.
pub fn explain_chain(error: &anyhow::Error) -> String {
    let word = |link: &(dyn std::error::Error + 'static)| match link.downcast_ref::<Error>() {
        Some(error) => explain(&error.clone().into()),
        None => with_flags(link),
    };
    error.chain().map(word).collect::<Vec<_>>().join(": ")
}

/// The message, with `` `hash_bits` `` as `--hash-bits` and `` `wire: raw` `` as `--wire raw`.
/// A backtick after a backslash stands for itself.
pub fn with_flags(message: impl Display) -> String {
    let message = message.to_string();
    let (mut text, mut rest) = (String::new(), message.as_str());
    while let Some((before, after)) = rest.split_once('`') {
        let literal = before.strip_suffix('\\');
        let setting = after.split_once('`').filter(|_| literal.is_none());
        let known = setting.and_then(|(setting, after)| Some((flag(setting)?, after)));
        let (spelling, after) = known.unwrap_or(("`".into(), after));
        text.extend([literal.unwrap_or(before), &spelling]);
        rest = after;
    }
    text + rest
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
    fn a_stream_that_stalls_names_the_flag_for_spoiled_values() {
        for error in [LineError::Garbled(9), LineError::TimedOut(std::time::Duration::ZERO)] {
            assert!(explain(&Cause::Line(error)).ends_with("needs --avoid"));
        }
    }

    #[test]
    fn settings_become_flags_and_all_else_stays() {
        for (message, expected) in [
            (
                "`wire: raw` needs `symbol_bits: 8`; drop `key`",
                "--wire raw needs --symbol-bits 8; drop --key-file",
            ),
            ("`Program::messages(4, 2)`", "--exec --message-bytes 4 --turns 2"),
            ("a`b: run `sayagain keygen` for `key`", "a`b: run `sayagain keygen` for --key-file"),
            (r"`timeout`; no \`key\` in a\\`", r"--timeout; no `key` in a\`"),
        ] {
            assert_eq!(with_flags(message), expected);
        }
    }
}
