//! A scheme of one's own, and the whole `sayagain` command with that scheme added.
//!
//! ```sh
//! cargo run --example rewind -- sim --scheme rewind
//! cargo run --example rewind -- sweep --schemes mend,rewind --runs 5 --plot rates.svg
//! ```
//!
//! The parties talk for a block, and then exchange checks. A party whose check fails drops the block.
//! If the parties differed before it too, the one with the longer transcript drops one more.

use std::process::ExitCode;
use std::sync::Arc;

use sayagain::custom::{Design, Machine, Phase, Received, Setup, Transcript};
use sayagain::{Fault, Symbol};

/// The scheme.
pub struct Rewind;

impl Design for Rewind {
    fn name(&self) -> &str {
        "rewind"
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault> {
        if setup.alphabet.bits() < 8 {
            return Err("rewind needs symbols of at least 8 bits".into());
        }
        // The checks cost 6/r of the rounds, and the errors εr. The sum is least at r = √(6/ε).
        let tuned = (6.0 / setup.epsilon).sqrt().min(4096.0) as u64;
        // Blocks of an even length keep parties that are out of step from speaking at once.
        let block = setup.block.map_or(tuned, u64::from).next_multiple_of(2);
        Ok(Box::new(Party { block, iteration: 0, due: Due::Talk }))
    }
}

/// One party's side of it.
struct Party {
    /// The rounds in a block (r).
    block: u64,
    iteration: u64,
    due: Due,
}

/// What comes next.
enum Due {
    Talk,
    Check,
    /// The peer's check, to compare with this one.
    Verdict(Check),
}

/// One byte for each.
#[derive(Clone, Copy)]
struct Check {
    /// A hash of the whole transcript.
    hash: u8,
    /// A hash of the transcript without its last block.
    hash_before: u8,
    /// The transcript's length in blocks, modulo 256.
    blocks: u8,
}

impl Party {
    fn check(&self, transcript: &mut Transcript) -> Result<Check, Fault> {
        let rounds = transcript.rounds();
        Ok(Check {
            hash: transcript.hash(rounds, self.iteration)? as u8,
            hash_before: transcript.hash(rounds - self.block, self.iteration)? as u8,
            blocks: (rounds / self.block) as u8,
        })
    }
}

impl Machine for Party {
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault> {
        match self.due {
            Due::Talk => {}
            Due::Check => {
                let own = self.check(transcript)?;
                self.due = Due::Verdict(own);
                return Ok(Phase::Exchange([own.hash, own.hash_before, own.blocks].map(Symbol::from).into()));
            }
            Due::Verdict(own) => {
                let [hash, hash_before, blocks] =
                    [0, 1, 2].map(|index| received.heard[index].unwrap_or(0) as u8);
                if hash != own.hash {
                    let is_behind = (own.blocks.wrapping_sub(blocks) as i8) < 0;
                    let dropped = if hash_before == own.hash_before || is_behind { 1 } else { 2 };
                    transcript.cut(transcript.rounds().saturating_sub(dropped * self.block));
                }
                self.iteration += 1;
            }
        }
        self.due = Due::Check;
        Ok(Phase::Talk(self.block))
    }
}

/// Runs `sayagain`, whose `--scheme` now takes `rewind` too.
pub fn main() -> ExitCode {
    sayagain_cli::with_schemes(vec![Arc::new(Rewind)])
}
