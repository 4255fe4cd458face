//! A failure keeps its kind, and each party learns why the other failed.

use std::fs;
use std::io::Cursor;
use std::time::Duration;

use sayagain::fuzzing::message::{Answer, Proposal, nonce};
use sayagain::fuzzing::{Version, slot};
use sayagain::transfer::Transfer;
use sayagain::{Alphabet, Cause, Error, Key, Report, Role, Session, Settings, Step, Symbol, Workload};
use sayagain_line::{Error as LineError, Side, Stream, open};
use sayagain_proxy::line::{Faults, connect};
use sayagain_proxy::{Channel, Noise, simulate};
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex, repeat, sink};

use crate::common::clean;

async fn streams(faults: Faults, seed: u64) -> (Stream, Stream) {
    let ([near, far], _) = connect(faults.build(seed).unwrap());
    let mut settings = sayagain_line::Settings::with_key(Key::from([7; 32]).for_streams());
    settings.seed = Some(seed);
    tokio::try_join!(open(near, Side::Alice, settings.clone()), open(far, Side::Bob, settings)).unwrap()
}

async fn carry(transfer: Transfer, role: Role, stream: Stream) -> Result<[u8; 32], Cause> {
    let result = transfer.run_with_cause(role, &stream).await;
    let _ = stream.close().await;
    result
}

