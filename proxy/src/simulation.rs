//! Two sessions and a channel, in memory.

use sayagain::{Error, Report, Session, Step};

use crate::Channel;

/// Runs both sessions to their end, and returns Alice's report and Bob's.
///
/// With the same seeds this gives the same rounds, corruptions and digest as a run over TCP.
pub fn simulate(alice: Session<'_>, bob: Session<'_>, channel: &mut Channel<'_>) -> [Report; 2] {
    simulate_while(alice, bob, channel, |_, _| true)
}

/// The same, but it shows both sessions to `go_on` after each round, and stops them if that says no.
pub fn simulate_while<'a, 'b>(
    mut alice: Session<'a>,
    mut bob: Session<'b>,
    channel: &mut Channel<'_>,
    mut go_on: impl FnMut(&mut Session<'a>, &mut Session<'b>) -> bool,
) -> [Report; 2] {
    bob.set_alphabet(alice.alphabet());
    alice.set_alphabet(bob.alphabet());
    channel.begin(alice.alphabet());
    while let (Some(from_alice), Some(from_bob)) = (next_move(&mut alice), next_move(&mut bob)) {
        let [to_alice, to_bob] = channel.play([from_alice, from_bob]);
        if let Some(symbol) = to_alice {
            alice.hear(symbol);
        }
        if let Some(symbol) = to_bob {
            bob.hear(symbol);
        }
        if !go_on(&mut alice, &mut bob) {
            return [alice.report(), bob.report()];
        }
    }
    [finish(alice), finish(bob)]
}

/// A symbol, or none if the party listens, unless it has finished.
#[inline]
fn next_move(session: &mut Session<'_>) -> Option<Option<sayagain::Symbol>> {
    match session.step() {
        Step::Speak(symbol) => Some(Some(symbol)),
        Step::Listen(_) => Some(None),
        Step::Done => None,
    }
}

/// As on a socket, a party learns that its peer has gone only when it next listens.
fn finish(mut session: Session<'_>) -> Report {
    while let Step::Speak(_) = session.step() {}
    session.hang_up(Error::PeerGone);
    session.report()
}
