//! Whatever an opening holds, the parties and the proxy refuse it or run it, and cheaply.

use std::path::Path;

use sayagain::fuzzing::message::{Answer, Proposal};
use sayagain::fuzzing::slot::{self, Ballot, Message};
use sayagain::fuzzing::{Terms, Topic, plan_for};
use sayagain::wire::{Frame, MAX_RUN};
use sayagain::{Alphabet, Error, Report, Role, Session, Settings, Step, Symbol, Wire, Workload};
use sayagain_proxy::{Channel, Recipe, Strategy, relay};

use super::{Dice, block_on, forgery, wire};

/// How long a session is played after its opening: enough for the set-up and some iterations.
const ROUNDS_AFTER: usize = 3000;
/// In hundredths of a second.
const MOST_CPU_TICKS: u64 = 300;
const MOST_MEMORY_KIB: u64 = 256 << 10;

/// Symbols that no sayagain sent never pass for an opening, whoever hears them.
pub fn garbage_opens_nothing(dice: &mut Dice) {
    let role = dice.pick(&[Role::Alice, Role::Bob]);
    let settings = Settings::new().seed(1).symbol_bits(1 + dice.below(32) as u32);
    let session = Session::new(role, &settings, Workload::default()).unwrap();
    let (_, report) = play(session, babble(dice).take(2 * ROUNDS_AFTER));
    assert!(matches!(report.error, Some(Error::TooNoisy(_) | Error::PeerGone)), "{report:?}");
    assert!(report.protocol_rounds == 0 && (role == Role::Alice || report.scheme.is_none()), "{report:?}");
}

/// The arithmetic alone, which is quick enough to try far more often. The proxy sets it no limits.
pub fn planning_never_overflows(dice: &mut Dice) {
    let terms = forgery::terms(dice);
    let Ok(plan) = plan_for(terms, &Settings::new().max_rounds(u64::MAX).max_memory(u64::MAX)) else {
        return;
    };
    assert!((2..=1 << 16).contains(&plan.blocks.rounds), "{plan:?}");
    assert!(plan.mending().is_some() || plan.blocks.least_share() > 0, "{plan:?}");
    assert!(plan.seed.is_none_or(|seed| seed.words() + seed.parity < 1 << 16), "{plan:?}");
    assert!(plan.seed.is_none_or(|seed| seed.radius() >= plan.budget), "{plan:?}");
}

/// Bob answers every proposal, and does as he says. Returns the terms if he accepts them.
pub fn bob_refuses_or_runs(dice: &mut Dice) -> Option<Terms> {
    let terms = forgery::terms(dice);
    let proposal = forgery::proposal(terms, dice);
    let read = Proposal::read(&proposal).expect("the checksum is right").map(|proposal| proposal.terms);
    let (alphabet, settings) = (terms.alphabet, Settings::new().seed(1).wire(terms.wire));
    let workload = match terms.topic {
        Topic::Files { .. } if alphabet == Alphabet::BYTES => files_both_ways(),
        _ => Workload::default(),
    };
    let mut bob = Session::new(Role::Bob, &settings, workload).unwrap();
    bob.set_alphabet(alphabet);
    // At a high ε the opening takes up to three pairs of slots.
    let rounds = 11 * slot::copy_rounds(alphabet) as usize + ROUNDS_AFTER;
    let heard = slot::encode(&proposal, alphabet).into_iter().chain(babble(dice)).take(rounds);
    let (said, report) = cheaply(&terms, || play(bob, heard));

    match Answer::read(&first_message(&said, alphabet)).expect("bob answers at once").verdict {
        Ok(_) => {
            let terms = read.expect("bob accepts only what he can read");
            assert!((0.0..=0.1).contains(&terms.epsilon) && !terms.key_file, "{terms:?}");
            assert!(terms.topic.form().rounds().is_some_and(|rounds| rounds <= 1 << 36), "{terms:?}");
            assert!(!matches!(report.error, Some(Error::Refused(_) | Error::Settings(_))), "{report:?}");
            Some(terms)
        }
        Err(reason) => {
            assert!(!reason.is_empty() && report.scheme.is_none(), "{report:?}");
            assert!(
                matches!(&report.error, Some(Error::Refused(own)) if own.starts_with(&reason)),
                "{report:?}"
            );
            None
        }
    }
}

/// Alice lets Bob name the size of his file, and shows his reasons. Returns whether she runs.
pub fn alice_refuses_or_runs(dice: &mut Dice) -> bool {
    let Terms { scheme, epsilon, block, hash_bits, stop, .. } = forgery::terms(dice);
    let settings = Settings::new().seed(1).scheme(scheme).epsilon(epsilon);
    let settings = settings.block(block).hash_bits(hash_bits).stop(stop);
    let Ok(alice) = Session::new(Role::Alice, &settings, files_both_ways()) else { return false };
    let message = forgery::answer(dice);
    let answer = Answer::read(&message);
    let heard = slot::encode(&message, Alphabet::BYTES).into_iter().chain(babble(dice)).take(ROUNDS_AFTER);
    if encodes_a_long_seed(&settings, answer.as_ref()) {
        return false;
    }
    let (_, report) = cheaply(&(&settings, &answer), || play(alice, heard));

    let refused = matches!(report.error, Some(Error::Refused(_)));
    assert!(!report.error.iter().any(|error| error.to_string().contains(char::is_control)), "{report:?}");
    answer.is_some_and(|answer| {
        assert!(refused || answer.verdict.is_ok_and(|accepted| accepted.size <= 1 << 36), "{report:?}");
        !refused
    })
}

