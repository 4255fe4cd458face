//! The ends of both transcripts, and where they part.

use sayagain::observer::History;
use sayagain::{Role, Symbol};

/// More symbols than fit across a terminal.
const SHOWN: u64 = 256;
/// After a cut or a patch, the transcripts are compared afresh from this far back.
const RECHECKED: u64 = 8192;

#[derive(Default)]
pub struct Transcripts {
    pub ends: [End; 2],
    /// The rounds in the common prefix.
    pub agreed: u64,
}

/// The last symbols of one transcript, and those that it has just dropped.
#[derive(Default)]
pub struct End {
    pub rounds: u64,
    first: u64,
    /// From round `first` on. Those past `rounds` were dropped, and have not been said again yet.
    symbols: Vec<Symbol>,
}

impl End {
    pub fn symbol(&self, round: u64) -> Option<Symbol> {
        self.symbols.get(round.checked_sub(self.first)? as usize).copied()
    }

    /// The length that it would have with the dropped symbols.
    pub fn reach(&self) -> u64 {
        self.first + self.symbols.len() as u64
    }

    fn follow(&mut self, history: &History) {
        let rounds = history.rounds();
        let first = rounds.saturating_sub(SHOWN).max(history.first_round());
        let mut symbols = history.symbols(first..rounds);
        symbols.extend((rounds..rounds + SHOWN).map_while(|round| self.symbol(round)));
        *self = End { rounds, first, symbols };
    }
}

impl Transcripts {
    pub fn follow(&mut self, histories: [&History; 2]) {
        let [alice, bob] = histories;
        if histories.iter().zip(&self.ends).any(|(history, end)| history.rounds() < end.rounds) {
            self.agreed = self.agreed.saturating_sub(RECHECKED);
        }
        self.ends.iter_mut().zip(histories).for_each(|(end, history)| end.follow(history));

        let shorter = alice.rounds().min(bob.rounds());
        self.agreed = self.agreed.min(shorter);
        // What a party has forgotten can no longer change, so a difference there stands.
        let forgotten = alice.first_round().max(bob.first_round());
        if self.agreed < forgotten
            && shorter >= forgotten
            && alice.digest_at(forgotten) == bob.digest_at(forgotten)
        {
            self.agreed = forgotten;
        }
        while (forgotten..shorter).contains(&self.agreed) {
            let [ours, theirs] =
                histories.map(|history| history.symbols(self.agreed..shorter.min(self.agreed + SHOWN)));
            let equal = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
            self.agreed += equal as u64;
            if equal < ours.len() {
                break;
            }
        }
    }

    pub fn lengths(&self) -> [u64; 2] {
        [Role::Alice, Role::Bob].map(|role| self.ends[role].rounds)
    }
}
