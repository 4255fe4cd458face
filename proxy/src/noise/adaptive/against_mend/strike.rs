//! Which rounds of `mend` each strategy hits.
//!
//! Landmarks, savings and errors are the costliest of some thirty mixes, tried at ε = 10⁻⁴ on bytes, bits and files.

use sayagain::observer::Plan;

use super::tracker::Landmark::{self, Answer, Hint, PacketHash, PacketTag, Reply, Second, Start, Verdict};
use crate::Strategy;

/// One way to strike, which is repeated for as long as the session lasts.
pub struct Strike {
    /// The landmarks to hit, one after the other.
    pub hits: &'static [Landmark],
    /// A landmark to hit whenever it comes after those, while the budget lasts.
    pub encore: Option<Landmark>,
    /// The corruptions to save up first. r grows meanwhile.
    pub savings: u64,
    /// The most corruptions that one strike spends.
    pub limit: u64,
}

/// The checker talks on while the judge waits for a mend, which only a regroup puts right.
const MUFFLED_ALARM: &[Landmark] = &[Start, Verdict];

/// About 8 of this many changed packets pass their 8-bit tag, and each of those draws a no. That costs
/// most against an Alice who doubles her step without limit: with more, she reaches her horizon and starts again.
const FORGED_PACKETS: u64 = 2000;

impl Strike {
    pub fn of(strategy: Strategy, plan: &Plan) -> Strike {
        let (hits, encore, savings): (&[Landmark], _, _) = match strategy {
            // On bits any change raises an alarm or hides one. Elsewhere a first garbled verdict is forgiven.
            Strategy::CheckFlipper if plan.terms.alphabet.bits() == 1 => (&[Verdict], None, 1),
            Strategy::CheckFlipper => (&[Verdict, Verdict], None, 2),
            // Two errors cancel in the check: always on bits, and elsewhere by chance.
            Strategy::CollisionHunter | Strategy::FreeRider => (&[Start, Second], None, 2),
            Strategy::AlarmMuffler | Strategy::Impostor => (MUFFLED_ALARM, None, 2),
            Strategy::HintSpoiler => (&[Start, Hint], Some(Hint), 2),
            Strategy::CutForger => (&[Start, Reply], None, 3),
            Strategy::RegroupJammer => (MUFFLED_ALARM, Some(PacketTag), 8),
            Strategy::RegroupForger => (MUFFLED_ALARM, Some(PacketHash), FORGED_PACKETS),
            Strategy::Ambush => (MUFFLED_ALARM, Some(Answer), 4),
            Strategy::Desync | Strategy::Runaway => (MUFFLED_ALARM, Some(Answer), 64),
            _ => (&[Start], None, 1),
        };
        // Where the order varies, the wire shows regroups but no checks.
        let sees_checks = plan.terms.topic.form().unbroken_order().is_some();
        let limit = if strategy == Strategy::RegroupForger { savings } else { u64::MAX };
        Strike { hits: if sees_checks { hits } else { &[Start] }, encore, savings, limit }
    }
}
