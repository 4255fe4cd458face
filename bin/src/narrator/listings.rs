//! What a party of the paper's schemes did in each of an iteration's three phases, and why.

use sayagain::observer::Status;
use sayagain::observer::journal::Entry;
use serde::Serialize;

use crate::output::{count, counted};

/// One party's variables in Algorithms 1, 3 and 4. Algorithm 1 has only the hashes of T.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Variables {
    /// k.
    attempts: u64,
    /// k̃ in this iteration.
    scale: u64,
    /// E.
    errors: u64,
    /// MP1 and MP2 in this iteration, in blocks.
    points: [u64; 2],
    /// v1 and v2.
    votes: [u64; 2],
    /// Its own hashes of k, T, T[1, MP1] and T[1, MP2], and those that it heard.
    own: [u32; 4],
    heard: [u32; 4],
}

impl Variables {
    pub fn of(Status { attempts, errors, votes, check, .. }: Status) -> Variables {
        let check = check.unwrap_or_default();
        let (scale, points) = (check.subjects[0].next_power_of_two(), check.meeting_points);
        Variables { attempts, scale, errors, points, votes, own: check.expected, heard: check.heard }
    }

    /// The variables at the end of a verification phase. A party that is going to compute has
    /// reset its status by the time that it reports it, and the listing does that only later.
    pub fn verified(entry: &Entry) -> Variables {
        let mut variables = Variables::of(entry.after);
        if variables.attempts == 0 {
            variables.attempts = entry.during.attempts;
            variables.votes = [0, 1].map(|point| u64::from(entry.after.voted == Some(point)));
        }
        variables
    }

    fn transcripts_seem_equal(&self) -> bool {
        self.own[1] == self.heard[1]
    }

    fn point(&self, index: usize) -> String {
        format!("MP{} = {}", index + 1, counted(self.points[index], "block"))
    }
}

/// The verification phase of Algorithm 1.
pub fn simple_verification(entry: &Entry) -> String {
    match Variables::verified(entry).transcripts_seem_equal() {
        true => "finds that the hashes of T match".into(),
        false => "finds that the hashes of T differ".into(),
    }
}

/// The verification phase of Algorithms 3 and 4.
pub fn verification(entry: &Entry) -> String {
    let variables @ Variables { attempts, errors, .. } = Variables::verified(entry);
    if variables.own[0] != variables.heard[0] {
        return format!("is at k = {attempts}, finds that the hashes of k differ, and raises E to {errors}");
    } else if entry.after.attempts == 0 {
        return "finds that the hashes of k and T match".into();
    }
    let state = match attempts {
        1 => "finds that the hashes of T differ".into(),
        _ => format!("is still searching at k = {attempts}"),
    };
    match entry.after.voted {
        Some(point) => {
            format!("{state}, and votes for {}, which the peer seems to share", variables.point(point))
        }
        None => format!("{state}, and sees no meeting point in common"),
    }
}

/// The computation phase of all three.
pub fn computation(entry: &Entry) -> String {
    let rounds = entry.words.len() as u64;
    match entry.talk_from {
        Some(first) => format!(
            "talks for {}, which makes block {}",
            counted(rounds, "round"),
            count(first / rounds.max(1) + 1)
        ),
        None => format!("fills {} with dummy symbols, and leaves T as it is", counted(rounds, "round")),
    }
}

/// The transition phase of Algorithm 1, in which a party that has talked does nothing.
pub fn simple_transition(entry: &Entry) -> Option<String> {
    entry.talk_from.is_none().then(|| match entry.repairs.is_empty() {
        true => "stays, since T is empty or seems shorter than the peer's".into(),
        false => "drops a block, since T seems at least as long as the peer's".into(),
    })
}

/// The transition phase of Algorithms 3 and 4, in which a party that has talked does nothing.
pub fn transition(entry: &Entry) -> Option<String> {
    let variables @ Variables { attempts, scale, errors, votes, .. } = Variables::of(entry.during);
    // Only one point can have 0.4·k̃ of the votes of one scale.
    let point = usize::from(votes[1] > votes[0]);
    entry.talk_from.is_none().then(|| match entry.after.attempts {
        0 if 2 * errors >= attempts => {
            format!("has 2E = {} ≥ k = {attempts}, and so resets k, E and the votes", 2 * errors)
        }
        0 => format!(
            "has v{} = {} ≥ 0.4·k̃ at k = k̃ = {scale}, so {} {}, and resets k, E and the votes",
            point + 1,
            votes[point],
            if entry.repairs.is_empty() { "stays at" } else { "goes back to" },
            variables.point(point)
        ),
        _ if attempts == scale => {
            format!("has too few votes at k = k̃ = {scale}, and so will search at twice the scale")
        }
        _ => format!("waits, since votes are counted only at k = k̃ = {scale}"),
    })
}
