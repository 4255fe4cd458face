//! However faulty a scheme is, its session ends, and no wrong outcome is verified.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use sayagain::custom::{Design, MAX_PHASE_ROUNDS, Machine, Phase, Received, Setup, Transcript};
use sayagain::{Error, Fault, Protocol, Report, Role, Session, Shape, Symbol, Workload};
use sayagain_proxy::{Channel, simulate};

use super::{case_of, scripted};
use crate::common::{Case, clean, hitting, random};

/// A party gives up after 250,000 rounds with no progress, and ends the phase that it is in.
const MOST_ROUNDS: u64 = 250_000 + 2 * MAX_PHASE_ROUNDS;

/// Adds one round to the transcript, with this for the peer's symbol. Returns the party's own.
fn advance(setup: &Setup, transcript: &mut Transcript, peers: Symbol) -> Result<Option<Symbol>, Fault> {
    if transcript.speaker()? == setup.role {
        transcript.speak().map(Some)
    } else {
        transcript.hear(peers).map(|()| None)
    }
}

#[track_caller]
fn assert_gives_up(reports: [Report; 2]) {
    assert!(reports.iter().all(|report| !report.verified && report.digest.is_none()), "{reports:?}");
    assert!(reports.iter().all(|report| report.channel_rounds < MOST_ROUNDS), "{reports:?}");
    assert!(reports.iter().any(|report| matches!(report.error, Some(Error::TooNoisy(_)))), "{reports:?}");
}

#[track_caller]
fn assert_fails_with(case: Case, text: &str) {
    let [alice, bob] = case.run(&clean());
    assert!(matches!(&alice.error, Some(Error::Scheme(reason)) if reason.contains(text)), "{alice:?}");
    assert!(!alice.verified && !bob.verified);
}

#[test]
fn a_scheme_that_overlooks_an_error_is_not_verified() {
    let trusting = scripted(1000, 1, |_, _, _, _| Ok(Phase::Talk(100)));
    trusting.assert_verifies(&clean());
    assert_gives_up(trusting.run(&hitting([1000].into_iter())));
}

#[test]
fn a_scheme_that_lies_about_one_symbol_is_not_verified() {
    // The parties bypass the channel, and so can hand each other even the seals.
    let colluding = |lie: Symbol| {
        let said = Arc::new(Mutex::new(Vec::new()));
        scripted(200, 2, move |setup, _, transcript, _| {
            let (mut said, round) = (said.lock().unwrap(), transcript.rounds() as usize);
            if transcript.speaker()? == setup.role {
                said.push(transcript.speak()?);
            } else if let Some(symbol) = said.get(round) {
                transcript.hear(symbol ^ if round == 199 { lie } else { 0 })?;
            }
            Ok(Phase::Exchange(vec![0]))
        })
    };
    colluding(0).assert_verifies(&clean());
    assert_gives_up(colluding(1).run(&clean()));
}

#[test]
fn a_scheme_cannot_pass_a_partys_own_seal_off_as_the_peers() {
    let mirror = scripted(200, 3, |setup, _, transcript, _| {
        // The seals take turns of 16 symbols.
        let earlier = transcript.rounds().saturating_sub(16);
        let own = transcript.symbols(earlier..transcript.rounds())?.first().copied();
        advance(setup, transcript, own.unwrap_or(0))?;
        Ok(Phase::Listen(1))
    });
    assert_gives_up(mirror.run(&clean()));
}

#[test]
fn a_scheme_that_never_gets_anywhere_is_given_up() {
    assert_gives_up(scripted(5000, 4, |_, _, _, _| Ok(Phase::Listen(1))).run(&clean()));
    assert_gives_up(
        scripted(5000, 4, |_, _, _, _| Ok(Phase::Say(vec![1; MAX_PHASE_ROUNDS as usize]))).run(&clean()),
    );
    let forgetful = scripted(5000, 4, |_, _, transcript, _| {
        transcript.cut(0);
        Ok(Phase::Talk(2000))
    });
    assert_gives_up(forgetful.run(&clean()));
}

#[tokio::test(start_paused = true)]
async fn parties_that_both_speak_or_both_listen_for_ever_give_up_on_a_socket_too() {
    for phase in [Phase::Say(vec![1; MAX_PHASE_ROUNDS as usize]), Phase::Listen(MAX_PHASE_ROUNDS)] {
        let case = scripted(5000, 4, move |_, _, _, _| Ok(phase.clone()));
        let (near, far) = tokio::io::duplex(4096);
        let (alice, bob) = (case.session(Role::Alice), case.session(Role::Bob));
        assert_gives_up(tokio::join!(sayagain::run(near, alice), sayagain::run(far, bob)).into());
    }
}

#[test]
fn a_scheme_that_returns_nonsense_fails_at_once_with_the_reason() {
    for (phase, text) in [
        (Phase::Talk(0), "a phase of 0 rounds"),
        (Phase::Exchange(Vec::new()), "a phase of 0 rounds"),
        (Phase::Say(Vec::new()), "a phase of 0 rounds"),
        (Phase::Talk(u64::MAX), "not 1 to 65536"),
        (Phase::Listen(MAX_PHASE_ROUNDS + 1), "not 1 to 65536"),
        (Phase::Say(vec![256]), "it said 256"),
    ] {
        assert_fails_with(scripted(100, 5, move |_, _, _, _| Ok(phase.clone())), text);
    }
    assert_fails_with(scripted(100, 5, |_, _, _, _| Err("no idea".into())), "no idea");
}

