//! The negotiation: what Bob accepts, and how he refuses.

use sayagain::fuzzing::message::{Proposal, nonce};
use sayagain::fuzzing::{Version, slot};
use sayagain::{
    Alphabet, BuiltIn, Error, Key, Report, Role, Scheme, Session, Settings, Step, Stop, Symbol, Workload,
};
use sayagain_proxy::{Channel, Noise, simulate};

use crate::common::{Case, SEALED, clean, random};

fn meet(
    alice: Settings,
    bob: Settings,
    bobs_workload: Workload<'static>,
    noise: Box<dyn Noise + '_>,
) -> [Report; 2] {
    let alice = Session::new(Role::Alice, &alice.seed(1), Workload::built_in(None, 500)).unwrap();
    let bob = Session::new(Role::Bob, &bob.seed(1), bobs_workload).unwrap();
    simulate(alice, bob, &mut Channel::new(noise))
}

#[track_caller]
fn assert_both_give_the_reason(
    alice: Settings,
    bob: Settings,
    bobs_workload: Workload<'static>,
    reason: &str,
) {
    let [alice, bob] = meet(alice, bob, bobs_workload, random(0.01).build(1).unwrap());
    assert_eq!(alice.error, bob.error);
    assert!(
        matches!(&alice.error, Some(Error::Refused(given)) if given.contains(reason)),
        "{:?} lacks {reason:?}",
        alice.error
    );
}

#[test]
fn bob_insists_on_each_setting_that_he_is_given() {
    let new = Settings::new;
    for (bob, reason) in [
        (new().scheme(Scheme::Simple), "`scheme: simple`; alice proposed keyed"),
        (new().epsilon(0.01), "`epsilon: 0.01`; alice proposed 0.001"),
        (new().symbol_bits(1), "`symbol_bits: 1`; alice proposed 8"),
        (new().block(1000), "`block: 1000`"),
        (new().hash_bits(9), "`hash_bits: 9`; alice proposed 4"),
        (new().stop(Stop::Fixed), "`stop: fixed`; alice proposed sealed"),
        (new().max_rounds(499), "`max_rounds: 499`"),
        (new().max_memory(100), "`max_memory: 100`"),
    ] {
        assert_both_give_the_reason(new().scheme(Scheme::Keyed), bob, Workload::default(), reason);
    }
    assert_both_give_the_reason(new(), new(), Workload::built_in(None, 7), "`rounds: 7`; alice proposed 500");
    assert_both_give_the_reason(
        new(),
        new(),
        Workload::built_in(BuiltIn::FreeOrder, None),
        "`BuiltIn::FreeOrder`",
    );
}

#[test]
fn a_wrong_key_and_a_missing_key_each_have_their_own_message() {
    let holding = |byte: Option<u8>| Settings::new().key(byte.map(|byte| Key::from([byte; 32])));
    for (alice, bob, reason) in [
        (Some(1), Some(2), "different keys"),
        (None, Some(2), "pass `key` to alice"),
        (Some(1), None, "pass `key` to bob"),
    ] {
        assert_both_give_the_reason(holding(alice), holding(bob), Workload::default(), reason);
    }
}

/// Passes everything on, and keeps what Alice says.
struct Recorder<'a>(&'a mut Vec<Symbol>);

impl Noise for Recorder<'_> {
    fn carry(&mut self, _: u64, speaker: Role, said: Symbol) -> Symbol {
        self.0.extend((speaker == Role::Alice).then_some(said));
        said
    }
}

fn play_back(recording: &[Symbol], mut bob: Session<'_>) -> Report {
    let mut symbols = recording.iter();
    loop {
        match (bob.step(), symbols.as_slice()) {
            (Step::Speak(_), _) => {}
            (Step::Listen(_), [_, ..]) => bob.hear(*symbols.next().unwrap()),
            _ => return bob.report(),
        }
    }
}

#[test]
fn under_a_key_file_a_recording_does_not_verify_even_with_the_same_seed() {
    for scheme in SEALED {
        for key in [None, Some(Key::from([1; 32]))] {
            let case = Case::new(scheme, 8, 500, 1).with(|settings| settings.key(key.clone()));
            let mut recording = Vec::new();
            let [_, bob] = simulate(
                case.session(Role::Alice),
                case.session(Role::Bob),
                &mut Channel::new(Box::new(Recorder(&mut recording))),
            );
            assert!(bob.verified);
            // Without a key file the seed repeats the nonces, which shows that the playback is sound.
            assert_eq!(play_back(&recording, case.session(Role::Bob)).verified, key.is_none());
        }
    }
}

#[test]
fn an_x25519_key_that_fixes_the_shared_secret_is_refused() {
    for (scheme, version) in [(Scheme::Keyed, Version::One), (Scheme::Simple, Version::Two)] {
        let case = Case::new(scheme, 8, 500, 1);
        let terms = sayagain::observer::plan(&case.settings, &Workload::built_in(None, 500)).unwrap().terms;
        let proposal = Proposal { terms, nonce: nonce([0; 32], version), proof: [0; 16] };
        let report = play_back(&slot::encode(&proposal.write(), Alphabet::BYTES), case.session(Role::Bob));
        assert!(matches!(report.error, Some(Error::Refused(reason)) if reason.contains("X25519")));
    }
}

