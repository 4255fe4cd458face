//! The public settings of one session, with every default filled in.

use crate::choices::SchemeName;
use crate::error::require;
use crate::workload::Topic;
use crate::{Alphabet, Error, Scheme, Settings, Stop, Wire};

/// The most rounds in a block.
pub const MAX_BLOCK: u32 = 1 << 16;
const MAX_EPSILON: f64 = 0.1;

/// The version of the opening, which covers all that follows it too: tuning, hashes and seals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// The seal has a secret only if the scheme has one. Sessions with no opening follow this.
    One,
    /// Every seal has a secret, and no free symbol lets the channel prepare a collision in Algorithm 4.
    Two,
}

/// What Alice proposes. An adversary may know all of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    /// The version that both parties follow.
    pub version: Version,
    /// The coding scheme.
    pub scheme: Scheme,
    /// Its name, if it is [`Scheme::Custom`].
    pub custom: Option<SchemeName>,
    /// The noise level prepared for.
    pub epsilon: f64,
    /// The channel's symbols.
    pub alphabet: Alphabet,
    /// The block length, if it is not to be tuned.
    pub block: Option<u32>,
    /// The hash width, if it is not to be tuned.
    pub hash_bits: Option<u32>,
    /// When the session ends.
    pub stop: Stop,
    /// The wire format, which limits the speaking orders.
    pub wire: Wire,
    /// Whether the session starts with an opening.
    pub opening: bool,
    /// Whether the parties hold a key file.
    pub key_file: bool,
    /// What the conversation is.
    pub topic: Topic,
}

impl Terms {
    /// Fills in the defaults. These are the terms of version 1, which every proposal is written in.
    pub fn new(settings: &Settings, topic: Topic) -> Result<Terms, Error> {
        let bits = settings.symbol_bits.unwrap_or(Alphabet::BYTES.bits());
        let alphabet = Alphabet::new(bits)
            .ok_or_else(|| Error::Settings(format!("`symbol_bits` must be 1 to 32, not {bits}")))?;
        Ok(Terms {
            version: Version::One,
            scheme: settings.scheme.unwrap_or_default(),
            custom: settings.custom_name()?,
            epsilon: settings.epsilon.unwrap_or(Settings::DEFAULT_EPSILON),
            alphabet,
            block: settings.block,
            hash_bits: settings.hash_bits,
            stop: settings.stop.unwrap_or_default(),
            wire: settings.wire.unwrap_or_default(),
            opening: settings.opening.unwrap_or(true),
            key_file: settings.key.is_some(),
            topic,
        })
    }

    /// What these terms become if Alice offers version 2 and Bob accepts.
    #[must_use]
    pub fn upgraded(self) -> Terms {
        // An Alice who means `lean` makes no offer.
        let scheme = if self.scheme == Scheme::Lean { Scheme::Mend } else { self.scheme };
        Terms { version: Version::Two, scheme, ..self }
    }

    /// The name of the scheme, be it built in or custom.
    pub fn scheme_name(&self) -> &str {
        self.custom.as_ref().map_or(self.scheme.name(), SchemeName::as_str)
    }

    /// Whether the session key, and so the seal, is hidden from the channel.
    pub fn has_secret(&self) -> bool {
        self.version == Version::Two || self.scheme.is_keyed()
    }

    /// The checks that hold whatever the scheme and the conversation.
    pub(crate) fn check_ranges(&self) -> Result<(), Error> {
        let epsilon = self.epsilon;
        require!(
            (0.0..=MAX_EPSILON).contains(&epsilon),
            "`epsilon` must be 0 to {MAX_EPSILON}, not {epsilon:?}"
        );
        if let Some(block) = self.block {
            require!((2..=MAX_BLOCK).contains(&block), "`block` must be 2 to {MAX_BLOCK}, not {block}");
        }
        require!(
            self.opening || self.wire != Wire::Line,
            "`wire: line` finds its peer by the opening; drop `opening: false`"
        );
        let (bytes, wire) = (self.alphabet == Alphabet::BYTES, self.wire);
        require!(bytes || wire == Wire::Rounds, "`wire: {wire}` needs `symbol_bits: 8`");
        require!(bytes || !self.topic.needs_bytes(), "files and `Program` need `symbol_bits: 8`");
        Ok(())
    }
}
