//! Both parties' progress and the channel's corruptions, in the terms of the paper's analysis.
//!
//! Neither party knows these quantities, so a trace is put together afterwards from what
//! [`Session::observe`](sayagain::Session::observe) and [`Channel::observe`](crate::Channel::observe) saw.

use std::cmp::Ordering;

pub use sayagain::observer::Event;
use sayagain::observer::{Check, Status};
use sayagain::{Progress, Role, Scheme};
use serde::Serialize;

const VERSION: u32 = 1;
/// A line adds no more blocks than this to the common prefix. Under `none` the rest can be very many.
const MOST_GAIN: usize = 64;

/// The state after one iteration. Serialised as JSON, it is one line of a trace file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Iteration {
    /// The version of this format: 1.
    pub version: u32,
    /// The iteration's number, from 0.
    pub iteration: u64,
    /// The rounds spent on the channel up to its end.
    pub channel_rounds: u64,
    /// The blocks in the transcripts' common prefix (l⁺).
    pub agreement: u64,
    /// The blocks beyond that prefix, in both transcripts together (l⁻).
    pub disagreement: u64,
    /// The corruptions in this iteration. The first also counts those that came before it.
    pub corruptions: u64,
    /// Whether a check would have misled a party even if it had arrived as it was sent.
    pub hash_collision: bool,
    /// Alice's variables.
    pub alice: Party,
    /// Bob's variables.
    pub bob: Party,
}

/// One party's variables after an iteration. Those that its scheme does not have are zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Party {
    /// The length of its transcript in blocks (|T|/r).
    pub blocks: u64,
    /// The iterations since its status was last reset (k).
    pub attempts: u64,
    /// Those in which the peer seemed to have another k (E), or `lean`'s suspicion.
    pub errors: u64,
    /// Its votes for the two meeting points (v1, v2).
    pub votes: [u64; 2],
    /// The votes that either party cast or withheld wrongly since this one's last reset (BVC).
    pub bad_votes: u64,
    /// How often it has gone back so far.
    pub rollbacks: u64,
    /// Whether it spent this frame of `lean` repairing.
    pub repairing: bool,
    /// Under `mend`, how its last iteration ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<Event>,
    /// Under `mend`, the rounds that it now aims at for a block (r).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<u64>,
    /// Under `mend`, whose blocks differ in length, the length of its transcript in rounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rounds: Option<u64>,
}

/// C₂ to C₆ of the potential of Algorithms 3 and 4, which the paper only asks to be large enough. They
/// are rounded well up from the least that a linear program allowed for the runs tried.
pub const WEIGHTS: [i64; 5] = [2, 16, 100, 200, 2000];

