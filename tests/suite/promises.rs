//! The promises of the README and of `docs/verification.md`, each against a channel made to break it.

use std::fs;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::RngExt;
use rand::seq::IndexedRandom;
use sayagain::fuzzing::message::{Answer, Proposal};
use sayagain::fuzzing::slot::{self, Ballot, Message};
use sayagain::support::{Coins, coins};
use sayagain::{
    Alphabet, Error, Fault, Key, Protocol, Role, Scheme, Session, Settings, Shape, Step, Symbol, Workload,
};
use sayagain_core::packet::{Arrival, Codec};
use sayagain_line::{Avoid, Side, open};
use sayagain_proxy::{Channel, Noise, Recipe, simulate, simulate_while};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::common::{Case, clean, hitting, random};
use crate::support::{Scratch, assert_verified, sessions};
use crate::wire_recordings::tapped;

/// The rounds of an opening on bytes, when all goes well.
const OPENING: u64 = 510;

fn transfer<'a>(scratch: &Scratch, settings: &Settings, size: usize) -> [Session<'a>; 2] {
    let (from, to) = (scratch.fill("sent", size), scratch.path("received"));
    let sides = [Workload::files(Some(&from), None), Workload::files(None, Some(&to))];
    sessions(settings, sides.map(Result::unwrap))
}

/// Noise spoils the sender's seal and not the receiver's. The receiver goes back, and only then fails.
#[test]
fn a_receiver_that_fails_after_it_has_sealed_success_confirms_nothing() {
    for scheme in [Scheme::Mend, Scheme::Lean, Scheme::Keyed] {
        let mut failures = 0;
        for hit in (OPENING + 100..OPENING + 160).step_by(7) {
            let scratch = Scratch::new();
            let [alice, bob] = transfer(&scratch, &Settings::new().scheme(scheme), 100);
            let mut round = 0;
            let obstruct = |_: &mut Session<'_>, _: &mut Session<'_>| {
                round += 1;
                // It is too late for this if the file is there.
                let _ = (round == hit).then(|| fs::create_dir(scratch.path("received")));
                true
            };
            let mut channel = hitting(hit..hit + 1).channel(1).unwrap();
            let [sender, receiver] = simulate_while(alice, bob, &mut channel, obstruct);
            let arrived = scratch.path("received").is_file();
            assert_eq!(sender.error.is_none(), arrived, "{scheme}, round {hit}: {sender:?}\n{receiver:?}");
            failures += u64::from(!arrived);
        }
        assert!(failures > 0, "{scheme}: the file always came first");
    }
}

/// Takes one slot of the opening from its speaker, and gives the listener what `rewrite` makes of it.
fn relay_slot(speaker: &mut Session<'_>, listener: &mut Session<'_>, rewrite: impl Fn(Message) -> Message) {
    let say = |_| if let Step::Speak(symbol) = speaker.step() { symbol } else { panic!("the slot is short") };
    let mut ballot = Ballot::default();
    ballot.add(&(0..OPENING / 2).map(say).collect::<Vec<_>>(), Alphabet::BYTES);
    for symbol in slot::encode(&rewrite(ballot.decode().unwrap()), Alphabet::BYTES) {
        assert!(matches!(listener.step(), Step::Listen(_)));
        listener.hear(symbol);
    }
}

