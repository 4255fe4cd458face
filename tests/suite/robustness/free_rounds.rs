//! The symbols that the channel picks for free where both parties listen: what they break, and what holds.

use sayagain::{BuiltIn, Role, Scheme, Stop};
use sayagain_proxy::{Recipe, Strategy};

use super::talk::{Ending, Talk};
use crate::common::{Case, SEALED};

const VARYING: [Talk; 3] = [Talk::BuiltIn(BuiltIn::FreeOrder), Talk::Messages(2000), Talk::NamedSpeaker];

fn ride(talk: Talk, case: &Case, budget: u64) -> Ending {
    talk.run(case, &Recipe::new(Strategy::FreeRider, 1e-3).budget(budget))
}

/// Has a public seal, and Algorithm 4 as printed.
fn version_one(case: Case) -> Case {
    case.with(|settings| settings.offer(false))
}

#[test]
fn a_public_seal_is_forged_whole_within_the_budget_and_is_not_called_verified() {
    for (talk, seed) in VARYING.into_iter().flat_map(|talk| [1, 2].map(|seed| (talk, seed))) {
        let ending = ride(talk, &version_one(Case::new(Scheme::Oblivious, 8, 4000, seed)), 5);
        let alice = &ending.reports[Role::Alice];
        assert_eq!(alice.budget, 8);
        assert!(ending.misled(Role::Alice) && !alice.verified, "{talk:?}, seed {seed}: {ending:?}");
    }
}

#[test]
fn one_corruption_stops_algorithm_4_as_printed_and_not_as_repaired() {
    for talk in [Talk::NamedSpeaker, Talk::BuiltIn(BuiltIn::FreeOrder)] {
        let case = Case::new(Scheme::Adversarial, 8, 40_000, 1)
            .with(|settings| settings.epsilon(1e-4).stop(Stop::Fixed));
        let printed = ride(talk, &case.clone().with(|settings| settings.opening(false)), 1);
        assert_eq!((printed.corruptions, printed.reports[Role::Alice].budget), (1, 12));
        assert!(!printed.is_right(), "{talk:?}: {printed:?}");
        let repaired = ride(talk, &case, 12);
        assert!(repaired.corruptions == 12 && repaired.is_right(), "{talk:?}: {repaired:?}");
    }
}

#[test]
fn free_symbols_get_no_wrong_outcome_past_a_secret_seal_and_stop_only_the_oblivious_scheme() {
    for (scheme, talk) in SEALED.into_iter().flat_map(|scheme| VARYING.map(|talk| (scheme, talk))) {
        for (bits, seed) in [(8, 1), (32, 2)] {
            let case = Case::new(scheme, bits, 4000, seed);
            let ending = ride(talk, &case, 8);
            assert!(
                !ending.misled(Role::Alice) && !ending.misled(Role::Bob),
                "{talk:?}, {case:?}: {ending:?}"
            );
            assert!(scheme == Scheme::Oblivious || ending.is_right(), "{talk:?}, {case:?}: {ending:?}");
        }
    }
}
