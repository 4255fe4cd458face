//! What every adaptive strategy is to the adversary that runs it.

use sayagain::{Role, Symbol};

use super::AdversaryView;

/// One way to attack. It says what it wants the listener to hear, and gets that if it can pay.
///
/// `index` counts the symbols of one party's check, or of the iteration's body.
pub trait Tactic: Send {
    /// Whether it reads [`AdversaryView::mirror`], which takes as much time as the parties do.
    fn needs_mirror(&self) -> bool {
        false
    }

    /// Called before the first symbol of each iteration.
    fn begin_iteration(&mut self, _view: &AdversaryView) {}

    /// A symbol of `speaker`'s check.
    fn check(&mut self, _view: &AdversaryView, _speaker: Role, _index: u64, said: Symbol) -> Symbol {
        said
    }

    /// A symbol of a block, of dummy rounds or of a repair packet.
    fn body(&mut self, _view: &AdversaryView, _speaker: Role, _index: u64, said: Symbol) -> Symbol {
        said
    }

    /// What Alice and Bob hear, at no cost, where both listen.
    fn both_listen(&mut self, _view: &AdversaryView, _index: u64) -> [Symbol; 2] {
        [0; 2]
    }

    /// The error to XOR into a round of a scheme with no timetable, given what each party says in it. No other method is called there.
    fn unscheduled(&mut self, _view: &AdversaryView, _round: u64, _said: [Option<Symbol>; 2]) -> Symbol {
        0
    }
}