/// One term of Φ: the paper's name for a quantity, its weight, and its value.
#[doc(hidden)]
pub type Term = (&'static str, i64, u64);

impl Iteration {
    /// The paper's potential Φ after this iteration, with [`WEIGHTS`]. `None` if the scheme is not the paper's.
    pub fn potential(&self, scheme: Scheme) -> Option<i64> {
        Some(self.potential_terms(scheme)?.iter().map(|&(_, weight, value)| weight * value as i64).sum())
    }

    /// The terms that add up to Φ.
    #[doc(hidden)]
    pub fn potential_terms(&self, scheme: Scheme) -> Option<Vec<Term>> {
        let (Iteration { agreement, disagreement, alice, bob, .. }, [c2, c3, c4, c5, c6]) = (*self, WEIGHTS);
        let [of_attempts, of_errors, of_bad_votes] =
            if alice.attempts == bob.attempts { [c2, -c5, -2 * c6] } else { [-9 * c4 / 10, c4, -c6] };
        match scheme {
            Scheme::Simple => Some(vec![("l⁺", 1, agreement), ("l⁻", -1, disagreement)]),
            Scheme::Oblivious | Scheme::Adversarial | Scheme::Keyed => Some(vec![
                ("l⁺", 1, agreement),
                ("l⁻", -c3, disagreement),
                ("k_AB", of_attempts, alice.attempts + bob.attempts),
                ("E_AB", of_errors, alice.errors + bob.errors),
                ("BVC_AB", of_bad_votes, alice.bad_votes + bob.bad_votes),
            ]),
            _ => None,
        }
    }
}

/// The trace of one session, as far as both parties got.
///
/// `alice` and `bob` hold every [`Progress`] from the first iteration on, and `corrupted_rounds`
/// is in rising order. Under `mend`, parties that are out of step end their iterations at different
/// times. The trace then goes by Alice's, and has Bob as he stood after his last.
pub fn merge(alice: &[Progress], bob: &[Progress], corrupted_rounds: &[u64]) -> Vec<Iteration> {
    let (mut lines, mut chains) = (Vec::<Iteration>::new(), [Chain::default(), Chain::default()]);
    let (mut from_bob, mut shared, mut corruptions_before) = (bob.iter().peekable(), [0; 2], 0);
    for (alice, iteration) in alice.iter().zip(0..) {
        if from_bob.peek().is_none() {
            break;
        }
        chains[Role::Alice].follow(alice);
        while let Some(bob) = from_bob.next_if(|bob| bob.channel_rounds <= alice.channel_rounds) {
            chains[Role::Bob].follow(bob);
        }
        let [of_alice, of_bob] = chains.each_ref().map(|chain| chain.status);
        let checks = of_alice.check.zip(of_bob.check);
        let bad_votes = checks.map_or(0, |(alice, bob)| {
            u64::from(is_bad_vote(of_alice.voted, &alice, &bob))
                + u64::from(is_bad_vote(of_bob.voted, &bob, &alice))
        });
        let last = lines.last().copied().unwrap_or_default();
        shared = common_prefix(&chains, shared);
        let corruptions = corrupted_rounds.partition_point(|&round| round < alice.channel_rounds);
        let (alice_now, bob_now) = (
            chains[Role::Alice].party(last.alice.bad_votes + bad_votes),
            chains[Role::Bob].party(last.bob.bad_votes + bad_votes),
        );
        lines.push(Iteration {
            version: VERSION,
            iteration,
            channel_rounds: alice.channel_rounds,
            agreement: shared[Role::Alice].min(shared[Role::Bob]),
            disagreement: alice_now.blocks - shared[Role::Alice] + bob_now.blocks - shared[Role::Bob],
            corruptions: corruptions.saturating_sub(corruptions_before) as u64,
            hash_collision: checks
                .is_some_and(|(alice, bob)| is_misled(&alice, &bob) || is_misled(&bob, &alice)),
            alice: alice_now,
            bob: bob_now,
        });
        corruptions_before = corruptions;
    }
    lines
}

/// One party's transcript, as the blocks that it has kept.
#[derive(Default)]
struct Chain {
    /// The length in rounds at the end of each block, and the fingerprint up to there.
    ends: Vec<(u64, u64)>,
    rollbacks: u64,
    status: Status,
}

impl Chain {
    fn follow(&mut self, &Progress { rounds, fingerprint, rollbacks, status, .. }: &Progress) {
        self.ends.truncate(self.ends.partition_point(|&(end, _)| end < rounds));
        self.ends.extend((rounds > 0).then_some((rounds, fingerprint)));
        (self.rollbacks, self.status) = (rollbacks, status);
    }

    fn party(&self, bad_votes: u64) -> Party {
        let Status { attempts, errors, votes, repairing, event, block, .. } = self.status;
        Party {
            blocks: self.ends.len() as u64,
            attempts,
            errors,
            votes,
            bad_votes: if attempts == 0 { 0 } else { bad_votes },
            rollbacks: self.rollbacks,
            repairing,
            event,
            block,
            rounds: block.map(|_| self.ends.last().map_or(0, |&(end, _)| end)),
        }
    }
}

/// How many blocks each party has in the longest prefix that is equal, and ends a block for both.
fn common_prefix(chains: &[Chain; 2], before: [u64; 2]) -> [u64; 2] {
    let [mut alice, mut bob] = [Role::Alice, Role::Bob].map(|role| {
        let ends = &chains[role].ends;
        &ends[..ends.len().min(before[role] as usize + MOST_GAIN)]
    });
    while let ([fewer_of_alice @ .., ours], [fewer_of_bob @ .., theirs]) = (alice, bob) {
        match ours.cmp(theirs) {
            Ordering::Equal => return [alice, bob].map(|ends| ends.len() as u64),
            Ordering::Greater => alice = fewer_of_alice,
            Ordering::Less => bob = fewer_of_bob,
        }
    }
    [0; 2]
}

/// What a party acts on after comparing k, T, T[1, MP1] and T[1, MP2], or their hashes.
#[derive(PartialEq)]
enum Finding {
    OtherAttempts,
    SameAttempts { computes: bool, vote: Option<usize> },
}

fn finding<T: PartialEq>(attempts: u64, own: [T; 4], theirs: [T; 4]) -> Finding {
    if own[0] != theirs[0] {
        return Finding::OtherAttempts;
    }
    Finding::SameAttempts {
        computes: attempts <= 1 && own[1] == theirs[1],
        vote: own[2..].iter().position(|point| theirs[2..].contains(point)),
    }
}

/// Once a fresh seed is corrupted the two sides hash differently, and the corruption is to blame.
fn is_misled(own: &Check, peer: &Check) -> bool {
    let attempts = own.subjects[0];
    own.seed_heard == peer.seed_sent
        && finding(attempts, own.expected, peer.sent) != finding(attempts, own.subjects, peer.subjects)
}

/// A vote for a point that the peer does not share, or a missing one that true hashes would have cast.
fn is_bad_vote(voted: Option<usize>, own: &Check, peer: &Check) -> bool {
    match finding(own.subjects[0], own.subjects, peer.subjects) {
        Finding::SameAttempts { vote, .. } => voted != vote,
        Finding::OtherAttempts => voted
            .and_then(|point| own.subjects[2..].get(point))
            .is_some_and(|point| !peer.subjects[2..].contains(point)),
    }
}
