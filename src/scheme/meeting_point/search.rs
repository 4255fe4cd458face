//! Algorithms 3 and 4: find a common prefix by voting on meeting points, with short hashes only.
//!
//! The two listings differ only in how they hash, which is left to a [`Hasher`].

use super::hasher::{Hasher, Subjects};
use crate::Symbol;
use crate::plan::Plan;
use crate::scheme::machine::{Check, Due, Exchange, Machine, Phase, Status, compute_if, low_bits};
use crate::transcript::history::History;

/// One party's side of Algorithm 3 or 4.
pub struct MeetingPoints<H> {
    plan: Plan,
    hasher: H,
    due: Due,
    search: Search,
    /// The lengths, in blocks, that this party is willing to go back to (MP1, MP2).
    meeting_points: [u64; 2],
    voted: Option<usize>,
    check: Check,
}

/// The variables that the listing's "Reset Status" clears.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Search {
    /// Iterations spent looking for agreement (k).
    pub attempts: u64,
    /// Those in which the peer seemed to have another k (E).
    pub errors: u64,
    /// Those at this scale in which the peer seemed to share each meeting point (v1, v2).
    pub votes: [u64; 2],
}

/// What each party sends in the verification phase.
#[derive(Clone, Copy)]
pub struct Message {
    /// Algorithm 4's fresh seed (S₂).
    pub seed: u32,
    /// H_k, H_T, H_MP1 and H_MP2.
    pub hashes: [u32; 4],
}

impl Message {
    /// The fields in order, from the low bits up.
    pub fn pack(self, seed_bits: u32, hash_bits: u32) -> u128 {
        let hashes = self.hashes.iter().rfold(0, |high, &hash| high << hash_bits | u128::from(hash));
        hashes << seed_bits | u128::from(self.seed)
    }

    /// The inverse of [`pack`](Self::pack).
    pub fn unpack(value: u128, seed_bits: u32, hash_bits: u32) -> Message {
        let hashes = [0, 1, 2, 3].map(|index| low_bits(value >> (seed_bits + index * hash_bits), hash_bits));
        Message { seed: (value & ((1 << seed_bits) - 1)) as u32, hashes }
    }
}

/// The scale (k̃): k rounded up to a power of two.
///
/// The listing rounds down. Votes would then be counted in the first iteration of a scale, when
/// they had been cast at the one before, and some states would never recover.
pub fn scale(attempts: u64) -> u64 {
    attempts.next_power_of_two()
}

/// The two last multiples of the scale in the transcript, stopping at its start.
pub fn meeting_points(history: &History, scale: u64) -> [u64; 2] {
    let nearer = history.blocks() / scale * scale;
    [nearer, nearer.saturating_sub(scale)].map(|point| point.max(history.floor()))
}

impl<H: Hasher> MeetingPoints<H> {
    /// The state before the first iteration.
    pub fn new(plan: Plan, hasher: H) -> Self {
        MeetingPoints {
            plan,
            hasher,
            due: Due::Verification,
            search: Search::default(),
            meeting_points: [0; 2],
            voted: None,
            check: Check::default(),
        }
    }

    fn message_bits(&self) -> u32 {
        H::SEED_BITS + 4 * self.plan.tuning.hash_bits
    }

    fn verification(&mut self, history: &History) -> Phase {
        self.search.attempts += 1;
        let attempts = self.search.attempts;
        self.meeting_points = meeting_points(history, scale(attempts));
        let prefixes = [history.blocks(), self.meeting_points[0], self.meeting_points[1]];
        let seed = self.hasher.begin_iteration(history, Subjects { attempts, prefixes });
        let message = Message { seed, hashes: self.hasher.hashes(seed) };

        let [whole, nearer, further] = prefixes.map(|blocks| history.fingerprint(blocks));
        self.check = Check {
            subjects: [attempts, whole, nearer, further],
            sent: message.hashes,
            meeting_points: self.meeting_points,
            seed_sent: seed,
            ..Check::default()
        };
        Phase::Exchange(Exchange::checks(
            &self.plan,
            message.pack(H::SEED_BITS, self.plan.tuning.hash_bits),
            self.message_bits(),
        ))
    }

    /// The second half of the verification phase. Returns whether the transcripts seem equal.
    fn vote(&mut self, heard: &[Symbol]) -> bool {
        let heard = self.plan.terms.alphabet.gather(heard, self.message_bits());
        let Message { seed, hashes: theirs @ [their_attempts, their_whole, their_points @ ..] } =
            Message::unpack(heard, H::SEED_BITS, self.plan.tuning.hash_bits);
        let own @ [attempts, whole, points @ ..] = self.hasher.hashes(seed);
        (self.check.expected, self.check.heard, self.check.seed_heard) = (own, theirs, seed);

        self.voted = None;
        if attempts != their_attempts {
            self.search.errors += 1;
        } else if let Some(point) = points.iter().position(|hash| their_points.contains(hash)) {
            self.search.votes[point] += 1;
            self.voted = Some(point);
        }
        whole == their_whole
    }