#[test]
fn losing_every_copy_of_the_answer_is_a_clean_failure() {
    for report in Case::new(Scheme::Lean, 8, 500, 1).run(&crate::common::hitting(255..400)) {
        assert!(matches!(report.error, Some(Error::TooNoisy(_) | Error::PeerGone)), "{report:?}");
    }
}

#[test]
fn parties_without_an_opening_never_verify_unless_their_settings_agree() {
    let settings = |epsilon| Settings::new().scheme(Scheme::Simple).opening(false).block(20).epsilon(epsilon);
    for (epsilon, agree) in [(0.001, true), (0.0009, false)] {
        let reports = meet(
            settings(0.001),
            settings(epsilon),
            Workload::built_in(None, 500),
            clean().build(1).unwrap(),
        );
        assert_eq!(reports.map(|report| report.verified), [agree; 2]);
    }
}

#[test]
fn settings_that_cannot_work_are_rejected_by_name() {
    let new = Settings::new;
    for (settings, flag) in [
        (new().epsilon(0.2), "`epsilon`"),
        (new().epsilon(f64::NAN), "`epsilon`"),
        (new().symbol_bits(33), "`symbol_bits`"),
        (new().block(1), "`block`"),
        (new().block(60_000), "`block`"),
        (new().hash_bits(4), "`hash_bits`"),
        (new().stop(Stop::Fixed), "`stop: fixed`"),
        (new().opening(false), "`opening: false`"),
        (new().scheme(Scheme::Simple).opening(false).key(Key::generate()), "`key`"),
        (new().scheme(Scheme::Oblivious).symbol_bits(1).epsilon(0.1), "`epsilon: 0.1`"),
        (new().scheme(Scheme::Keyed).stop(Stop::Fixed).epsilon(0.05), "`stop: fixed`"),
        (new().wire(sayagain::Wire::Raw).symbol_bits(1), "`wire: raw`"),
    ] {
        let error = Session::new(Role::Alice, &settings, Workload::default()).unwrap_err();
        assert!(
            matches!(&error, Error::Settings(message) if message.contains(flag)),
            "{error}: {settings:?}"
        );
    }
}

/// A session of `kind` between an Alice and a Bob who each do or do not know version 2.
fn across_versions(settings: &Settings, kind: BuiltIn, [alice, bob]: [bool; 2]) -> [Report; 2] {
    let side = || Workload::built_in(kind, 2000);
    let alice = Session::new(Role::Alice, &settings.clone().seed(1).offer(alice), side()).unwrap();
    let bob = Session::new(Role::Bob, &settings.clone().seed(1).offer(bob), side()).unwrap();
    simulate(alice, bob, &mut Channel::new(random(1e-3).build(1).unwrap()))
}

#[test]
fn a_public_seal_that_free_rounds_could_forge_is_not_called_verified() {
    for (scheme, hash_bits, resists) in [
        (Scheme::Oblivious, None, false),
        (Scheme::Adversarial, None, false),
        (Scheme::Simple, Some(4), false),
        (Scheme::Simple, None, true),
    ] {
        for (kind, versions, opening) in [
            (BuiltIn::PointerChase, [true, false], true),
            (BuiltIn::PointerChase, [true, true], false),
            (BuiltIn::FreeOrder, [true, true], true),
            (BuiltIn::FreeOrder, [true, false], true),
            (BuiltIn::FreeOrder, [false, true], true),
            (BuiltIn::FreeOrder, [true, true], false),
        ] {
            let settings = Settings::new().scheme(scheme).hash_bits(hash_bits).opening(opening);
            let is_secret = opening && versions == [true; 2];
            for report in across_versions(&settings, kind, versions) {
                assert_eq!(
                    (&report.error, report.verified),
                    (&None, is_secret || resists || kind == BuiltIn::PointerChase),
                    "{settings:?}, {kind:?}, {versions:?}"
                );
            }
        }
    }
}

#[test]
fn a_key_file_serves_every_scheme_and_shortens_a_public_seal() {
    for scheme in SEALED {
        let bare = Case::new(scheme, 8, 50_000, 1);
        let keyed = bare.clone().with(|settings| settings.key(Key::from([1; 32])));
        let [bare, keyed] = [bare, keyed].map(|case| case.verified(&clean()).channel_rounds);
        assert_eq!(keyed + 100 < bare, !scheme.is_keyed(), "{scheme}: {keyed} rounds against {bare}");
    }
}

#[test]
fn a_key_file_is_never_used_with_a_seal_that_ignores_it() {
    let settings = Settings::new().scheme(Scheme::Oblivious).key(Key::from([1; 32]));
    for report in across_versions(&settings, BuiltIn::PointerChase, [true, false]) {
        assert!(
            matches!(&report.error, Some(Error::Refused(reason)) if reason.contains("upgrade")),
            "{report:?}"
        );
    }
}

#[test]
fn a_timeout_after_an_unreadable_answer_is_blamed_on_the_opening() {
    let mut alice = Case::new(Scheme::Lean, 8, 500, 1).session(Role::Alice);
    for _ in 0..600 {
        if let Step::Listen(_) = alice.step() {
            alice.hear(0);
        }
    }
    alice.hang_up(Error::Timeout(Settings::DEFAULT_TIMEOUT));
    let complaint = alice.report().error.unwrap().to_string();
    assert!(complaint.contains("no opening from bob") && !complaint.contains("`timeout`"), "{complaint}");
}
