//! What a party asks for. [`Terms`](crate::plan::Terms) is the checked form.

use std::time::Duration;

use sayagain_line::Avoid;

use crate::scheme::Custom;
use crate::{ChannelKind, Key, Scheme, Stop, Wire};

/// One party's settings.
///
/// Alice's decide, and what she leaves unset takes its default. Bob insists on those that he sets
/// and takes the rest from her. Setters accept a value, or an `Option` whose `None` unsets it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    pub(crate) scheme: Option<Scheme>,
    pub(crate) custom: Option<Custom>,
    /// The channel that the session has been told it is on.
    pub(crate) channel: ChannelKind,
    pub(crate) epsilon: Option<f64>,
    pub(crate) symbol_bits: Option<u32>,
    pub(crate) block: Option<u32>,
    pub(crate) hash_bits: Option<u32>,
    pub(crate) stop: Option<Stop>,
    pub(crate) wire: Option<Wire>,
    pub(crate) avoid: Option<Avoid>,
    pub(crate) half_duplex: Option<bool>,
    pub(crate) standby: Option<bool>,
    pub(crate) opening: Option<bool>,
    pub(crate) key: Option<Key>,
    pub(crate) seed: Option<u64>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) max_rounds: Option<u64>,
    pub(crate) max_memory: Option<u64>,
    pub(crate) seal_symbols: Option<u64>,
    pub(crate) refusal: Option<String>,
    pub(crate) offer: Option<bool>,
    pub(crate) extensions: Option<bool>,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)+) => {
        $(
            $(#[$doc])*
            pub fn $name(mut self, value: impl Into<Option<$type>>) -> Settings {
                self.$name = value.into();
                self
            }
        )+
    };
}

impl Settings {
    /// The noise level that the parties prepare for unless told otherwise.
    pub const DEFAULT_EPSILON: f64 = 0.001;
    /// How long a party waits for its peer unless told otherwise.
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
    /// The longest conversation, unless another is set.
    pub const DEFAULT_MAX_ROUNDS: u64 = 1 << 36;
    pub(crate) const DEFAULT_MAX_MEMORY: u64 = 1 << 30;

    /// Settings with nothing set.
    pub fn new() -> Settings {
        Settings::default()
    }

    setters! {
        /// The coding scheme. Default: [`Scheme::Mend`], or [`Scheme::Lean`] on [`Wire::Raw`] and with a
        /// peer that does not take `mend`.
        scheme: Scheme,
        /// The fraction of corrupted rounds to prepare for (ε), 0 to 0.1. Default: 0.001.
        epsilon: f64,
        /// The width of a symbol, 1 to 32 bits. Default: 8.
        symbol_bits: u32,
        /// Rounds between two checks (r), 2 to 65,536, rounded up to whole periods of the speaking
        /// order. Under `mend` it is at most 16,384, and a block ends at a change of speaker near it.
        /// Default: tuned from ε, and under `mend` from the noise that the session meets.
        block: u32,
        /// The width of each hash in the paper's schemes (o). Default: tuned from the alphabet.
        hash_bits: u32,
        /// When the session ends. Default: [`Stop::Sealed`].
        stop: Stop,
        /// The wire format, which both parties must be given. Default: [`Wire::Rounds`].
        wire: Wire,
        /// Byte values that this party never sends on [`Wire::Line`]. Default: none.
        avoid: Avoid,
        /// Whether the parties take turns on [`Wire::Line`], as a bus or a radio needs. If only one
        /// party sets it, the other follows. Default: false.
        half_duplex: bool,
        /// Whether Bob waits for ever for an Alice on [`Wire::Line`], where no connection tells him
        /// that she is there. Default: false.
        standby: bool,
        /// Whether to negotiate. If not, both parties must be given the same settings, and the
        /// scheme must need no key. Default: true.
        opening: bool,
        /// A secret that both parties hold. Default: they agree on one, unauthenticated.
        key: Key,
        /// Makes built-in inputs and coins repeatable, for experiments. Without a [`Key`], whoever
        /// knows the seed knows the session's secret. Default: none.
        seed: u64,
        /// How long [`run`](crate::run) waits for a silent or trickling peer. Default: 30 s.
        timeout: Duration,
        /// The longest conversation that this party takes part in. Default: 2³⁶ rounds.
        max_rounds: u64,
        /// The most bytes that a session may plan to hold. Default: 1 GiB.
        max_memory: u64,
        /// Overrides the seal's length, to show that a short seal can be forged. Not negotiated.
        #[doc(hidden)]
        seal_symbols: u64,
        /// Makes Bob refuse any proposal for this reason, as a daemon does when it is full.
        #[doc(hidden)]
        refusal: String,
        /// Whether to offer or accept version 2 of the opening. Without it a party acts as one that
        /// knows only version 1. Default: true.
        #[doc(hidden)]
        offer: bool,
        /// Whether to offer or accept the extensions of a conversation on [`Wire::Line`]. Without
        /// them a party acts as one that knows only the first format. Default: true.
        #[doc(hidden)]
        extensions: bool,
    }
}
