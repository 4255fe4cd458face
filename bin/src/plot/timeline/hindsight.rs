//! What became of each of a party's rounds, with hindsight.

use std::ops::Range;

use sayagain::Progress;
use sayagain_proxy::trace::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// Talk that is still in the transcript at the end.
    Kept,
    /// Talk that the party took for good, and dropped later.
    Dropped,
    /// The rest of a block that `mend` cut or patched, and the repair itself.
    Mend,
    /// All else that `mend` spends until a regroup is over.
    Regroup,
    /// An iteration of another scheme that added nothing.
    BackingUp,
}

/// Some rounds of the channel, and their fate. Checks lie in the gaps between these.
pub type Stretch = (Range<f64>, Fate);

/// One party's session.
pub struct Hindsight<'a> {
    pub iterations: &'a [Progress],
    /// For each iteration, the rounds of the transcript that no later one cuts.
    settled: Vec<u64>,
    /// The rounds on the channel for each of the transcript's, which is more than 1 under repetition.
    copies: f64,
}

impl<'a> Hindsight<'a> {
    pub fn new(iterations: &'a [Progress]) -> Hindsight<'a> {
        let mut settled: Vec<u64> = iterations.iter().map(|at| at.rounds).collect();
        for index in (1..settled.len()).rev() {
            settled[index - 1] = settled[index - 1].min(settled[index]);
        }
        let gains = iterations.windows(2).filter(|pair| pair[1].rounds > pair[0].rounds);
        let copies = gains
            .map(|pair| (pair[1].channel_rounds - pair[0].channel_rounds) / (pair[1].rounds - pair[0].rounds))
            .min();
        Hindsight { iterations, settled, copies: copies.unwrap_or(1) as f64 }
    }

    /// The channel round at the end of each iteration that ended with this event.
    pub fn ends_in(&self, event: Event) -> Vec<u64> {
        let iterations = self.iterations.iter().filter(|at| at.status.event == Some(event));
        iterations.map(|at| at.channel_rounds).collect()
    }

    /// For each rollback, the channel round at the end of its iteration.
    pub fn rollbacks(&self) -> Vec<u64> {
        let mut rounds = Vec::new();
        for at in self.iterations {
            rounds.resize(at.rollbacks as usize, at.channel_rounds);
        }
        rounds
    }

    /// The rounds up to the end of an iteration that left nothing in the final transcript.
    pub fn lost(&self, index: usize) -> u64 {
        self.iterations[index].channel_rounds.saturating_sub(self.settled[index])
    }

    /// The stretches of one iteration.
    pub fn stretches(&self, index: usize) -> impl Iterator<Item = Stretch> + use<> {
        let (now, before) =
            (&self.iterations[index], index.checked_sub(1).map(|last| &self.iterations[last]));
        let length_before = before.map_or(0, |before| before.rounds);
        let [kept, said] = [self.settled[index], now.rounds]
            .map(|length| length.saturating_sub(length_before) as f64 * self.copies);
        let end = now.channel_rounds as f64;
        // The first iteration follows the opening, whose length is not on record.
        let start = before.map_or(end - said, |before| before.channel_rounds as f64);
        let rest = match now.status.event {
            Some(Event::Mended) => Some(Fate::Mend),
            Some(Event::Regrouping | Event::Regrouped) => Some(Fate::Regroup),
            Some(Event::Passed) | None => (said == 0.0).then_some(Fate::BackingUp),
        };
        [(start..start + kept, Fate::Kept), (start + kept..start + said, Fate::Dropped)]
            .into_iter()
            .chain(rest.map(|fate| (start + said..end, fate)))
            .filter(|(rounds, _)| !rounds.is_empty())
    }
}
