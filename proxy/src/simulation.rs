//! Two sessions and a channel, in memory.

use sayagain::{ChannelKind, Error, Report, Role, Session, Step, Symbol};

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
    let kind = channel.kind();
    alice.set_channel(kind);
    bob.set_channel(kind);
    channel.begin(alice.alphabet());
    while let (Some(from_alice), Some(from_bob)) = (next_move(&mut alice), next_move(&mut bob)) {
        let said = [from_alice, from_bob];
        let heard = channel.play(said);
        deliver(&mut alice, Role::Alice, kind, said, heard);
        deliver(&mut bob, Role::Bob, kind, said, heard);
        if !go_on(&mut alice, &mut bob) {
            return [alice.report(), bob.report()];
        }
    }
    [finish(alice), finish(bob)]
}

/// Tells the party in this place all that the channel lets it know of a round.
#[inline]
fn deliver(
    session: &mut Session<'_>,
    place: Role,
    kind: ChannelKind,
    said: [Option<Symbol>; 2],
    heard: [Option<Symbol>; 2],
) {
    match (kind, heard[place], heard[place.peer()]) {
        // Neither channel shows whether the peer spoke or listened, which would carry a bit for free.
        (ChannelKind::Erasure, Some(symbol), _) if said[place.peer()].is_some_and(|said| said != symbol) => {
            session.hear_erasure()
        }
        (_, Some(symbol), _) => session.hear(symbol),
        (ChannelKind::Feedback, None, by_peer) => {
            by_peer.or(said[place]).into_iter().for_each(|symbol| session.hear_feedback(symbol))
        }
        (_, None, _) => {}
    }
}

/// A symbol, or none if the party listens, unless it has finished.
#[inline]
fn next_move(session: &mut Session<'_>) -> Option<Option<Symbol>> {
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
