//! The choices that have names: the scheme, the stop, the wire and the channel.

use crate::Error;
use crate::error::require;

/// Defines an enum of choices that have names on the command line and in reports. Those after
/// `beside` need something more than their name, and are left out of `ALL`.
macro_rules! choices {
    (
        $(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }
        $(beside { $($(#[$other_doc:meta])* $other:ident = $other_text:literal,)+ })?
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)+
            $($($(#[$other_doc])* $other,)+)?
        }

        impl $name {
            /// Every choice that needs nothing but its name.
            pub const ALL: &[$name] = &[$($name::$variant),+];

            /// Every choice. New ones go last, since the opening names a choice by its place here.
            #[doc(hidden)]
            pub const NUMBERED: &[$name] = &[$($name::$variant,)+ $($($name::$other,)+)?];

            /// The name on the command line and in reports.
            pub fn name(self) -> &'static str {
                match self {
                    $($name::$variant => $text,)+
                    $($($name::$other => $other_text,)+)?
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

choices! {
    /// How the parties notice noise and recover from it.
    Scheme {
        /// One check symbol each way per block. It has to be told ε, and is the default on [`Wire::Raw`].
        #[default]
        Lean = "lean",
        /// Algorithm 3 with secret hash randomness, against any adversary that lacks the key.
        Keyed = "keyed",
        /// Algorithms 2 and 3, against noise that is fixed in advance.
        Oblivious = "oblivious",
        /// Algorithms 2 and 4, against any adversary within the budget.
        Adversarial = "adversarial",
        /// Algorithm 1, against any adversary within the budget. It suits wide symbols.
        Simple = "simple",
        /// No coding at all, for comparison.
        None = "none",
        /// One check symbol per block, and repairs that find the error. It has the highest rate,
        /// tunes itself to the noise, and has no proof.
        Mend = "mend",
    }
    beside {
        /// Asks again for what was erased. It needs [`ChannelKind::Erasure`], and suits alternating messages.
        Erasure = "erasure",
        /// Rubs out what was misheard. It needs [`ChannelKind::Feedback`], and suits alternating messages.
        Feedback = "feedback",
        /// The one given to [`Settings::custom_scheme`](crate::Settings::custom_scheme).
        Custom = "custom",
    }
}

impl Scheme {
    /// Whether the scheme's checks rest on a secret, as every seal does: a [`Key`](crate::Key), or else one agreed by X25519.
    pub fn is_keyed(self) -> bool {
        matches!(self, Scheme::Lean | Scheme::Keyed | Scheme::Mend) || self.is_hosted()
    }

    /// The channel that a built-in scheme needs.
    pub fn channel(self) -> ChannelKind {
        match self {
            Scheme::Erasure => ChannelKind::Erasure,
            Scheme::Feedback => ChannelKind::Feedback,
            _ => ChannelKind::Errors,
        }
    }

    /// Whether the scheme is written on the public interface.
    pub(crate) fn is_hosted(self) -> bool {
        matches!(self, Scheme::Erasure | Scheme::Feedback | Scheme::Custom)
    }
}

/// The name of a custom scheme, padded with zeros as it is in the opening.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SchemeName(pub [u8; SchemeName::MAX_BYTES]);

impl SchemeName {
    /// The longest name.
    pub const MAX_BYTES: usize = 24;

    /// `None` unless a custom scheme may have this name.
    pub fn new(name: &str) -> Option<SchemeName> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        let is_free = !name.is_empty() && Scheme::NUMBERED.iter().all(|scheme| scheme.name() != name);
        let mut bytes = [0; SchemeName::MAX_BYTES];
        bytes.get_mut(..name.len())?.copy_from_slice(name.as_bytes());
        (is_plain && is_free).then_some(SchemeName(bytes))
    }

    /// The name, or an empty one if the bytes are no text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

impl std::fmt::Debug for SchemeName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.as_str().fmt(f)
    }
}

choices! {
    /// What the parties learn of the noise.
    ChannelKind {
        /// Nothing: a corrupted symbol looks like any other. This is the paper's channel, and every real link.
        #[default]
        Errors = "errors",
        /// The listener knows which rounds were hit, and hears nothing in them.
        Erasure = "erasure",
        /// The speaker learns at once, and with no noise, what was heard.
        Feedback = "feedback",
    }
}

impl ChannelKind {
    /// Refuses a scheme that needs to know more than this channel tells.
    #[doc(hidden)]
    pub fn check_serves(self, scheme: &str, needed: ChannelKind) -> Result<(), Error> {
        let reason = match needed {
            ChannelKind::Errors => return Ok(()),
            ChannelKind::Erasure => "which rounds were hit",
            ChannelKind::Feedback => "what was heard",
        };
        require!(
            self == needed,
            "`scheme: {scheme}` must learn {reason}; simulate it with `channel: {needed}`"
        );
        Ok(())
    }
}

choices! {
    /// When a session ends.
    Stop {
        /// Once each party has verified the other's seal on the outcome.
        #[default]
        Sealed = "sealed",
        /// After the fixed number of iterations in the paper's listing. The outcome is unverified.
        Fixed = "fixed",
    }
}

choices! {
    /// How rounds are written to a byte stream.
    Wire {
        /// Runs of speaking and listening, under headers that the link must not damage.
        #[default]
        Rounds = "rounds",
        /// Bare bytes, any of which the link may damage. It needs a fixed speaking order.
        Raw = "raw",
        /// For real links, which may also lose, add and echo bytes, and be slow or down for a while.
        Line = "line",
    }
}
