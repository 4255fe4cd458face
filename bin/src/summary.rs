//! One run, told for someone who has not read the paper.

use std::fmt::{self, Display};

use sayagain::{BuiltIn, ChannelKind, Role, Symbol};

use crate::experiment::{Experiment, Reference};
use crate::output::{self, count, counted};
use crate::report::{RunReport, StreamReport};

/// How many symbols are quoted where they are no text.
const QUOTED_IN_HEX: usize = 6;

pub struct Summary<'a> {
    pub experiment: &'a Experiment,
    pub run: &'a RunReport,
    pub reference: &'a Reference,
    /// Where the conversation took place, up to what its channel does.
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
        let (mut words, bits) = (&self.reference.first_words[..], self.run.alice.symbol_bits);
        let may_be_text = bits == u8::BITS && !self.experiment.party.side.is_built_in();
        let mut turns = may_be_text.then(|| as_text(words)).flatten().unwrap_or_else(|| {
            words = &words[..words.len().min(QUOTED_IN_HEX)];
            in_hex(words, bits.div_ceil(4) as usize)
        });
        turns.extend((self.reference.rounds > words.len() as u64).then(|| "…".to_string()));
        if turns.is_empty() { "nothing".into() } else { turns.join(", ") }
    }

    fn files(&self, stream: &StreamReport) -> String {
        let (sent, received) = (counted(stream.bytes_sent, "byte"), count(stream.bytes_received));
        format!("{sent} from alice and {received} from bob{}", stream.savings())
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

fn turns(words: &[(Role, Symbol)]) -> impl Iterator<Item = (Role, Vec<Symbol>)> {
    words
        .chunk_by(|a, b| a.0 == b.0)
        .map(|turn| (turn[0].0, turn.iter().map(|&(_, symbol)| symbol).collect()))
}

fn in_hex(words: &[(Role, Symbol)], digits: usize) -> Vec<String> {
    let turn = |(speaker, symbols): (Role, Vec<Symbol>)| {
        symbols.iter().fold(speaker.to_string(), |text, symbol| format!("{text} {symbol:0digits$x}"))
    };
    turns(words).map(turn).collect()
}

/// Each turn in quotes, if all are text. The last may end inside a character, or be the escape
/// with which a program takes its leave.
fn as_text(words: &[(Role, Symbol)]) -> Option<Vec<String>> {
    let words = if let [said @ .., (_, 0), _] = words { said } else { words };
    let turn = |(speaker, symbols): (Role, Vec<Symbol>)| {
        let bytes: Vec<u8> = symbols.iter().map(|&symbol| symbol as u8).collect();
        let text = match str::from_utf8(&bytes) {
            Err(cut) if cut.error_len().is_none() => str::from_utf8(&bytes[..cut.valid_up_to()]).ok()?,
            text => text.ok()?,
        };
        let is_printable = !text.is_empty() && text.chars().all(|c| !c.is_control() || "\t\r\n".contains(c));
        is_printable.then(|| format!("{speaker} {:?}", text.strip_suffix('\n').unwrap_or(text)))
    };
    turns(words).map(turn).collect()
}

impl Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RunReport { alice, bob, channel, rate, seed, .. } = self.run;
        let scheme = alice.scheme.as_deref().unwrap_or_default();
        let damage = match self.experiment.channel {
            _ if channel.line.is_some() => "plays a serial line",
            ChannelKind::Erasure => "erases symbols",
            ChannelKind::Feedback => "corrupts symbols, and tells the speaker what was heard",
            _ => "corrupts symbols",
        };
        writeln!(f, "Alice and Bob talked {} that {damage}.\n", self.setting)?;
        let mut row = |label: &str, text: String| writeln!(f, "  {label:<16} {}", output::wrap(&text, 19));
        if let Some(stream) = &alice.stream {
            row("files", self.files(stream))?;
        } else {
            let (length, width) =
                (counted(self.reference.rounds, "symbol"), counted(alice.symbol_bits.into(), "bit"));
            row("conversation", format!("{length} of {width}; {}", self.conversation()))?;
            row("what was said", self.first_words())?;
        }
        if channel.line.is_some() {
            row("the line", format!("{} (noise: {})", channel.damage(), channel.strategy))?;
        } else {
            let (hit, sent) = (count(channel.corruptions), count(channel.channel_rounds));
            row("symbols hit", format!("{hit} of the {sent} sent (noise: {})", channel.strategy))?;
        }
        if let Some(stream) = &alice.stream {
            row("made good", stream.damage())?;
        } else {
            let [alice, bob] = [alice, bob].map(|party| counted(party.rollbacks, "time"));
            row("backed up", format!("alice {alice}, bob {bob} (scheme: {scheme})"))?;
        }
        if alice.ok && bob.ok {
            let unit = if channel.line.is_some() { "byte on the line" } else { "round" };
            let rest = "the rest is set-up, checks and saying things again";
            let said = if alice.stream.is_some() { "bytes of the files" } else { "symbols of conversation" };
            row("rate", format!("{rate:.3} {said} for each {unit}; {rest}"))?;
        }
        if let Some(seconds) = self.run.line_seconds {
            let share = |goodput| format!("; the goodput is {goodput:.3} of what it can move one way");
            row(
                "time",
                format!("{seconds:.3} s on the line{}", self.run.goodput.map(share).unwrap_or_default()),
            )?;
        }
        // A simulation of rounds has no wire.
        if alice.wire_bytes > 0 && alice.stream.is_none() {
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
