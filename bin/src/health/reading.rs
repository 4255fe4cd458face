//! What is known of a session, or of all sessions together, at one moment.

use std::collections::BTreeMap;
use std::time::Duration;

/// Something that only grows. For a proxy, "sent" is towards Bob, and "received" towards Alice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Counter {
    LineSent,
    LineReceived,
    UserSent,
    UserReceived,
    /// The bytes of the conversations that have succeeded, both ways.
    Conversed,
    RepairedSent,
    RepairedReceived,
    ResentSent,
    ResentReceived,
    Rollbacks,
    Changed,
    Lost,
    Added,
    Overflowed,
    Collisions,
    Retries,
    Reopenings,
}

#[derive(Clone, Default)]
pub struct Reading {
    pub counts: BTreeMap<Counter, u64>,
    pub round_trip: Duration,
    /// In bytes a second.
    pub line_rate: u64,
    /// The bytes that the peer has yet to acknowledge or answer.
    pub backlog: u64,
    /// The damage that was seen, for each byte or round on the line.
    pub damage: f64,
    /// The rounds that a conversation has got through.
    pub transcript_rounds: u64,
}

impl Reading {
    pub fn count(&self, counter: Counter) -> u64 {
        self.counts.get(&counter).copied().unwrap_or_default()
    }

    pub fn add_counts(&mut self, counts: impl IntoIterator<Item = (Counter, u64)>) {
        counts.into_iter().for_each(|(counter, count)| *self.counts.entry(counter).or_default() += count);
    }

    /// Adds a running session. Round trip and damage are the worst of any.
    pub fn add(&mut self, other: Reading) {
        self.add_counts(other.counts);
        self.round_trip = self.round_trip.max(other.round_trip);
        self.damage = self.damage.max(other.damage);
        self.line_rate = self.line_rate.saturating_add(other.line_rate);
        self.backlog += other.backlog;
        self.transcript_rounds += other.transcript_rounds;
    }
}
