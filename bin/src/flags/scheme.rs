//! The values of `--scheme`: the built-in schemes, and those that the program has added.

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use clap::builder::{PossibleValue, TypedValueParser};
use sayagain::custom::Design;
use sayagain::{ChannelKind, Role, Scheme, Session, Settings, Workload};

use super::values::described;
use crate::status::usage;

const BUILT_IN: [(Scheme, &str); 9] = [
    (Scheme::Mend, "The highest rate; it finds out the noise level, and patches errors"),
    (Scheme::Lean, "The default on --wire raw and with older peers; it must be told --epsilon"),
    (Scheme::Keyed, "The paper's Algorithm 3 with secret hashes, against any adversary without the key"),
    (Scheme::Oblivious, "The paper's Algorithm 3, against noise that is fixed in advance"),
    (Scheme::Adversarial, "The paper's Algorithm 4, against any adversary within the budget"),
    (Scheme::Simple, "The paper's Algorithm 1, which suits wide symbols"),
    (Scheme::None, "No coding, for comparison"),
    (Scheme::Erasure, "The default on --channel erasure, which it needs; it asks again for what was erased"),
    (Scheme::Feedback, "The default on --channel feedback, which it needs; it rubs out what was misheard"),
];

/// Clap builds its parsers with no context, so the added schemes have to be global.
static ADDED: OnceLock<Vec<Arc<dyn Design>>> = OnceLock::new();

/// A scheme that has a name on the command line.
#[derive(Clone)]
pub enum NamedScheme {
    BuiltIn(Scheme),
    Added(Arc<dyn Design>),
}

impl NamedScheme {
    /// Makes `--scheme` take these too. It must come before the flags are parsed.
    pub fn add(designs: Vec<Arc<dyn Design>>) -> Result<()> {
        for (index, design) in designs.iter().enumerate() {
            // Making a session checks the name.
            Session::new(Role::Bob, &Settings::new().custom_scheme(Arc::clone(design)), Workload::default())?;
            if designs[..index].iter().any(|earlier| earlier.name() == design.name()) {
                return Err(usage(format!("two schemes are named {}", design.name())));
            }
        }
        ADDED.set(designs).map_err(|_| usage("schemes can be added only once"))
    }

    pub fn all() -> impl Iterator<Item = NamedScheme> {
        NamedScheme::described().map(|(scheme, _)| scheme)
    }

    fn described() -> impl Iterator<Item = (NamedScheme, &'static str)> {
        let added = ADDED.get().into_iter().flatten().cloned();
        let added = added.map(|design| (NamedScheme::Added(design), "A custom scheme"));
        BUILT_IN.into_iter().map(|(scheme, about)| (NamedScheme::BuiltIn(scheme), about)).chain(added)
    }

    pub fn parser() -> impl TypedValueParser<Value = NamedScheme> {
        described(NamedScheme::described().map(|(scheme, about)| {
            (scheme.clone(), PossibleValue::new(scheme.name().to_string()).help(about))
        }))
    }

    /// The built-in scheme that needs this channel, if any does.
    pub fn made_for(channel: ChannelKind) -> Option<NamedScheme> {
        NamedScheme::all().find(|scheme| scheme.channel() == channel && channel != ChannelKind::Errors)
    }

    pub fn name(&self) -> &str {
        match self {
            NamedScheme::BuiltIn(scheme) => scheme.name(),
            NamedScheme::Added(design) => design.name(),
        }
    }

    /// The channel that it needs.
    pub fn channel(&self) -> ChannelKind {
        match self {
            NamedScheme::BuiltIn(scheme) => scheme.channel(),
            NamedScheme::Added(design) => design.channel(),
        }
    }

    /// Settings with this scheme and nothing else.
    pub fn settings(&self) -> Settings {
        match self {
            NamedScheme::BuiltIn(scheme) => Settings::new().scheme(*scheme),
            NamedScheme::Added(design) => Settings::new().custom_scheme(Arc::clone(design)),
        }
    }
}

impl std::fmt::Debug for NamedScheme {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_scheme_is_described() {
        let mut built_in = Scheme::NUMBERED.iter().filter(|&&scheme| scheme != Scheme::Custom);
        assert!(built_in.all(|scheme| BUILT_IN.iter().any(|(described, _)| described == scheme)));
    }
}