#[test]
fn a_channel_that_strikes_out_the_offer_of_version_2_or_its_acceptance_gets_nothing_verified() {
    for (scheme, key) in [None, Some(Scheme::Keyed), Some(Scheme::Simple)]
        .into_iter()
        .flat_map(|scheme| [None, Some(Key::from([1; 32]))].map(|key| (scheme, key)))
    {
        for victim in [None, Some(Role::Alice), Some(Role::Bob)] {
            let settings = Settings::new().scheme(scheme).key(key.clone());
            let [mut alice, mut bob] = sessions(&settings, [(); 2].map(|()| Workload::built_in(None, 100)));
            let strike = |role| if victim == Some(role) { 0x7f } else { 0xff };
            relay_slot(&mut alice, &mut bob, |message| {
                let mut proposal = Proposal::read(&message).unwrap().unwrap();
                proposal.nonce[31] &= strike(Role::Bob);
                proposal.write()
            });
            relay_slot(&mut bob, &mut alice, |message| {
                let mut answer = Answer::read(&message).unwrap();
                answer.verdict.iter_mut().for_each(|acceptance| acceptance.nonce[31] &= strike(Role::Alice));
                answer.write()
            });
            let reports = simulate(alice, bob, &mut clean().channel(1).unwrap());
            assert!(reports.iter().all(|report| report.verified == victim.is_none()), "{reports:?}");
            if let (Some(victim), Some(_)) = (victim, &key) {
                assert!(matches!(reports[victim].error, Some(Error::Refused(_))), "{reports:?}");
            }
        }
    }
}

/// Says what depends on all that came before, and notes each state that it is told is final.
struct Witness {
    role: Role,
    mask: Symbol,
    sum: u64,
    committed: Vec<u64>,
}

impl Protocol for Witness {
    type Snapshot = u64;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let symbol = (self.sum >> (24 + 8 * self.role as u32)) as Symbol & self.mask;
        self.hear(symbol).map(|()| symbol)
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        self.sum =
            (self.sum.rotate_left(17) ^ u64::from(symbol) ^ 1 << 40).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Ok(())
    }

    fn save(&self) -> u64 {
        self.sum
    }

    fn load(&mut self, sum: &u64) -> Result<(), Fault> {
        self.sum = *sum;
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        Some(if self.sum >> 63 == 0 { Role::Alice } else { Role::Bob })
    }

    fn commit(&mut self) -> Result<(), Fault> {
        self.committed.push(self.sum);
        Ok(())
    }
}

/// Garbles a share of some rounds, in the directions marked. Two listeners hear nonsense.
#[derive(Debug)]
struct Storm {
    rounds: Range<u64>,
    share: f64,
    speakers: [bool; 2],
    coins: Coins,
}

impl Noise for Storm {
    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
        let is_exposed = self.rounds.contains(&round) && self.speakers[speaker];
        if is_exposed && self.coins.random_bool(self.share) { self.coins.random() } else { said }
    }

    fn both_listen(&mut self, _: u64) -> [Symbol; 2] {
        self.coins.random()
    }
}