    fn computation(&mut self, heard: &[Symbol]) -> Phase {
        let agreed = self.vote(heard) && self.search.attempts == 1 && self.search.errors == 0;
        if agreed {
            self.search = Search::default();
        }
        compute_if(agreed, &self.plan)
    }

    fn transition(&mut self, history: &mut History) -> Phase {
        let Search { attempts, errors, votes } = self.search;
        if 2 * errors >= attempts {
            self.search = Search::default();
        } else if attempts == scale(attempts) {
            // At least 0.4·k̃ votes, of the 0.5·k̃ cast at this scale.
            if let Some(point) = votes.iter().position(|&votes| 5 * votes >= 2 * attempts) {
                history.roll_back(self.meeting_points[point]);
                self.search = Search::default();
            }
            self.search.votes = [0; 2];
        }
        Phase::Rest
    }
}

impl<H: Hasher> Machine for MeetingPoints<H> {
    fn next(&mut self, history: &mut History, heard: &[Symbol]) -> Phase {
        let phase;
        (phase, self.due) = match self.due {
            Due::Verification => (self.verification(history), Due::Computation),
            Due::Computation => (self.computation(heard), Due::Transition),
            Due::Transition => (self.transition(history), Due::Verification),
        };
        phase
    }

    fn status(&self) -> Status {
        let Search { attempts, errors, votes } = self.search;
        Status { attempts, errors, votes, voted: self.voted, check: Some(self.check), ..Status::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::keyed::KeyedHasher;
    use crate::scheme::testbed::{Testbed, plan};
    use crate::{Scheme, Settings, Shape};

    fn testbed(hash_bits: u32, common: u64, extra: [u64; 2], searches: [Search; 2]) -> Testbed {
        let plan = plan(
            Settings::new().scheme(Scheme::Keyed).block(2).hash_bits(hash_bits),
            Shape::alternating(1000),
        );
        let machines = searches.map(|search| {
            Box::new(MeetingPoints {
                search,
                ..MeetingPoints::new(plan, KeyedHasher::new(&[7; 32], hash_bits))
            }) as Box<dyn Machine>
        });
        Testbed::new(plan, machines, common, extra)
    }

    #[test]
    fn a_party_four_blocks_past_a_power_of_two_comes_back() {
        let mut testbed = testbed(32, 1024, [0, 4], Default::default());
        assert_eq!(testbed.recover(1000), Some(4));
        assert_eq!(testbed.lowest, 1024);
    }

    #[test]
    fn a_party_five_blocks_ahead_costs_eight_iterations_and_seven_blocks() {
        let mut testbed = testbed(32, 1143, [5, 0], Default::default());
        assert_eq!(testbed.recover(1000), Some(8));
        assert_eq!(testbed.lowest, 1136);
    }

    /// Every status that an iteration can end in, with k up to `most`.
    fn searches(most: u64) -> Vec<Search> {
        let mut all = Vec::new();
        for attempts in 0..=most {
            let cast = if attempts.is_power_of_two() { 0 } else { attempts - scale(attempts) / 2 };
            for errors in 0..attempts.div_ceil(2).max(1) {
                for first in 0..=cast {
                    all.extend((0..=cast - first).map(|second| Search {
                        attempts,
                        errors,
                        votes: [first, second],
                    }));
                }
            }
        }
        all
    }

    #[test]
    fn every_small_start_state_recovers_on_a_clean_channel() {
        let searches = searches(5);
        for common in 0..=8 {
            for extra in (0..=4).flat_map(|alice| (0..=4).map(move |bob| [alice, bob])) {
                for pair in searches.iter().flat_map(|&alice| searches.iter().map(move |&bob| [alice, bob])) {
                    let iterations = testbed(32, common, extra, pair).recover(64);
                    assert!(iterations.is_some(), "{common} common blocks, {extra:?} more, {pair:?}");
                }
            }
        }
    }

    #[test]
    fn hashes_of_four_bits_recover_too() {
        for common in 0..=16 {
            for extra in (0..=8).flat_map(|alice| (0..=8).map(move |bob| [alice, bob])) {
                let iterations = testbed(4, common, extra, Default::default()).recover(500);
                assert!(iterations.is_some(), "{common} common blocks, {extra:?} more");
            }
        }
    }
}
