//! The rules of one round, shared by the relay and the simulation.

use std::fmt;

use sayagain::observer::Plan;
use sayagain::{Alphabet, ChannelKind, Role, Symbol};

use crate::Noise;

/// The link between two parties for one session: a noise model, and a count of what it did.
pub struct Channel<'a> {
    noise: Box<dyn Noise + 'a>,
    /// The plan of a session that has no opening, if the channel has been told it.
    pub(crate) known: Option<Plan>,
    kind: ChannelKind,
    alphabet: Alphabet,
    rounds: u64,
    corruptions: u64,
    observer: Option<Box<dyn FnMut(u64) + Send + 'a>>,
}

impl<'a> Channel<'a> {
    /// A channel on which no round has passed.
    pub fn new(noise: Box<dyn Noise + 'a>) -> Self {
        Channel {
            noise,
            known: None,
            kind: ChannelKind::Errors,
            alphabet: Alphabet::BYTES,
            rounds: 0,
            corruptions: 0,
            observer: None,
        }
    }

    /// Makes this an erasure or a feedback channel, which only [`simulate`](crate::simulate) can play.
    /// On an erasure channel, each round that the noise would change is erased instead.
    #[must_use]
    pub fn of_kind(self, kind: ChannelKind) -> Self {
        Channel { kind, ..self }
    }

    /// What the parties learn of the noise.
    pub fn kind(&self) -> ChannelKind {
        self.kind
    }

    /// Calls `observer` with the number of each round that is corrupted.
    pub fn observe(&mut self, observer: impl FnMut(u64) + Send + 'a) {
        self.observer = Some(Box::new(observer));
    }

    /// The rounds in which both parties moved.
    pub fn rounds(&self) -> u64 {
        self.rounds
    }

    /// The rounds in which the listener heard another symbol than was said, or an erasure.
    pub fn corruptions(&self) -> u64 {
        self.corruptions
    }

    pub(crate) fn begin(&mut self, alphabet: Alphabet) {
        self.alphabet = alphabet;
        self.noise.begin(alphabet);
    }

    /// Plays a round with one speaker, and returns what the other party hears.
    #[inline]
    pub(crate) fn carry(&mut self, speaker: Role, said: Symbol) -> Symbol {
        let heard = self.noise.carry(self.rounds, speaker, said) & self.alphabet.mask();
        if heard != said {
            self.corruptions += 1;
            if let Some(observer) = &mut self.observer {
                observer(self.rounds);
            }
        }
        self.rounds += 1;
        heard
    }

    /// Plays any round. Takes what each party says, and returns what each hears, by role.
    #[inline]
    pub(crate) fn play(&mut self, said: [Option<Symbol>; 2]) -> [Option<Symbol>; 2] {
        let heard = match said {
            [Some(symbol), None] => return [None, Some(self.carry(Role::Alice, symbol))],
            [None, Some(symbol)] => return [Some(self.carry(Role::Bob, symbol)), None],
            [None, None] => {
                self.noise.both_listen(self.rounds).map(|symbol| Some(symbol & self.alphabet.mask()))
            }
            [Some(alice), Some(bob)] => {
                self.noise.both_speak(self.rounds, [alice, bob]);
                [None; 2]
            }
        };
        self.rounds += 1;
        heard
    }
}

impl fmt::Debug for Channel<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel")
            .field("rounds", &self.rounds)
            .field("corruptions", &self.corruptions)
            .finish_non_exhaustive()
    }
}