/// Runs `mend` with settings drawn from all that it allows, and a storm of up to `longest` rounds.
fn weather(seed: u64, most_rounds: u64, longest: u64) {
    let mut coins = coins(Some(seed), "test", "storm");
    let (bits, rounds) = (
        *[1, 8, coins.random_range(1..=32)].choose(&mut coins).unwrap(),
        coins.random_range(0..=most_rounds),
    );
    let turns = [(); 2].map(|()| *[1, 2, 127, 128, 5000, u32::MAX].choose(&mut coins).unwrap());
    let shapes =
        [Shape::alternating(rounds), Shape::periodic(rounds, turns[0], turns[1]), Shape::adaptive(rounds)];
    let shape = *shapes.choose(&mut coins).unwrap();
    let block = coins.random_ratio(1, 3).then(|| *[2, 3, 128, 16_384].choose(&mut coins).unwrap());
    let epsilon = if block.is_some() { 0.0 } else { *[0.0, 1e-3, 0.02].choose(&mut coins).unwrap() };
    let settings =
        Settings::new().scheme(Scheme::Mend).symbol_bits(bits).block(block).epsilon(epsilon).seed(seed);

    let run = |storm: Storm| {
        let mask = Symbol::MAX >> (Symbol::BITS - bits);
        let mut parties =
            [Role::Alice, Role::Bob].map(|role| Witness { role, mask, sum: 0, committed: Vec::new() });
        let [alice, bob] = parties
            .each_mut()
            .map(|party| Session::new(party.role, &settings, Workload::custom(shape, party)).unwrap());
        let reports = simulate(alice, bob, &mut Channel::new(Box::new(storm)));
        (reports, parties.map(|party| (party.sum, party.committed)))
    };
    let (calm, truth) = run(Storm { rounds: 0..0, share: 0.0, speakers: [false; 2], coins: coins.clone() });
    assert_verified(&calm);

    // Most storms begin in the closing, where a cut or a patch may follow a seal.
    let (opening, end) = (OPENING * 8_u64.div_ceil(bits.into()), calm[Role::Alice].channel_rounds);
    let back = if coins.random_ratio(2, 3) { 4 * 128_u64.div_ceil(bits.into()) } else { end };
    let start = coins.random_range(end.saturating_sub(back).max(opening)..end);
    let storm = Storm {
        rounds: start..start + coins.random_range(1..=longest),
        share: *[0.02, 0.1, 0.3, 1.0].choose(&mut coins).unwrap(),
        speakers: *[[true, false], [false, true], [true, true]].choose(&mut coins).unwrap(),
        coins,
    };
    let case = format!("seed {seed}: {shape:?}, {settings:?}, {storm:?}");
    let (reports, states) = run(storm);
    assert!(reports.iter().all(|report| report.verified), "{case}\n{reports:?}");
    assert!(reports.iter().all(|report| report.digest == calm[Role::Alice].digest), "{case}");
    assert_eq!(states, truth.map(|(sum, _)| (sum, vec![sum])), "{case}");
}

#[test]
fn an_outcome_is_committed_once_and_no_later_cut_or_patch_changes_it() {
    (0..300).for_each(|seed| weather(seed, 400, 600));
}

#[test]
#[ignore = "takes minutes"]
fn the_same_holds_in_many_more_sessions_and_through_long_outages() {
    (300..30_000).for_each(|seed| weather(seed, 400, 2000));
    (30_000..30_300).for_each(|seed| weather(seed, 700_000, 100_000));
}

#[test]
fn mend_holds_a_bounded_stretch_of_the_transcript_and_can_go_back_through_it() {
    const HORIZON: u64 = 131_072;
    let case = Case::new(Scheme::Mend, 8, 3 * HORIZON + 20_000, 1);
    let mut held = 0;
    let measure = |alice: &mut Session<'_>, _: &mut Session<'_>| {
        if let Some((history, _)) = alice.inside() {
            held = held.max(history.rounds() - history.first_round());
        }
        true
    };
    // The outage begins about where the parties forget a stretch.
    let mut channel = hitting(3 * HORIZON..3 * HORIZON + 30_000).channel(1).unwrap();
    let reports = simulate_while(case.session(Role::Alice), case.session(Role::Bob), &mut channel, measure);
    assert_verified(&reports);
    assert_eq!(reports[Role::Alice].digest, Some(case.noise_free_digest()));
    assert!((HORIZON..=2 * HORIZON).contains(&held), "{held}");
}

#[test]
fn r_moves_between_its_stated_limits_unless_it_is_fixed() {
    let last_r = |block: Option<u32>, epsilon, noise: &Recipe| {
        Case::new(Scheme::Mend, 8, 30_000, 1)
            .with(|settings| settings.block(block).epsilon(epsilon))
            .verified(noise)
            .block
    };
    assert_eq!(last_r(None, 0.0, &clean()), 3968);
    assert!((3..10).contains(&last_r(None, 0.0, &random(0.06))));
    assert_eq!(last_r(Some(50), 0.0, &random(0.01)), 50);
}

/// Spoils the fourth symbol after each prompt, while its budget lasts.
struct Prompted<'a> {
    prompt: &'a AtomicBool,
    target: Option<u64>,
    budget: u64,
}

