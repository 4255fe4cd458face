//! What every scheme is to the session round it: a machine that names one phase after another.

use serde::{Deserialize, Serialize};

use crate::coins::Coins;
use crate::order::Order;
use crate::plan::{Plan, Terms, Tuning};
use crate::transcript::history::{Digest, History};
use crate::{Role, Symbol};

/// A scheme: its parameters, and how to start one party's side of it.
#[derive(Clone, Copy)]
pub(super) struct Design {
    pub tuning: fn(&Terms) -> Tuning,
    pub machine: fn(Setup<'_>) -> Box<dyn Machine>,
}

/// What a party knows when its machine starts.
pub struct Setup<'a> {
    /// What the parties agreed on.
    pub plan: Plan,
    /// Who this party is.
    pub role: Role,
    /// The session key.
    pub key: &'a Digest,
    /// What Algorithm 2 delivered, in the plans that run it.
    pub seed: &'a [u16],
    /// This party's private randomness.
    pub coins: Coins,
}

/// Rounds in a fixed order that are not part of the transcript.
pub struct Exchange {
    /// Who speaks when.
    pub order: Order,
    /// How many rounds there are.
    pub rounds: u64,
    /// What this party says in its own rounds. Zeros follow if that is too little.
    pub say: Vec<Symbol>,
}

impl Exchange {
    /// `speaker` says `rounds` symbols, which are `say` if that is this party.
    pub(crate) fn monologue(speaker: Role, rounds: u64, say: Vec<Symbol>) -> Exchange {
        Exchange { order: Order::monologue(speaker, rounds), rounds, say }
    }

    /// Alice sends a check of `bits` bits, and then Bob does. This party's is `value`.
    pub(super) fn checks(plan: &Plan, value: u128, bits: u32) -> Exchange {
        let say: Vec<Symbol> = plan.terms.alphabet.spread(value, bits).collect();
        let each = say.len() as u64;
        Exchange { order: Order { turn: [each; 2] }, rounds: 2 * each, say }
    }

    /// As long as a block, but off the record.
    pub(super) fn instead_of_block(plan: &Plan, say: Vec<Symbol>) -> Exchange {
        Exchange { order: plan.blocks.order, rounds: plan.blocks.rounds, say }
    }
}

/// What comes next.
pub enum Phase {
    /// Checks, dummy rounds or repair.
    Exchange(Exchange),
    /// This many rounds of the protocol, which are added to the history.
    Talk(u64),
    /// The iteration is over.
    Rest,
}

impl Phase {
    /// How many rounds it takes.
    pub fn rounds(&self) -> u64 {
        match *self {
            Phase::Exchange(Exchange { rounds, .. }) | Phase::Talk(rounds) => rounds,
            Phase::Rest => 0,
        }
    }
}

/// One party's side of a scheme.
pub trait Machine: Send {
    /// Moves on to the next phase. `heard` is what the peer said in the exchange that just ended.
    fn next(&mut self, history: &mut History, heard: &[Symbol]) -> Phase;

    /// The state at the end of an iteration, for traces.
    fn status(&self) -> Status;
}

/// A scheme's variables after an iteration. Those that it does not have are zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// Iterations since the last reset (k).
    pub attempts: u64,
    /// Mismatches of k since the last reset (E), or `lean`'s suspicion.
    pub errors: u64,
    /// Votes for the two meeting points (v1, v2).
    pub votes: [u64; 2],
    /// The meeting point, 0 or 1, that this iteration voted for.
    pub voted: Option<usize>,
    /// Whether `lean` spent this frame repairing.
    pub repairing: bool,
    /// The iteration's check, if it had one.
    pub check: Option<Check>,
    /// How `mend`'s iteration ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<Event>,
    /// r, where it changes as the session goes on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<u64>,
    /// What `mend` is spending the current phase on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub activity: Option<Activity>,
}

/// What a phase of `mend` is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Activity {
    /// A block of the conversation.
    Talk,
    /// The check of the block that has these rounds of the transcript.
    Check {
        /// The block's first round.
        start: u64,
        /// The round after its last.
        end: u64,
    },
    /// The judge's answer to the check, as the checker or a judge with a match takes it.
    Verdict,
    /// The judge's answer to a check that did not match.
    Alarm,
    /// A hint from the checker.
    Hint,
    /// The judge's reply to a hint.
    Reply,
    /// The wait for a regroup's next slot.
    Wait,
    /// Alice's half of a slot.
    Proposal,
    /// Bob's half of a slot.
    Answer,
}

/// How an iteration of `mend` ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Event {
    /// A block passed its check.
    Passed,
    /// A block failed its check, and was cut or patched.
    Mended,
    /// A regroup is due, or a slot of one came to nothing.
    Regrouping,
    /// A slot of a regroup ended in a yes.
    Regrouped,
}

/// One party's view of a check. The arrays are about k, T, T[1, MP1] and T[1, MP2], in that order.
/// Schemes that hash only T leave the others zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Check {
    /// What was hashed: k itself, and fingerprints of the three strings.
    pub subjects: [u64; 4],
    /// The hashes that this party sent.
    pub sent: [u32; 4],
    /// Its own hashes that it compared the peer's with. They differ from `sent` under fresh seeds.
    pub expected: [u32; 4],
    /// The peer's hashes as it heard them, in the paper's schemes.
    pub heard: [u32; 4],
    /// MP1 and MP2, in blocks.
    pub meeting_points: [u64; 2],
    /// The fresh seed that it sent.
    pub seed_sent: u32,
    /// The fresh seed that it heard.
    pub seed_heard: u32,
}

impl Check {
    /// A check of the whole transcript alone.
    pub(super) fn of_transcript(history: &History, sent: u32, expected: u32) -> Check {
        Check {
            subjects: [0, history.fingerprint(history.blocks()), 0, 0],
            sent: [0, sent, 0, 0],
            expected: [0, expected, 0, 0],
            ..Check::default()
        }
    }
}

/// The three phases of an iteration in the paper's listings. Each is named while it is due next.
#[derive(Clone, Copy)]
pub(super) enum Due {
    Verification,
    Computation,
    Transition,
}

/// Continues the conversation, or does a block of dummy communications.
pub(super) fn compute_if(agreed: bool, plan: &Plan) -> Phase {
    if agreed {
        Phase::Talk(plan.blocks.rounds)
    } else {
        Phase::Exchange(Exchange::instead_of_block(plan, Vec::new()))
    }
}

/// The low `bits` bits of a value, for 1 to 32 bits.
pub(super) fn low_bits(value: u128, bits: u32) -> u32 {
    value as u32 & u32::MAX >> (32 - bits)
}

/// A pseudorandom function of a counter and up to 32 bytes.
pub(super) fn keyed_word(key: &Digest, counter: u64, data: &[u8]) -> u64 {
    let mut input = [0; 40];
    input[..8].copy_from_slice(&counter.to_le_bytes());
    input[8..][..data.len()].copy_from_slice(data);
    let bytes: Digest = blake3::keyed_hash(key, &input[..8 + data.len()]).into();
    u64::from_le_bytes(std::array::from_fn(|index| bytes[index]))
}
