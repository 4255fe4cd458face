//! For models that treat all three kinds of round in one place.

use sayagain::{Alphabet, Role, Symbol};

use super::Noise;

/// A noise model with one method for any round.
pub trait Play: Send {
    /// Called before the first round.
    fn begin(&mut self, alphabet: Alphabet);

    /// Takes what each party says, and returns what each hears if it listens.
    fn play(&mut self, round: u64, said: [Option<Symbol>; 2]) -> [Symbol; 2];
}

/// Makes such a model a [`Noise`].
pub struct ByRound<P>(pub P);

impl<P: Play> Noise for ByRound<P> {
    fn begin(&mut self, alphabet: Alphabet) {
        self.0.begin(alphabet);
    }

    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
        let mut moves = [None; 2];
        moves[speaker] = Some(said);
        self.0.play(round, moves)[speaker.peer()]
    }

    fn both_listen(&mut self, round: u64) -> [Symbol; 2] {
        self.0.play(round, [None; 2])
    }

    fn both_speak(&mut self, round: u64, said: [Symbol; 2]) {
        self.0.play(round, said.map(Some));
    }
}
