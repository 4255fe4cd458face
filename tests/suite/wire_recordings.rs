//! Sessions recorded byte for byte, so that no wire format changes unnoticed.
//!
//! The sessions name their own block and hash length, and tuning has a recording of its own. A change
//! that alters any of them needs a new version in the preamble or the opening. Record again with
//! `RECORD=1 cargo test --test suite wire_recordings`.

use std::path::Path;
use std::sync::mpsc;

use sayagain::{BuiltIn, Role, Scheme, Session, Settings, Shape, Symbol, Wire, Workload, observer};
use sayagain_proxy::line::Line;
use sayagain_proxy::{Channel, Noise, simulate};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, ReadHalf, WriteHalf, duplex, join, split};

use crate::common::Case;

use crate::on_line::bench::{ROLES, Run, Slip, clean_line, ms, rewriting, slipping};
use crate::on_line::slips::chatter;

fn session(role: Role, settings: &Settings) -> Session<'static> {
    // Bob stays open to any version, as he is when an older Alice calls.
    let settings = if role == Role::Bob { settings.clone().offer(None) } else { settings.clone() };
    Session::new(role, &settings.seed(7).epsilon(0.001).block(16), Workload::built_in(None, 40)).unwrap()
}

/// What the file holds. Under `RECORD`, it is first replaced by `fresh`.
fn recording(name: &str, fresh: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings").join(name);
    if std::env::var_os("RECORD").is_some() {
        std::fs::write(&path, fresh).unwrap();
    }
    std::fs::read_to_string(path).unwrap()
}

/// The same for bytes, which the file has as lines of hexadecimal.
pub fn recorded_bytes(name: &str, fresh: &[u8]) -> Vec<u8> {
    let text = recording(name, &hexadecimal(fresh.iter().copied()));
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn hexadecimal(bytes: impl IntoIterator<Item = u8>) -> String {
    let bytes: Vec<_> = bytes.into_iter().map(|byte| format!("{byte:02x}")).collect();
    bytes.chunks(32).map(|line| line.join(" ") + "\n").collect()
}

/// Runs both parties over one link, and returns the bytes that each sent.
pub async fn tapped<T>(party: impl AsyncFn(Role, DuplexStream) -> T) -> [Vec<u8>; 2] {
    let [(alice, alices_tap), (bob, bobs_tap)] = ROLES.map(|_| duplex(1 << 16));
    let ((from_alice, to_alice), (from_bob, to_bob)) = (split(alices_tap), split(bobs_tap));
    let (_, _, by_alice, by_bob) = tokio::join!(
        party(Role::Alice, alice),
        party(Role::Bob, bob),
        tap(from_alice, to_bob),
        tap(from_bob, to_alice),
    );
    [by_alice, by_bob]
}

/// Passes on one direction and its half-close, and returns the bytes.
async fn tap(mut from: ReadHalf<DuplexStream>, mut to: WriteHalf<DuplexStream>) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Ok(byte) = from.read_u8().await {
        bytes.push(byte);
        to.write_u8(byte).await.unwrap();
    }
    to.shutdown().await.unwrap();
    bytes
}

/// Each party, hearing the other's recording, must verify and say exactly what its own holds.
async fn assert_replays(name: &str, settings: Settings) {
    let fresh = tapped(async |role, link| sayagain::run(link, session(role, &settings)).await).await;
    let recorded = ROLES.map(|role| recorded_bytes(&format!("{name}.{role}.hex"), &fresh[role]));
    for role in ROLES {
        let mut said = Vec::new();
        let report =
            sayagain::run(join(&recorded[role.peer()][..], &mut said), session(role, &settings)).await;
        assert_eq!(said, recorded[role], "{role}'s bytes");
        assert!(report.verified, "{report:?}");
    }
}

#[tokio::test]
async fn the_rounds_wire_still_carries_a_recorded_session_of_wide_symbols() {
    assert_replays("rounds", Settings::new().scheme(Scheme::Keyed).hash_bits(6).symbol_bits(12).offer(false))
        .await;
}

#[tokio::test]
async fn version_2_still_carries_a_recorded_session_of_a_public_scheme() {
    assert_replays("version-2", Settings::new().scheme(Scheme::Simple)).await;
}

#[tokio::test]
async fn version_2_still_carries_a_recorded_session_of_the_default_scheme() {
    assert_replays("mend", Settings::new()).await;
}

/// Digests all that is said, and corrupts each round whose number is a square.
struct Squares<'a>(&'a mut blake3::Hasher);

impl Noise for Squares<'_> {
    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
        self.0.update(&[speaker as u8]).update(&said.to_le_bytes());
        said ^ Symbol::from(round.isqrt().pow(2) == round && round > 100)
    }
}

