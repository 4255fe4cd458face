//! A scheme for an erasure channel, on which all that is heard is right.
//!
//! The parties take turns, and need no checks. A party that has missed something says a *request*
//! in place of its data: one of a few keyed values, which also tells how far it has got. Data that
//! has such a value by chance is put off, and the values are others on the next try.
//!
//! [`symbols`] makes a request of one symbol. Where symbols are narrow or erasures rare, that comes
//! about by chance too often, and [`frames`] makes it of several.
//!
//! This folder uses the crate's public interface alone.

mod frames;
mod symbols;

use sayagain::custom::{Design, Machine, Setup, Transcript};
use sayagain::{ChannelKind, Fault, Role, Symbol};

use self::frames::Frames;
use self::symbols::Symbols;

pub struct Erasure;

impl Design for Erasure {
    fn name(&self) -> &str {
        "erasure"
    }

    fn channel(&self) -> ChannelKind {
        ChannelKind::Erasure
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault> {
        let (turns, loss) = frames::best_length(&setup);
        Ok(if symbols::loss(&setup).is_some_and(|with_symbols| with_symbols <= loss) {
            Box::new(Symbols::new(setup))
        } else {
            Box::new(Frames::new(setup, turns))
        })
    }
}

/// The data for a party's turn on the channel. It is filler if the conversation has the peer speaking.
fn speak(transcript: &mut Transcript, role: Role) -> Result<Symbol, Fault> {
    if transcript.speaker()? == role { transcript.speak() } else { Ok(0) }
}

/// Takes in the data of the peer's turn on the channel, unless it is filler.
fn hear(transcript: &mut Transcript, role: Role, symbol: Symbol) -> Result<(), Fault> {
    if transcript.speaker()? == role { Ok(()) } else { transcript.hear(symbol) }
}
