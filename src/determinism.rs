//! Forces rollbacks on a pair of protocols, to show up a faulty one before noise does.

use std::fmt::{self, Display};

use rand::RngExt;

use crate::coins::{Coins, coins};
use crate::protocol::{AnyProtocol, AnySnapshot, Form, erase};
use crate::{Alphabet, Fault, Protocol, Role, Shape, Symbol};

/// Bounds the time and the memory, and ends a conversation that would not end.
const MOST_ROUNDS: usize = 1 << 20;
/// A conversation shorter than this is interrupted at every round, and a longer one less often.
const DETOURS: usize = 2048;
/// A detour is up to 2 to this power rounds long.
const LONGEST_DETOUR_LOG: u32 = 10;
/// The snapshots held at once.
const MOST_BOOKMARKS: usize = 16;

/// Where a protocol went wrong in [`check_determinism`]. Its text says how.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("round {round}: {what}")]
#[non_exhaustive]
pub struct Divergence {
    /// Whose protocol it was, or `None` if the two disagree on who speaks.
    pub role: Option<Role>,
    /// The round, counted from 0.
    pub round: u64,
    what: String,
}

/// Checks that two protocols can be rolled back, and returns the first place where one cannot.
///
/// It runs them against each other without noise. Then it takes each through that conversation
/// again, and time after time feeds it nonsense, [`load`](Protocol::load)s an earlier snapshot and
/// compares what it says. That exposes state left out of a snapshot, a clock or a random number,
/// an error on nonsense, a symbol too wide for the alphabet, and disagreement on who speaks.
///
/// It sees only what is said, who speaks, and whether [`finish`](Protocol::finish) succeeds. So
/// check the protocols' results yourself afterwards: they are left at the end of the conversation,
/// without a [`commit`](Protocol::commit). It looks at the first 2²⁰ rounds, and makes the same
/// choices every time.
pub fn check_determinism(
    shape: Shape,
    alphabet: Alphabet,
    alice: &mut impl Protocol,
    bob: &mut impl Protocol,
) -> Result<(), Divergence> {
    let mut parties = [(Role::Alice, erase(alice)), (Role::Bob, erase(bob))].map(|(role, protocol)| Party {
        protocol,
        role,
        form: shape.0,
        alphabet,
        round: 0,
    });
    let beginnings = parties.each_ref().map(Party::save);
    let scripts = converse(&mut parties)?;
    for ((party, beginning), script) in parties.iter_mut().zip(beginnings).zip(scripts) {
        party.rehearse(beginning, &script)?;
    }
    Ok(())
}

/// What one party did in a round, or after the last one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Move {
    Said(Symbol),
    Heard(Symbol),
    Finished { well: bool },
}

impl Display for Move {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Move::Said(symbol) => write!(f, "said {symbol}"),
            Move::Heard(_) => f.write_str("listened"),
            Move::Finished { well: true } => f.write_str("finished"),
            Move::Finished { well: false } => f.write_str("finished with an error"),
        }
    }
}

/// The noise-free conversation, as each party's moves.
fn converse(parties: &mut [Party<'_>; 2]) -> Result<[Vec<Move>; 2], Divergence> {
    let mut scripts = [Vec::new(), Vec::new()];
    for round in 0..MOST_ROUNDS as u64 {
        let speakers = parties.each_ref().map(Party::speaker);
        if speakers[0] != speakers[1] {
            let [alice, bob] =
                speakers.map(|speaker| speaker.map_or("nobody".into(), |role| role.to_string()));
            let what = format!("the parties disagree on who speaks: alice says {alice} and bob says {bob}");
            return Err(Divergence { role: None, round, what });
        }
        let first = speakers[0].unwrap_or(Role::Alice);
        let mut symbol = 0;
        for role in [first, first.peer()] {
            let made = parties[role].step(symbol, "without any noise")?;
            scripts[role].push(made);
            if let Move::Said(said) = made {
                symbol = said;
            }
        }
        if speakers[0].is_none() {
            break;
        }
    }
    Ok(scripts)
}

struct Party<'a> {
    protocol: AnyProtocol<'a>,
    role: Role,
    form: Form,
    alphabet: Alphabet,
    round: usize,
}

struct Bookmark {
    round: usize,
    snapshot: AnySnapshot,
}