impl Noise for Prompted<'_> {
    fn carry(&mut self, round: u64, _: Role, said: Symbol) -> Symbol {
        if self.prompt.swap(false, Ordering::Relaxed) && self.budget > 0 {
            self.target = Some(round + 3);
        }
        let strikes = self.target == Some(round);
        self.budget -= u64::from(strikes);
        said ^ Symbol::from(strikes)
    }
}

#[test]
fn a_long_fixed_block_does_not_make_mend_give_up_within_its_budget() {
    let settings = Settings::new().epsilon(9e-5).block(16_000);
    let prompt = AtomicBool::new(false);
    let [mut alice, bob] = sessions(&settings, [(); 2].map(|()| Workload::built_in(None, 120_000)));
    // Each corruption falls at the start of a block, and so wastes nearly all of it.
    alice.observe(|_| prompt.store(true, Ordering::Relaxed));
    let noise = Prompted { prompt: &prompt, target: None, budget: 22 };
    let reports = simulate(alice, bob, &mut Channel::new(Box::new(noise)));
    assert_verified(&reports);
    let report = &reports[Role::Alice];
    assert!(report.budget == 22 && report.channel_rounds > 120_000 + 20 * 16_000, "{report:?}");
}

/// Gives two neighbouring rounds in every 1,000 the same error, which a plain XOR would not show.
struct Twins;

impl Noise for Twins {
    fn carry(&mut self, round: u64, _: Role, said: Symbol) -> Symbol {
        if round % 1000 >= 998 { said ^ 4 } else { said }
    }
}

#[test]
fn errors_that_cancel_in_a_parity_cost_lean_most_of_its_rate_and_mend_little() {
    let [mend, lean] = [Scheme::Mend, Scheme::Lean].map(|scheme| {
        let scratch = Scratch::new();
        let [alice, bob] = transfer(&scratch, &Settings::new().scheme(scheme), 100_000);
        let reports = simulate(alice, bob, &mut Channel::new(Box::new(Twins)));
        assert_verified(&reports);
        reports[Role::Alice].rate()
    });
    assert!(mend > 0.975 && lean < 0.27, "{mend} and {lean}");
}

#[tokio::test(start_paused = true)]
async fn a_stream_shows_the_line_none_of_its_text_even_without_a_key_file() {
    let text = b"say it again, and again. ".repeat(40);
    let party = async |role: Role, link| {
        let side = [Side::Alice, Side::Bob][role];
        let mut stream = open(link, side, sayagain_line::Settings::default()).await.unwrap();
        stream.write_all(&text).await.unwrap();
        stream.shutdown().await.unwrap();
        let mut heard = Vec::new();
        stream.read_to_end(&mut heard).await.unwrap();
        let _ = stream.close().await;
        assert_eq!(heard, text);
    };
    let lines = tapped(party).await;
    // A packet's scrambling hides the text too, and anyone can undo that.
    let session = u32::from_be_bytes(payloads(&lines[Role::Alice], Side::Bob, 0)[2..6].try_into().unwrap());
    for (line, reader) in lines.into_iter().zip([Side::Bob, Side::Alice]) {
        for seen in [payloads(&line, reader, session), line] {
            assert!(seen.len() > text.len() && !seen.windows(8).any(|bytes| bytes == &text[..8]));
        }
    }
}

/// All that the packets on a line hold, as `reader` finds them in this session.
fn payloads(line: &[u8], reader: Side, session: u32) -> Vec<u8> {
    let mut codec = Codec::new(reader, Avoid::default());
    codec.listen_for([session]);
    codec.read_short(true);
    let arrivals = line.split(|&byte| byte == codec.alphabet().flag()).flat_map(|frame| codec.read(frame));
    let payload = |arrival| match arrival {
        Arrival::Packet { packet, .. } => packet.payload,
        Arrival::Echo | Arrival::Junk(_) => Vec::new(),
    };
    arrivals.flat_map(payload).collect()
}
