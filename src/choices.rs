//! The choices that have names: the scheme, the stop and the wire.

/// Defines an enum of choices that have names on the command line and in reports.
macro_rules! choices {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl $name {
            /// Every choice. New ones go last, since the opening names a choice by its place here.
            pub const ALL: &[$name] = &[$($name::$variant),+];

            /// The name on the command line and in reports.
            pub fn name(self) -> &'static str {
                match self {
                    $($name::$variant => $text,)+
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
}

impl Scheme {
    /// Whether the scheme's checks rest on a secret, as every seal does: a [`Key`](crate::Key), or else one agreed by X25519.
    pub fn is_keyed(self) -> bool {
        matches!(self, Scheme::Lean | Scheme::Keyed | Scheme::Mend)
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