#[test]
fn a_misuse_of_the_transcript_fails_the_session_even_if_the_scheme_ignores_the_error() {
    type Misuse = fn(&Setup, &mut Transcript);
    let misuses: [(Misuse, &str); 5] = [
        (|_, transcript| drop(transcript.hash(1, 0)), "rounds 1..1"),
        (|_, transcript| drop(transcript.symbols(0..u64::MAX)), "holds 0..0"),
        (|_, transcript| drop(transcript.hear(0)), "of bob's on alice's turn"),
        (|_, transcript| drop(transcript.speak().and_then(|_| transcript.hear(256))), "it heard 256"),
        (|setup, transcript| while advance(setup, transcript, 0).is_ok() {}, "without naming a phase"),
    ];
    for (misuse, text) in misuses {
        let case = scripted(100, 6, move |setup, _, transcript, _| {
            misuse(setup, transcript);
            Ok(Phase::Talk(100))
        });
        assert_fails_with(case, text);
    }
}

#[test]
fn a_panic_anywhere_in_a_scheme_stays_inside_its_session() {
    #[derive(Clone, Copy)]
    struct PanicsIn(&'static str);
    struct Bomb(PanicsIn);
    impl Design for PanicsIn {
        fn name(&self) -> &str {
            "panics"
        }

        fn start(&self, _: Setup) -> Result<Box<dyn Machine>, Fault> {
            assert!(self.0 != "start", "in start");
            Ok(Box::new(Bomb(*self)))
        }
    }
    impl Machine for Bomb {
        fn next(&mut self, transcript: &mut Transcript, _: &Received) -> Result<Phase, Fault> {
            assert!(self.0.0 != "next" || transcript.rounds() < 50, "in next");
            Ok(Phase::Talk(10))
        }
    }
    impl Drop for Bomb {
        fn drop(&mut self) {
            assert!(self.0.0 != "drop", "in drop");
        }
    }
    assert_fails_with(case_of(PanicsIn("start"), 100, 7), "it panicked: in start");
    assert_fails_with(case_of(PanicsIn("next"), 100, 7), "it panicked: in next");
    case_of(PanicsIn("drop"), 100, 7).assert_verifies(&clean());
}

/// Either side of a conversation that never ends. It panics if it hears a 13.
struct Endless(u64);

impl Protocol for Endless {
    type Snapshot = u64;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        self.hear(0).map(|()| 0)
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        self.0 += 1;
        assert_ne!(symbol, 13);
        Ok(())
    }

    fn save(&self) -> u64 {
        self.0
    }

    fn load(&mut self, rounds: &u64) -> Result<(), Fault> {
        self.0 = *rounds;
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        Some(if self.0.is_multiple_of(2) { Role::Alice } else { Role::Bob })
    }
}

fn error_in_an_endless_conversation(case: Case) -> Option<Error> {
    let settings = case.settings.max_rounds(10_000);
    let (mut alice, mut bob) = (Endless(0), Endless(0));
    let session = |role, protocol| {
        Session::new(role, &settings, Workload::custom(Shape::open_ended(), protocol)).unwrap()
    };
    let channel = &mut Channel::new(clean().build(0).unwrap());
    let reports = simulate(session(Role::Alice, &mut alice), session(Role::Bob, &mut bob), channel);
    reports.into_iter().filter_map(|report| report.error).find(|error| *error != Error::PeerGone)
}

#[test]
fn a_scheme_that_keeps_an_open_ended_conversation_going_stops_at_the_limit() {
    let error = error_in_an_endless_conversation(scripted(0, 8, |_, _, _, _| Ok(Phase::Talk(100))));
    assert!(matches!(&error, Some(Error::Scheme(reason)) if reason.contains("max_rounds")), "{error:?}");
}

#[test]
fn a_scheme_cannot_go_on_with_a_protocol_that_panicked_halfway() {
    let error = error_in_an_endless_conversation(scripted(0, 9, |setup, _, transcript, _| {
        drop(catch_unwind(AssertUnwindSafe(|| advance(setup, transcript, 13))));
        Ok(Phase::Listen(1))
    }));
    assert_eq!(error, Some(Error::Protocol("the protocol panicked".into())));
}

#[test]
fn a_scheme_that_acts_at_random_is_verified_only_on_the_right_outcome() {
    let (mut right, mut failed) = (0, 0);
    for seed in 0..200 {
        let case = scripted(40, seed, |setup, calls, transcript, _| {
            let (shared, private) = (setup.shared.word(calls), setup.private.word(calls));
            match private % 400 {
                _ if calls > 400 => return Err("enough".into()),
                0 => transcript.cut(private / 400 % 100),
                1 => drop(advance(setup, transcript, (private >> 32) as Symbol & 255)?),
                2 => return Ok(Phase::Say(vec![0])),
                _ => {}
            }
            Ok(match shared % 16 {
                0 => {
                    transcript.cut(shared / 16 % 100);
                    Phase::Exchange(vec![1, 2])
                }
                rounds => Phase::Talk(rounds),
            })
        });
        let expected = Some(case.noise_free_digest());
        for report in case.run(&random(0.005)) {
            assert_eq!(report.digest, expected.filter(|_| report.verified), "seed {seed}: {report:?}");
            *(if report.verified { &mut right } else { &mut failed }) += 1;
        }
    }
    assert!(right > 50 && failed > 50, "{right} were verified and {failed} failed");
}