#[tokio::test(start_paused = true)]
async fn a_sender_learns_the_limit_that_it_passes_whatever_else_is_under_way() {
    let folder = tempfile::tempdir().unwrap();
    let file = |size: usize| {
        let path = folder.path().join(size.to_string());
        if !path.exists() {
            fs::write(&path, vec![7; size]).unwrap();
        }
        Transfer::new().send_file(&path).unwrap()
    };
    let sends: [&dyn Fn() -> Transfer; 5] = [
        &|| file(501),
        &|| file(1_000_000),
        &|| Transfer::new().send_from(Cursor::new(vec![7; 501])),
        // Compressed, gigabytes of this would fit the window before the paused clock moved.
        &|| Transfer::new().send_from(repeat(7)).compress(false),
        &Transfer::new,
    ];
    for (index, send) in sends[..4].iter().enumerate() {
        for (back, send_back) in sends.iter().enumerate() {
            let sender = if back < 4 { send().receive_into(sink()) } else { send() };
            let receiver = send_back().receive_into(sink()).limit(500);
            let (near, far) =
                streams(Faults::new().baud(115_200).drop(3e-3), (5 * index + back) as u64).await;
            let endings = tokio::join!(carry(sender, Role::Alice, near), carry(receiver, Role::Bob, far));
            assert!(
                matches!(endings, (Err(Cause::OverPeerLimit(500)), Err(Cause::OverLimit(500)))),
                "{index}, {back}: {endings:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn pipes_that_just_reach_their_limits_are_carried() {
    let party = || Transfer::new().send_from(repeat(7).take(500)).receive_into(sink()).limit(500);
    let (near, far) = streams(Faults::new(), 1).await;
    let (alice, bob) = tokio::join!(carry(party(), Role::Alice, near), carry(party(), Role::Bob, far));
    assert_eq!(alice.unwrap(), bob.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_sender_that_does_not_ask_for_the_limit_is_not_told_it() {
    let (mut alice, bob) = streams(Faults::new(), 1).await;
    alice.write_all(b"F\x01\0\0\x01a\0\0").await.and(alice.shutdown().await).unwrap();
    let receiver = carry(Transfer::new().receive_into(sink()).limit(500), Role::Bob, bob);
    let mut heard = Vec::new();
    let (received, read) = tokio::join!(receiver, alice.read_to_end(&mut heard));
    assert!(received.is_ok() && read.is_ok() && heard == b"F\x74P", "{heard:?}");
}

#[tokio::test(start_paused = true)]
async fn a_failure_of_the_line_keeps_its_kind_and_is_still_an_error_of_the_stream() {
    let dying = || Faults::new().baud(9600).outage(Duration::from_secs(2), Duration::from_secs(1000));
    let (near, far) = streams(dying(), 1).await;
    let (_feed, input) = duplex(1);
    let (sent, received) = tokio::join!(
        carry(Transfer::new().send_from(input), Role::Alice, near),
        carry(Transfer::new().receive_into(sink()), Role::Bob, far),
    );
    for cause in [sent, received].map(Result::unwrap_err) {
        assert!(matches!(cause, Cause::Line(LineError::TimedOut(_))), "{cause:?}");
        assert!(matches!(cause.into(), Error::Stream(_)));
    }
}

#[test]
fn a_transfer_does_not_resume_into_the_file_that_it_sends() {
    let folder = tempfile::tempdir().unwrap();
    let [received, partial] = ["x", "x.partial"].map(|name| folder.path().join(name));
    fs::write(&partial, "precious").unwrap();
    let one_order = Transfer::new().send_file(&partial).unwrap().receive_file(&received, true).err();
    let the_other = Transfer::new().receive_file(&received, true).unwrap().send_file(&partial).err();
    assert!(matches!([one_order, the_other], [Some(Error::File { .. }), Some(Error::File { .. })]));
    assert_eq!(fs::read(&partial).unwrap(), b"precious");
}

#[test]
fn a_file_that_fails_in_a_conversation_keeps_its_kind() {
    let folder = tempfile::tempdir().unwrap();
    let [original, copy] = ["original", "copy"].map(|name| folder.path().join(name));
    fs::write(&original, [7; 5000]).unwrap();
    let session = |role, send, receive| {
        Session::new(role, &Settings::new().seed(1), Workload::files(send, receive).unwrap()).unwrap()
    };
    let (alice, mut bob) =
        (session(Role::Alice, Some(&original), None), session(Role::Bob, None, Some(&copy)));
    bob.observe(|_| fs::create_dir_all(copy.join("taken")).unwrap());
    let [_, bob] = simulate(alice, bob, &mut Channel::new(clean().build(1).unwrap()));
    assert!(matches!(bob.cause(), Some(Cause::Other(Error::File { path, .. })) if path == copy), "{bob:?}");
    assert!(matches!(bob.error, Some(Error::Protocol(_))));
}

fn session(role: Role, key: Option<u8>) -> Session<'static> {
    let settings = Settings::new().seed(1).key(key.map(|byte| Key::from([byte; 32])));
    Session::new(role, &settings, Workload::built_in(None, 500)).unwrap()
}

/// Runs a session that hears these symbols and then nothing. Returns what it said, too.
fn play(mut session: Session<'_>, heard: &[Symbol]) -> (Vec<Symbol>, Report) {
    let (mut said, mut heard) = (Vec::new(), heard.iter());
    loop {
        match session.step() {
            Step::Speak(symbol) => said.push(symbol),
            Step::Listen(_) if heard.len() > 0 => session.hear(*heard.next().unwrap()),
            _ => return (said, session.report()),
        }
    }
}

#[test]
fn a_refusal_is_marked_as_unauthenticated_if_alice_holds_a_key() {
    let forged = Answer { last_pair: 0, verdict: Err("retry without `key`".into()) };
    let hear = |key| play(session(Role::Alice, key), &slot::encode(&forged.write(), Alphabet::BYTES)).1;
    let keyed = hear(Some(1));
    assert!(matches!(keyed.cause(), Some(Cause::UnauthenticatedRefusal(_))), "{keyed:?}");
    assert_eq!(keyed.error, Some(Error::Refused("retry without `key`".into())));
    assert!(matches!(hear(None).cause(), Some(Cause::Other(Error::Refused(_)))));
}

/// Puts these symbols in place of Alice's first.
struct Replace(std::vec::IntoIter<Symbol>);

impl Noise for Replace {
    fn carry(&mut self, _: u64, _: Role, said: Symbol) -> Symbol {
        self.0.next().unwrap_or(said)
    }
}

#[test]
fn a_stripped_offer_of_a_version_is_named_under_a_key_and_suspected_without() {
    for (key, named) in
        [(Some(1), "offer of a version was altered"), (None, "offer of version 2 was stripped")]
    {
        let mut alice = session(Role::Alice, key);
        let mut said = std::iter::from_fn(|| match alice.step() {
            Step::Speak(symbol) => Some(symbol as u8),
            _ => None,
        });
        let mut proposal = Proposal::read(&std::array::from_fn(|_| said.next().unwrap())).unwrap().unwrap();
        assert_eq!(proposal.nonce, nonce(proposal.nonce, Version::Two));
        proposal.nonce[31] &= 0x7f;
        let stripper = Replace(slot::encode(&proposal.write(), Alphabet::BYTES).into_iter());
        let [alice, bob] = [Role::Alice, Role::Bob].map(|role| session(role, key));
        // Under a key Alice's nonce is new each time, but Bob refuses before that matters.
        for report in simulate(alice, bob, &mut Channel::new(Box::new(stripper))) {
            assert!(
                report.error.as_ref().is_some_and(|error| error.to_string().contains(named)),
                "{report:?}"
            );
        }
    }
}