impl Party<'_> {
    /// Goes through the script again, with detours into nonsense and rollbacks of all lengths.
    fn rehearse(&mut self, beginning: Bookmark, script: &[Move]) -> Result<(), Divergence> {
        let mut coins = coins(Some(0), self.role, "determinism check");
        let stride = script.len().div_ceil(DETOURS);
        self.load(&beginning)?;
        let mut bookmarks = Vec::new();
        while self.round < script.len() {
            let here = self.save();
            let goal = script.len().min(here.round + coins.random_range(1..=stride));
            let detour = self.wander(&mut coins)?;
            self.load(&here)?;
            self.follow(&detour, "when the round was replayed from the same state")?;

            // As in a session, a rollback drops the snapshots that it goes back past.
            bookmarks.push(here);
            let passed = coins.random::<u32>().trailing_zeros() as usize / 2;
            bookmarks.truncate(bookmarks.len().saturating_sub(passed).max(1));
            self.load(&bookmarks[bookmarks.len() - 1])?;
            self.follow(&script[self.round..goal], "after nonsense and a rollback")?;
            bookmarks.drain(..bookmarks.len().saturating_sub(MOST_BOOKMARKS));
        }
        Ok(())
    }

    /// Hears nonsense for a while: at random, or the extremes, where parsers tend to break.
    fn wander(&mut self, coins: &mut Coins) -> Result<Vec<Move>, Divergence> {
        let (length, mask) = (1 << coins.random_range(0..=LONGEST_DETOUR_LOG), self.alphabet.mask());
        let extreme = [Some(0), Some(mask), None, None][coins.random_range(0..4)];
        let mut moves = Vec::new();
        while moves.len() < length && !matches!(moves.last(), Some(Move::Finished { .. })) {
            moves.push(self.step(extreme.unwrap_or_else(|| coins.random_range(0..=mask)), "on nonsense")?);
        }
        Ok(moves)
    }

    /// Hears what it heard before, and must do what it did before.
    fn follow(&mut self, script: &[Move], when: &str) -> Result<(), Divergence> {
        for &before in script {
            let round = self.round;
            let now = self.step(if let Move::Heard(symbol) = before { symbol } else { 0 }, when)?;
            if now != before {
                return Err(self.blame(round, format!("{now} {when}, and {before} the first time")));
            }
        }
        Ok(())
    }

    /// Plays one round, in which it hears `incoming` if it listens.
    fn step(&mut self, incoming: Symbol, when: &str) -> Result<Move, Divergence> {
        let round = self.round;
        let made: Result<Move, Fault> = match self.speaker() {
            None => Ok(Move::Finished { well: self.protocol.finish().is_ok() }),
            Some(speaker) if speaker == self.role => self.protocol.speak().map(Move::Said),
            Some(_) => self.protocol.hear(incoming).map(|()| Move::Heard(incoming)),
        };
        self.round += 1;
        match made {
            Ok(Move::Said(symbol)) if symbol > self.alphabet.mask() => Err(self.blame(
                round,
                format!("said {symbol} {when}, which does not fit in {} bits", self.alphabet.bits()),
            )),
            Ok(made) => Ok(made),
            Err(fault) => {
                Err(self.blame(round, format!("failed {when}, which would end a session: {fault}")))
            }
        }
    }

    fn speaker(&self) -> Option<Role> {
        let round = self.round as u64;
        match self.form {
            form if form.rounds() == Some(round) => None,
            // A session refuses an empty turn, and there would be no period to divide by.
            Form::Periodic { order, .. } => (order.period() > 0).then(|| order.at(round).speaker),
            _ => self.protocol.speaker(),
        }
    }

    fn save(&self) -> Bookmark {
        Bookmark { round: self.round, snapshot: self.protocol.save() }
    }

    fn load(&mut self, &Bookmark { round, ref snapshot }: &Bookmark) -> Result<(), Divergence> {
        self.round = round;
        self.protocol.load(snapshot).map_err(|fault| self.blame(round, format!("failed to load: {fault}")))
    }

    fn blame(&self, round: usize, what: String) -> Divergence {
        Divergence { role: Some(self.role), round: round as u64, what: format!("{} {what}", self.role) }
    }
}
