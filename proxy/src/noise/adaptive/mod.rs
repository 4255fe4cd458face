//! Adversaries that choose their corruptions from what the wire has shown.
//!
//! Each is a [`Tactic`]. The [`Adversary`] around it follows the session, leaves the opening alone,
//! hides the repetition layer and keeps it within the budget.

mod adversary;
mod against_mend;
mod block_spoiler;
mod check_flipper;
mod checks;
mod collision_hunter;
mod desync;
mod free_rider;
mod impostor;
mod parity_canceller;
mod runaway;
mod spree;
mod view;

use sayagain::observer::Plan;
use sayagain::{Role, Scheme, Symbol};

pub use self::adversary::Adversary;
use self::against_mend::AgainstMend;
use self::block_spoiler::BlockSpoiler;
use self::check_flipper::CheckFlipper;
use self::collision_hunter::CollisionHunter;
use self::desync::Desync;
use self::free_rider::FreeRider;
use self::impostor::Impostor;
use self::parity_canceller::ParityCanceller;
use self::runaway::Runaway;
use self::spree::Spree;
use self::view::AdversaryView;
use super::Strategy;

/// One way to attack. It says what it wants the listener to hear, and gets that if it can pay.
///
/// `index` counts the symbols of one party's check, or of the iteration's body.
trait Tactic: Send {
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

    /// The error to XOR into a round of `mend`, given what each party says in it. No other method is called there.
    fn unscheduled(&mut self, _view: &AdversaryView, _round: u64, _said: [Option<Symbol>; 2]) -> Symbol {
        0
    }
}

/// How a strategy goes about a session with this plan.
fn tactic(strategy: Strategy, plan: &Plan) -> Box<dyn Tactic> {
    match (strategy, plan.terms.scheme) {
        // With no checks to fool, any corruption is as good as another.
        (_, Scheme::None) => Box::new(BlockSpoiler::default()),
        (_, Scheme::Mend) => Box::new(AgainstMend::new(strategy, plan)),
        (Strategy::CheckFlipper, _) => Box::new(CheckFlipper::default()),
        (Strategy::FreeRider, scheme) if !plan.blocks.uniform && !scheme.is_keyed() => {
            Box::new(FreeRider::new(plan))
        }
        // With no free rounds, or no way to follow the transcripts, collisions have to be paid for.
        (Strategy::FreeRider, _) => tactic(Strategy::CollisionHunter, plan),
        (Strategy::CollisionHunter, Scheme::Lean) => Box::new(ParityCanceller::default()),
        (Strategy::CollisionHunter, Scheme::Oblivious | Scheme::Adversarial) => {
            Box::new(CollisionHunter::default())
        }
        (Strategy::Impostor, _) if plan.length().is_some() => Box::new(Impostor::new(plan)),
        (Strategy::Runaway, Scheme::Lean) => Box::new(Runaway::new(Runaway::past_the_horizon(plan))),
        (Strategy::Desync | Strategy::Impostor, Scheme::Lean) => Box::new(Runaway::new(Spree::thrice(plan))),
        (Strategy::Desync | Strategy::Impostor | Strategy::Runaway, _) => Box::new(Desync::new(plan)),
        // The other schemes have no alarm, cut or regroup.
        (Strategy::AlarmMuffler | Strategy::CutForger, _) => tactic(Strategy::CheckFlipper, plan),
        (Strategy::RegroupJammer | Strategy::Ambush, _) => tactic(Strategy::Desync, plan),
        // Secret and fresh seeds leave a hunter nothing to read.
        _ => Box::new(BlockSpoiler::default()),
    }
}
