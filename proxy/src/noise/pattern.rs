//! Noise from a list of round numbers.

use std::path::Path;
use std::sync::Arc;

use sayagain::Error;
use sayagain::support::{for_each_entry, read_text};

use super::oblivious::Schedule;

/// Room for millions of rounds.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// The rounds to corrupt, counted from 0. Collect one from numbers in any order, or read a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(Arc<[u64]>);

impl Pattern {
    /// Reads a file of round numbers, one a line, with any blank lines and `#` comments.
    pub fn read(path: impl AsRef<Path>) -> Result<Pattern, Error> {
        read_text(path.as_ref(), MAX_FILE_BYTES, Pattern::parse)
    }

    /// Parses the contents of such a file.
    #[doc(hidden)]
    pub fn parse(bytes: &[u8]) -> Result<Pattern, String> {
        let mut rounds = Vec::new();
        for_each_entry(bytes, |entry| {
            let quoted = || entry.chars().take(40).collect::<String>();
            rounds.push(entry.parse().map_err(|_| {
                format!("{:?} is not a round number; write one whole number, from 0, on each line", quoted())
            })?);
            Ok(())
        })?;
        Ok(rounds.into_iter().collect())
    }

    pub(super) fn schedule(&self) -> Schedule {
        let rounds = Arc::clone(&self.0);
        Box::new((0..rounds.len()).map(move |index| rounds[index]))
    }
}

impl FromIterator<u64> for Pattern {
    fn from_iter<I: IntoIterator<Item = u64>>(rounds: I) -> Pattern {
        let mut rounds: Vec<u64> = rounds.into_iter().collect();
        rounds.sort_unstable();
        rounds.dedup();
        Pattern(rounds.into())
    }
}
