//! What a scheme is given, and how the parties agree on it.

use std::sync::{Arc, Mutex};

use sayagain::custom::{Phase, Received, Setup, Transcript};
use sayagain::{Error, Fault, Role, Scheme, Session, Settings, Workload};
use sayagain_proxy::{Channel, simulate};

use super::{Scripted, scripted};
use crate::common::clean;

fn talk(_: &Setup, _: u64, _: &mut Transcript, _: &Received) -> Result<Phase, Fault> {
    Ok(Phase::Talk(10))
}

fn named(name: &'static str) -> Settings {
    Settings::new().custom_scheme(Arc::new(Scripted(name, talk)))
}

#[test]
fn the_parties_agree_on_a_scheme_by_its_name() {
    let longest = "a-name.of_24-letters-ABC";
    for (bobs, refusal) in [
        (named(longest), None),
        (named("another"), Some("`scheme: another`")),
        (Settings::new().scheme(Scheme::Mend), Some("`scheme: mend`")),
        (Settings::new(), Some("give bob `scheme: a-name.of_24-letters-ABC` too")),
    ] {
        let session = |role, settings| Session::new(role, settings, Workload::built_in(None, 100)).unwrap();
        let (alices, channel) = (named(longest), &mut Channel::new(clean().build(0).unwrap()));
        for report in simulate(session(Role::Alice, &alices), session(Role::Bob, &bobs), channel) {
            match (&report.error, refusal) {
                (None, None) => assert!(report.verified && report.scheme_name() == Some(longest)),
                (Some(Error::Refused(text)), Some(part)) => assert!(text.contains(part), "{text}"),
                _ => panic!("{report:?}"),
            }
        }
    }
}

#[test]
fn a_name_that_could_mislead_or_does_not_fit_is_refused() {
    let names = ["", "mend", "erasure", "custom", "two words", "é", "a\0", "a-name-of-twenty-5-bytes."];
    for settings in names.map(named).into_iter().chain([Settings::new().scheme(Scheme::Custom)]) {
        let session = Session::new(Role::Alice, &settings, Workload::default());
        assert!(matches!(session, Err(Error::Settings(_))), "{settings:?}");
    }
}

#[test]
fn the_parties_share_their_hashes_and_shared_words_but_not_with_another_session() {
    let seen_in = |seed| {
        let seen = Arc::new(Mutex::new([[0; 5]; 2]));
        let notes = Arc::clone(&seen);
        let case = scripted(300, seed, move |setup, calls, transcript, _| {
            if calls == 1 {
                let hashes = [transcript.hash(200, 1)?, transcript.hash(200, 2)?, transcript.hash(199, 1)?];
                notes.lock().unwrap()[setup.role] =
                    [hashes[0], hashes[1], hashes[2], setup.shared.word(0), setup.private.word(0)];
            }
            Ok(Phase::Talk(200))
        });
        case.assert_verifies(&clean());
        *seen.lock().unwrap()
    };
    let ([alice, bob], [other, _]) = (seen_in(1), seen_in(2));
    assert_eq!(alice[..4], bob[..4]);
    let distinct: std::collections::HashSet<u64> = [alice, bob, other].concat().into_iter().collect();
    assert_eq!(distinct.len(), 5 + 1 + 5);
}

#[test]
fn a_scheme_can_always_cut_as_far_back_as_is_promised() {
    let case = scripted(800_000, 3, |_, calls, transcript, _| {
        if calls == 12 {
            let end = transcript.rounds();
            transcript.cut(0);
            assert!(
                transcript.rounds() == transcript.oldest()
                    && (1..=end - (1 << 18)).contains(&transcript.rounds())
            );
        }
        Ok(Phase::Talk(1 << 16))
    });
    // Going back by so much takes more patience than the default ε gives.
    case.with(|settings| settings.epsilon(0.01)).assert_verifies(&clean());
}
