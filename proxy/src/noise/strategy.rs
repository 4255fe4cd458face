//! The built-in noise models by name.

use std::fmt;

/// Defines [`Strategy`] from one table of variant, name and kind.
macro_rules! strategies {
    ($(#[doc = $doc:literal] $variant:ident = $name:literal, $kind:literal;)+) => {
        /// A built-in noise model.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Strategy {
            $(#[doc = $doc] $variant,)+
        }

        impl Strategy {
            /// Every strategy.
            pub const ALL: &[Strategy] = &[$(Strategy::$variant),+];

            /// The name on the command line.
            pub fn name(self) -> &'static str {
                match self { $(Strategy::$variant => $name,)+ }
            }

            /// What it does, in one sentence.
            pub fn about(self) -> &'static str {
                match self { $(Strategy::$variant => $doc.trim(),)+ }
            }

            /// `none`, `random`, `oblivious` (fixed in advance) or `adaptive` (reads the wire).
            pub fn kind(self) -> &'static str {
                match self { $(Strategy::$variant => $kind,)+ }
            }
        }
    };
}

strategies! {
    /// Corrupts nothing.
    None = "none", "none";
    /// Corrupts each round independently with chance ε.
    Random = "random", "random";
    /// Corrupts runs of rounds.
    Burst = "burst", "oblivious";
    /// Corrupts one round in every 1/ε.
    Periodic = "periodic", "oblivious";
    /// Spends the whole budget from round 0 on.
    Front = "front", "oblivious";
    /// Spoils whole blocks with one corruption each.
    BlockSpoiler = "block-spoiler", "adaptive";
    /// Corrupts checks, so that one party backs up and the other does not.
    CheckFlipper = "check-flipper", "adaptive";
    /// Saves up, then drives Alice forward and Bob back.
    Desync = "desync", "adaptive";
    /// Picks corruptions that the coming checks will miss, as far as the hashes are public.
    CollisionHunter = "collision-hunter", "adaptive";
    /// Plays Bob to Alice, to get a wrong transcript sealed.
    Impostor = "impostor", "adaptive";
    /// Saves up, then hides from one party of `lean` that the other is waiting to repair.
    Runaway = "runaway", "adaptive";
    /// Gets both parties to listen at once, and solves for collisions with the symbols that are then free.
    FreeRider = "free-rider", "adaptive";
    /// Spoils a block of `mend`, and then the alarm that it raises.
    AlarmMuffler = "alarm-muffler", "adaptive";
    /// Spoils a block of `mend`, and then the syndromes that would locate the error.
    HintSpoiler = "hint-spoiler", "adaptive";
    /// Spoils a block of `mend`, and then changes the cut that repairs it.
    CutForger = "cut-forger", "adaptive";
    /// Saves up, brings on a regroup of `mend`, and spoils one packet of it after another.
    RegroupJammer = "regroup-jammer", "adaptive";
    /// Lies low while `mend`'s blocks grow, brings on a regroup, and spoils each yes in it.
    Ambush = "ambush", "adaptive";
    /// Saves up, brings on a regroup of `mend`, and changes thousands of its packets, so that some draw a no.
    RegroupForger = "regroup-forger", "adaptive";
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
