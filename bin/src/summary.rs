//! One run, told for someone who has not read the paper.

use std::fmt::{self, Display};

use sayagain::{BuiltIn, Role};

use crate::experiment::{Experiment, Reference};
use crate::output::{self, count, counted};
use crate::report::RunReport;

pub struct Summary<'a> {
    pub experiment: &'a Experiment,
    pub run: &'a RunReport,
    pub reference: &'a Reference,
    /// Where the conversation took place.
    pub setting: &'a str,
}

impl Summary<'_> {
    /// Prints this, or else the run's report as JSON.
    pub fn print(&self, json: bool) -> anyhow::Result<()> {
        if json { output::print_either(true, self.run) } else { output::print(self) }
    }

    fn conversation(&self) -> &'static str {
        let party = &self.experiment.party;
        if party.side.exec.is_some() {
            "two programs talked to each other"
        } else if self.is_files() {
            "they exchanged files"
        } else if party.terms.workload == Some(BuiltIn::FreeOrder) {
            "each symbol, and who says it, depends on all before it"
        } else {
            "they take turns, and each symbol depends on all before it"
        }
    }

    fn is_files(&self) -> bool {
        let side = &self.experiment.party.side;
        side.exec.is_none() && !side.is_built_in()
    }

    fn first_words(&self) -> String {
        let digits = self.run.alice.symbol_bits.div_ceil(4) as usize;
        let words = &self.reference.first_words;
        let turns = words.chunk_by(|a, b| a.0 == b.0).map(|turn| {
            let symbols: Vec<String> = turn.iter().map(|(_, symbol)| format!("{symbol:0digits$x}")).collect();
            format!("{} {}", turn[0].0, symbols.join(" "))
        });
        let more = (self.reference.rounds > words.len() as u64).then(|| "…".to_string());
        let text = turns.chain(more).collect::<Vec<_>>().join(", ");
        if text.is_empty() { "nothing".into() } else { text }
    }

    fn outcome(&self) -> String {
        let RunReport { alice, bob, correct, .. } = self.run;
        match (&alice.digest, &bob.digest) {
            (Some(digest), _) if *correct && self.run.is_verified() => {
                format!("verified by both, and the same as with no noise (digest {digest:.16})")
            }
            (Some(digest), _) if *correct => {
                format!(
                    "NOT verified: it is the same as with no noise (digest {digest:.16}), but {} cannot know that",
                    match (alice.verified, bob.verified) {
                        (true, _) => "bob",
                        (_, true) => "alice",
                        _ => "the parties",
                    }
                )
            }
            (Some(alice), Some(bob)) => format!(
                "INCORRECT: not what a noise-free run gives (alice's digest {alice:.8}, bob's {bob:.8})"
            ),
            _ => format!("FAILED: {}", self.run.cause().unwrap_or_default()),
        }
    }

    fn wire_bytes(&self) -> String {
        let alice = &self.run.alice;
        format!(
            "{} to and from alice, headers included, for {} of conversation",
            counted(alice.wire_bytes, "byte"),
            counted(self.reference.rounds.saturating_mul(alice.symbol_bits.into()).div_ceil(8), "byte")
        )
    }

    fn without_coding(&self) -> String {
        match self.reference.first_hit {
            Some(round) if self.is_files() => {
                format!("the same noise starts to damage the transfer at round {}", count(round + 1))
            }
            Some(round) => format!("the same conversation derails at round {}", count(round + 1)),
            None => "this noise would have missed the conversation".into(),
        }
    }
}

impl Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RunReport { alice, bob, channel, rate, seed, .. } = self.run;
        let scheme = alice.scheme.as_deref().unwrap_or_default();
        writeln!(f, "Alice and Bob talked {}.\n", self.setting)?;
        let mut row = |label: &str, text: String| writeln!(f, "  {label:<16} {text}");
        row(
            "conversation",
            format!(
                "{} of {}; {}",
                counted(self.reference.rounds, "symbol"),
                counted(alice.symbol_bits.into(), "bit"),
                self.conversation()
            ),
        )?;
        row("what was said", self.first_words())?;
        if channel.line.is_some() {
            row("the line", format!("{} (noise: {})", channel.damage(), channel.strategy))?;
        } else {
            let (hit, sent) = (count(channel.corruptions), count(channel.channel_rounds));
            row("symbols hit", format!("{hit} of the {sent} sent (noise: {})", channel.strategy))?;
        }
        row(
            "backed up",
            format!(
                "{} {}, {} {} (scheme: {scheme})",
                Role::Alice,
                counted(alice.rollbacks, "time"),
                Role::Bob,
                counted(bob.rollbacks, "time")
            ),
        )?;
        if alice.ok && bob.ok {
            let unit = if channel.line.is_some() { "byte on the line" } else { "round" };
            let rest = "the rest is set-up, checks and saying things again";
            row("rate", format!("{rate:.3} symbols of conversation for each {unit}; {rest}"))?;
        }
        if let Some(seconds) = self.run.line_seconds {
            let share =
                |goodput| format!(", of which the fuller direction's bytes alone would take {goodput:.3}");
            row(
                "time",
                format!("{seconds:.3} s on the line{}", self.run.goodput.map(share).unwrap_or_default()),
            )?;
        }
        // A simulation of rounds has no wire.
        if alice.wire_bytes > 0 {
            row("on the wire", self.wire_bytes())?;
        }
        row("outcome", self.outcome())?;
        // The reference run knows nothing of lost and added bytes.
        if channel.line.is_none() {
            row("with no coding", self.without_coding())?;
        }
        write!(f, "\nTo repeat this run, add --seed {seed}.")
    }
}