/// Mends and regroups need noise, which the sessions above have none of.
#[test]
fn mend_still_says_the_same_under_the_same_noise() {
    let mut digests = String::from("conversation bits: rounds, and a digest of all that was said\n");
    for kind in [BuiltIn::PointerChase, BuiltIn::FreeOrder] {
        for bits in [1, 3, 8, 32] {
            let (case, mut said) =
                (Case { kind, ..Case::new(Scheme::Mend, bits, 20_000, 7) }, blake3::Hasher::new());
            let [alice, bob] = ROLES.map(|role| case.session(role));
            let [report, _] = simulate(alice, bob, &mut Channel::new(Box::new(Squares(&mut said))));
            assert!(report.verified, "{report:?}");
            let digest = said.finalize().to_hex();
            digests += &format!("{kind:?} {bits}: {} {}\n", report.channel_rounds, &digest[..16]);
        }
    }
    assert_eq!(digests, recording("mend.digests.txt", &digests));
}

#[tokio::test]
async fn the_raw_wire_still_carries_a_recorded_session() {
    assert_replays("raw", Settings::new().scheme(Scheme::Lean).wire(Wire::Raw)).await;
}

/// Both parties must verify, and the bytes that get through the line must be those recorded.
fn assert_line_carries(name: &str, sessions: [Session<'_>; 2], mut line: Line) {
    let arrived = ROLES.map(|sender| {
        let (tap, bytes) = mpsc::channel();
        line[sender].add(rewriting(move |_, byte| {
            tap.send(byte.value).unwrap();
            vec![byte]
        }));
        bytes
    });
    let run = Run::of(sessions, line);
    assert!(run.reports.iter().all(|report| report.verified), "{run:?}");
    for role in ROLES {
        let fresh = hexadecimal(arrived[role].try_iter());
        assert_eq!(fresh, recording(&format!("{name}.{role}.hex"), &fresh), "{role}'s bytes");
    }
}

/// One of Bob's bytes is made up for, and a stray one leads to a jump.
#[test]
fn the_line_wire_still_carries_a_recorded_session_with_slips() {
    let line = slipping(Role::Bob, &[(55, Slip::Lost(1)), (73, Slip::Added(ms(3)))]);
    let settings = Settings::new().wire(Wire::Line).extensions(false);
    assert_line_carries("line", ROLES.map(|role| session(role, &settings)), line);
}

/// Alice's messages take two bursts of segments. Her first is lost with two questions, so she knocks.
#[test]
fn the_line_wire_still_carries_a_recorded_session_in_segments() {
    let settings = Settings::new().wire(Wire::Line).half_duplex(true).seed(7);
    let line = slipping(Role::Alice, &[(110, Slip::Lost(100))]);
    assert_line_carries("line-segments", chatter(&settings, Shape::periodic(280, 130, 10)), line);
}

/// Blocks are stretched to the ends of messages, whether or not those are known in advance.
#[test]
fn the_line_wire_still_carries_recorded_sessions_of_whole_messages() {
    let settings = Settings::new().wire(Wire::Line).epsilon(0.05).seed(7);
    for (name, shape) in
        [("line-periodic", Shape::periodic(200, 70, 30)), ("line-adaptive", Shape::adaptive(200))]
    {
        assert_line_carries(name, chatter(&settings, shape), clean_line());
    }
}

/// The plan does not cross the wire, so two releases must work out the same one from the same terms.
#[test]
fn the_same_terms_still_give_the_recorded_plans() {
    assert_plans("plans.txt", false, BuiltIn::PointerChase);
    assert_plans("version-2.plans.txt", true, BuiltIn::FreeOrder);
}

fn assert_plans(name: &str, offer: bool, kind: BuiltIn) {
    let mut plans =
        String::from("scheme bits epsilon: copies block hash_bits seal_blocks rounds_before_talking\n");
    for scheme in [Scheme::Lean, Scheme::Keyed, Scheme::Oblivious, Scheme::Adversarial, Scheme::Simple] {
        for (bits, epsilon) in [(1, 1e-4), (8, 1e-5), (8, 1e-3), (32, 1e-3), (1, 0.05), (8, 0.05)] {
            let settings = Settings::new().scheme(scheme).symbol_bits(bits).epsilon(epsilon).offer(offer);
            let plan = observer::plan(&settings, &Workload::built_in(kind, 100_000)).map_or(
                "refused".into(),
                |plan| {
                    let sizes = [
                        plan.copies,
                        plan.blocks.rounds,
                        plan.tuning.hash_bits.into(),
                        plan.seal_blocks,
                        plan.rounds_for(0),
                    ];
                    sizes.map(|size| size.to_string()).join(" ")
                },
            );
            plans += &format!("{scheme} {bits} {epsilon}: {plan}\n");
        }
    }
    assert_eq!(plans, recording(name, &plans));
}
