//! The tactic that each strategy has against each scheme.

use sayagain::Scheme;
use sayagain::observer::Plan;

use super::Tactic;
use super::against_mend::AgainstMend;
use super::block_spoiler::BlockSpoiler;
use super::check_flipper::CheckFlipper;
use super::collision_hunter::CollisionHunter;
use super::desync::Desync;
use super::free_rider::FreeRider;
use super::impostor::Impostor;
use super::parity_canceller::ParityCanceller;
use super::runaway::Runaway;
use super::spree::Spree;
use super::volley::Volley;
use crate::Strategy;

/// How a strategy goes about a session with this plan.
pub fn tactic(strategy: Strategy, plan: &Plan) -> Box<dyn Tactic> {
    match (strategy, plan.terms.scheme) {
        // With no checks to fool, any corruption is as good as another.
        (_, Scheme::None) => Box::new(BlockSpoiler::default()),
        (_, Scheme::Mend) => Box::new(AgainstMend::new(strategy, plan)),
        (_, Scheme::Erasure | Scheme::Feedback | Scheme::Custom) => Box::new(Volley::new(strategy, plan)),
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
        (Strategy::RegroupJammer | Strategy::Ambush | Strategy::RegroupForger, _) => {
            tactic(Strategy::Desync, plan)
        }
        // Secret and fresh seeds leave a hunter nothing to read.
        _ => Box::new(BlockSpoiler::default()),
    }
}