/// Encoding Algorithm 2's seed takes its words times the parity. The plan caps both, but near the
/// caps an honest Bob's file costs seconds too, and such cases would crowd out all others.
fn encodes_a_long_seed(settings: &Settings, answer: Option<&Answer>) -> bool {
    let Some(Answer { verdict: Ok(acceptance), .. }) = answer else { return false };
    let proposed = sayagain::observer::plan(settings, &files_both_ways()).unwrap().terms;
    let proposal = Proposal { terms: proposed, nonce: [0; 32], proof: [0; 16] };
    let seed = plan_for(acceptance.complete(&proposal), settings).ok().and_then(|plan| plan.seed);
    seed.is_some_and(|seed| (seed.words() + seed.parity) * seed.parity > 1 << 22)
}

/// The proxy reads the opening to follow the session, and has no limits of its own to hide behind.
pub fn the_proxy_carries_every_round(dice: &mut Dice) {
    let terms = forgery::terms(dice);
    let (strategy, budget) = (dice.pick(Strategy::ALL), dice.number(64));
    let [proposal, answer] = [forgery::proposal(terms, dice), forgery::answer(dice)]
        .map(|message| slot::encode(&message, terms.alphabet));
    let (copy, orderly) = (proposal.len(), dice.below(2) == 0);
    let mut frames = [
        vec![Frame::Preamble(terms.alphabet), Frame::Speak(proposal), Frame::Listen(copy)],
        vec![Frame::Preamble(terms.alphabet), Frame::Listen(copy), Frame::Speak(answer)],
    ];
    let turn = 1 + dice.number(12) as usize % MAX_RUN;
    let turns = ROUNDS_AFTER.div_ceil(turn);
    let mut symbols = babble(dice);
    for index in 0..turns {
        for (party, frames) in frames.iter_mut().enumerate() {
            let speaks = if orderly { index % 2 == party } else { symbols.next().unwrap().is_multiple_of(2) };
            frames.push(match speaks {
                true => Frame::Speak(symbols.by_ref().take(turn).collect()),
                false => Frame::Listen(turn),
            });
        }
    }

    let streams = frames.map(wire::encode);
    let [alice, bob] = streams.each_ref().map(|bytes| tokio::io::join(&bytes[..], tokio::io::sink()));
    let mut channel = Channel::new(Recipe::new(strategy, 0.01).budget(budget).build(1).unwrap());
    let result = cheaply(&(terms, strategy), || {
        block_on(relay(alice, bob, Wire::Rounds, &mut channel, Settings::DEFAULT_TIMEOUT))
    });
    assert!(matches!(result, Ok(()) | Err(Error::PeerGone | Error::Refused(_))), "{result:?}");
    assert_eq!(channel.rounds(), (2 * copy + turns * turn) as u64);
    assert!(channel.corruptions() <= budget);
}

fn files_both_ways() -> Workload<'static> {
    let any_small_file = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    Workload::files(Some(Path::new(any_small_file)), Some(Path::new("/dev/null"))).unwrap()
}

/// Endless symbols, some of them too wide, made of the bytes that are left.
fn babble<'a>(dice: &Dice<'a>) -> impl Iterator<Item = Symbol> + use<'a> {
    dice.0.iter().chain(&[0]).cycle().map(|&byte| Symbol::from(byte) * 0x0101_0101)
}

/// Runs a party until it is done or `heard` runs out. Returns what it said, and its report.
fn play(mut session: Session<'_>, mut heard: impl Iterator<Item = Symbol>) -> (Vec<Symbol>, Report) {
    let mut said = Vec::new();
    // A party may have a long run to say: a file, or Algorithm 2's codeword.
    while said.len() < 2 * MAX_RUN {
        match session.step() {
            Step::Speak(symbol) => said.push(symbol),
            Step::Listen(_) => match heard.next() {
                Some(symbol) => session.hear(symbol),
                None => session.hang_up(Error::PeerGone),
            },
            Step::Done => break,
        }
    }
    (said, session.report())
}

fn first_message(said: &[Symbol], alphabet: Alphabet) -> Message {
    let mut ballot = Ballot::default();
    ballot.add(said, alphabet);
    ballot.decode().expect("a party's own slot has no errors")
}

/// Fails if `run` computes for long, or if the process has grown large by its end.
fn cheaply<T>(case: &impl std::fmt::Debug, run: impl FnOnce() -> T) -> T {
    let (before, result, after) = (usage(), run(), usage());
    if let (Some((start, _)), Some((end, peak_kib))) = (before, after) {
        assert!(end - start < MOST_CPU_TICKS, "{} ticks for {case:?}", end - start);
        assert!(peak_kib < MOST_MEMORY_KIB, "{peak_kib} KiB for {case:?}");
    }
    result
}

/// This thread's processor time, which a busy machine does not inflate, and the process's peak
/// memory. Only Linux tells them.
fn usage() -> Option<(u64, u64)> {
    let number_after = |file, mark, skipped| -> u64 {
        let text = std::fs::read_to_string(format!("/proc/thread-self/{file}")).unwrap();
        text.rsplit_once(mark).unwrap().1.split_whitespace().nth(skipped).unwrap().parse().unwrap()
    };
    cfg!(target_os = "linux").then(|| (number_after("stat", ")", 11), number_after("status", "VmHWM:", 0)))
}
