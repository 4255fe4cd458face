//! The public settings of one session, with every default filled in.

use crate::error::require;
use crate::workload::Topic;
use crate::{Alphabet, Error, Scheme, Settings, Stop, Wire};

/// The most rounds in a block.
pub const MAX_BLOCK: u32 = 1 << 16;
const MAX_EPSILON: f64 = 0.1;

/// What Alice proposes. An adversary may know all of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    /// The coding scheme.
    pub scheme: Scheme,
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
    /// Fills in the defaults.
    pub fn new(settings: &Settings, topic: Topic) -> Result<Terms, Error> {
        let bits = settings.symbol_bits.unwrap_or(Alphabet::BYTES.bits());
        let alphabet = Alphabet::new(bits)
            .ok_or_else(|| Error::Settings(format!("--symbol-bits must be 1 to 32, not {bits}")))?;
        Ok(Terms {
            scheme: settings.scheme.unwrap_or_default(),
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

    /// The checks that hold whatever the scheme and the conversation.
    pub(crate) fn check_ranges(&self) -> Result<(), Error> {
        let Terms { scheme, epsilon, .. } = *self;
        require!(
            (0.0..=MAX_EPSILON).contains(&epsilon),
            "--epsilon must be 0 to {MAX_EPSILON}, not {epsilon:?}"
        );
        if let Some(block) = self.block {
            require!((2..=MAX_BLOCK).contains(&block), "--block must be 2 to {MAX_BLOCK}, not {block}");
        }
        require!(
            !self.key_file || scheme.is_keyed(),
            "--key-file needs --scheme lean or keyed; {scheme} uses no key"
        );
        require!(self.wire != Wire::Line, "--wire line cannot carry a conversation; use rounds or raw");
        let bytes = self.alphabet == Alphabet::BYTES;
        require!(bytes || self.wire != Wire::Raw, "--wire raw needs --symbol-bits 8");
        require!(bytes || !self.topic.needs_bytes(), "files and --exec need --symbol-bits 8");
        Ok(())
    }
}
