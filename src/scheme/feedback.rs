//! A scheme for a channel with feedback: the rubber method, for a conversation.
//!
//! Each party knows what the other has heard, so both keep the same stack of the rounds as they
//! arrived. A party with an error of its own on the stack says the *rubber*, a keyed symbol that
//! changes with every round. A run of k rubbers in one party's successive turns rubs out those turns,
//! its turn before them and the peer's in between. A run that comes about by chance does no harm,
//! since the rubber is another on the next try. So an error costs 2k + 1 rounds, and there are no checks.
//!
//! This file uses the crate's public interface alone.

use std::collections::VecDeque;

use sayagain::custom::{Design, Machine, Phase, Received, Setup, Transcript};
use sayagain::{ChannelKind, Fault, Role, Symbol};

/// The longest run. On bits it comes about by chance once in 16 million rounds.
const LONGEST_RUN: u32 = 24;
/// How many rounds of the stack are kept. The transcript can always be cut that far back.
const KEPT_ROUNDS: usize = 1 << 17;

pub struct Feedback;

impl Design for Feedback {
    fn name(&self) -> &str {
        "feedback"
    }

    fn channel(&self) -> ChannelKind {
        ChannelKind::Feedback
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault> {
        // Errors and chance runs cost the same. The best k is near log(1/ε), which is where H(ε) comes from.
        let by_chance = |run| 0.5_f64.powi((run * setup.alphabet.bits()) as i32);
        let loss = |&run: &u32| f64::from(2 * run + 1) * (setup.epsilon + by_chance(run));
        let run = (1..=LONGEST_RUN).min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(1);
        let stack = VecDeque::new();
        Ok(Box::new(Rubber { setup, run, round: 0, stack, depth: 0, own_error: None, pending: None }))
    }
}

/// A round that has not been rubbed out.
#[derive(Clone, Copy)]
struct Entry {
    /// The transcript's length before it.
    length: u64,
    /// How many successive turns of its speaker, up to this one, arrived as the rubber.
    rubbers: u32,
}

/// The round that is on the channel.
struct Pending {
    /// The transcript's length before it.
    length: u64,
    /// The symbol of the conversation that this party says in it.
    said: Option<Symbol>,
}

struct Rubber {
    setup: Setup,
    /// The rubbers that it takes to rub out (k).
    run: u32,
    round: u64,
    /// The top of the stack, whose whole height is `depth`. Alice speaks at even depths.
    stack: VecDeque<Entry>,
    depth: u64,
    /// The depth of the first of this party's symbols that arrived wrong. The transcript waits there.
    own_error: Option<u64>,
    pending: Option<Pending>,
}

impl Rubber {
    fn speaker(&self) -> Role {
        if self.depth.is_multiple_of(2) { Role::Alice } else { Role::Bob }
    }

    fn rubber(&self) -> Symbol {
        self.setup.shared.word(self.round) as Symbol & self.setup.alphabet.mask()
    }

    /// Puts a round on the stack as it arrived, and rubs out if it completes a run.
    fn push(&mut self, transcript: &mut Transcript, length: u64, arrived: Symbol) {
        let before = self.stack.iter().nth_back(1).map_or(0, |entry| entry.rubbers);
        let rubbers = if arrived == self.rubber() { before + 1 } else { 0 };
        self.stack.push_back(Entry { length, rubbers });
        (self.depth, self.round) = (self.depth + 1, self.round + 1);
        if rubbers >= self.run {
            let rubbed = self.stack.len().min(2 * self.run as usize + 1);
            let kept = self.stack.len() - rubbed;
            transcript.cut(self.stack[kept].length);
            self.stack.truncate(kept);
            self.depth -= rubbed as u64;
            self.own_error = self.own_error.filter(|&depth| depth < self.depth);
        } else if self.stack.len() > KEPT_ROUNDS {
            self.stack.pop_front();
        }
    }
}

impl Machine for Rubber {
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault> {
        let role = self.setup.role;
        if let Some(Pending { length, said }) = self.pending.take() {
            let news = if self.speaker() == role { &received.feedback } else { &received.heard };
            // There is no news only once the peer has gone.
            let arrived = news.first().copied().flatten().unwrap_or(0);
            if said.is_some_and(|said| said != arrived) {
                self.own_error = Some(self.depth);
            } else if self.speaker() != role && self.own_error.is_none() && transcript.speaker()? != role {
                transcript.hear(arrived)?;
            }
            self.push(transcript, length, arrived);
        }

        let (length, is_speaking) = (transcript.rounds(), self.speaker() == role);
        let has_news = is_speaking && self.own_error.is_none() && transcript.speaker()? == role;
        let said = has_news.then(|| transcript.speak()).transpose()?;
        self.pending = Some(Pending { length, said });
        Ok(match said {
            Some(symbol) => Phase::Say(vec![symbol]),
            None if !is_speaking => Phase::Listen(1),
            None if self.own_error.is_some() => Phase::Say(vec![self.rubber()]),
            // The conversation has the peer speaking again, so this turn is filler.
            None => Phase::Say(vec![self.rubber() ^ 1]),
        })
    }
}
