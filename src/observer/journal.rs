//! One party's own record of a session, phase by phase, in bounded memory.
//!
//! A trace has a line for each iteration and no symbols. A journal has what was said, what each check
//! found and each cut, but only for a window of the session.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::order::Order;
use crate::plan::Plan;
use crate::scheme::{Phase, Status};
use crate::transcript::history::{History, fingerprint};
use crate::{Role, Symbol};

/// The most phases in a window.
pub const MOST_PHASES: usize = 2000;
/// A window ends sooner if it has this many symbols.
const MOST_SYMBOLS: usize = 1 << 19;
/// The phases that are kept from before the round that a window was asked to start at.
const LEAD_PHASES: usize = 12;
/// An excerpt that is trimmed keeps at least this many rounds, which is more than any patch reaches back.
const EXCERPT_ROUNDS: usize = 1 << 15;

/// The symbol of one round, as one party said or heard it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Word(bool, Symbol);

impl Word {
    fn new(speaker: Role, symbol: Symbol) -> Word {
        Word(speaker == Role::Bob, symbol)
    }

    /// Who the party took to be speaking.
    pub fn speaker(self) -> Role {
        if self.0 { Role::Bob } else { Role::Alice }
    }

    /// What it said or heard.
    pub fn symbol(self) -> Symbol {
        self.1
    }
}

/// The end of a transcript. As a change to one, it replaces all from its first round on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Excerpt {
    /// The round of the transcript that it starts at.
    pub first: u64,
    /// That round and all later ones.
    pub words: Vec<Word>,
}

impl Excerpt {
    fn of(history: &History, first: u64) -> Excerpt {
        let rounds = first.max(history.first_round()).min(history.rounds())..history.rounds();
        let words = rounds.clone().zip(history.symbols(rounds.clone()));
        let words = words.map(|(round, symbol)| Word::new(history.speaker(round), symbol)).collect();
        Excerpt { first: rounds.start, words }
    }

    /// The length of the whole transcript.
    pub fn rounds(&self) -> u64 {
        self.first + self.words.len() as u64
    }

    /// A round of the transcript, if the excerpt has it.
    pub fn word(&self, round: u64) -> Option<Word> {
        self.words.get(round.checked_sub(self.first)? as usize).copied()
    }

    /// Follows a change to the transcript.
    pub fn apply(&mut self, change: &Excerpt) {
        if !(self.first..=self.rounds()).contains(&change.first) {
            self.first = change.first;
        }
        self.words.truncate((change.first - self.first) as usize);
        self.words.extend(&change.words);
    }

    fn trim(&mut self) {
        if self.words.len() > 2 * EXCERPT_ROUNDS {
            self.first += self.words.drain(..self.words.len() - EXCERPT_ROUNDS).len() as u64;
        }
    }
}

/// One phase of a scheme, and what the party decided at its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// Its rounds on the channel.
    pub rounds: Range<u64>,
    /// If it is talk, the round of the transcript that it starts at.
    pub talk_from: Option<u64>,
    /// What was said and heard, before repetition.
    pub words: Vec<Word>,
    /// What the party had ready to say in an exchange. For `mend`'s judge, that is the check that it expects.
    pub prepared: Vec<Symbol>,
    /// The scheme's variables during the phase.
    pub during: Status,
    /// The same, once the scheme had acted on it.
    pub after: Status,
    /// The cuts and patches that followed it, and any rounds that the scheme added by itself.
    pub repairs: Vec<Excerpt>,
    /// A fingerprint of the transcript after those.
    pub fingerprint: u64,
    /// Whether it ended an iteration.
    pub is_last: bool,
}

impl Entry {
    /// What its talk added to the transcript.
    pub fn growth(&self) -> Option<Excerpt> {
        self.talk_from.map(|first| Excerpt { first, words: self.words.clone() })
    }
}

/// The window of a session that one party keeps: all of it if that fits, and otherwise from about a chosen round.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Journal {
    /// The transcript as it stood before the first entry.
    pub start: Excerpt,
    /// The phases of the window.
    pub entries: VecDeque<Entry>,
    /// The iterations that ended before the window.
    pub iterations_before: u64,
    /// Whether the session went on past the window.
    pub is_full: bool,
    /// r, unless the blocks differ in length.
    pub block: Option<u64>,
    /// The round of the transcript at which the closing starts, if that is known in advance.
    pub closing: Option<u64>,
    #[serde(skip)]
    writer: Writer,
}

/// What a journal needs only while the session runs.
#[derive(Debug, Default)]
struct Writer {
    from: u64,
    symbols: usize,
    /// The transcript after the last entry, and a fingerprint of all of it.
    transcript: Excerpt,
    fingerprint: u64,
    /// The phase under way, and its speaking order if it is an exchange.
    open: Option<(Entry, Option<Order>)>,
    /// Whether the scheme has yet to act on the last entry.
    is_undecided: bool,
}

impl Journal {
    /// An empty journal. If the session is too long for it, it keeps the rounds from about `from` on.
    pub fn new(from: u64) -> Journal {
        Journal { writer: Writer { from, ..Writer::default() }, ..Journal::default() }
    }

    /// Takes in the end of the phase under way, before the scheme acts on it.
    pub(crate) fn end_phase(&mut self, role: Role, history: &History, heard: &[Symbol], round: u64) {
        let open = self.writer.open.take();
        let Some((mut entry, order)) = open.filter(|(entry, _)| round > entry.rounds.start) else { return };
        entry.rounds.end = round;
        if let Some(order) = order {
            let (mut said, mut heard) = (entry.prepared.iter(), heard.iter());
            let mut turns = order.at(0);
            for word in &mut entry.words {
                let symbol = if turns.speaker == role { said.next() } else { heard.next() };
                *word = Word::new(turns.speaker, symbol.copied().unwrap_or(0));
                turns.advance();
            }
        } else {
            let growth = Excerpt::of(history, self.writer.transcript.rounds());
            self.writer.transcript.apply(&growth);
            self.writer.transcript.trim();
            (entry.talk_from, entry.words) = (Some(growth.first), growth.words);
        }
        self.is_full = !self.make_room();
        if !self.is_full {
            entry.fingerprint = fingerprint(&history.digest_at(history.rounds()));
            self.writer.fingerprint = entry.fingerprint;
            self.writer.symbols += entry.words.len();
            self.writer.is_undecided = true;
            self.entries.push_back(entry);
        }
    }

    /// Takes in what the scheme has done to the transcript, and the phase that it has chosen.
    pub(crate) fn begin_phase(
        &mut self,
        plan: &Plan,
        history: &History,
        status: Status,
        next: &Phase,
        round: u64,
    ) {
        if self.is_full {
            return;
        }
        self.block = plan.mending().is_none().then_some(plan.blocks.rounds);
        self.closing = plan.terms.topic.form().rounds().filter(|_| plan.is_checked());
        let repair = self.writer.find_repair(history);
        if let Some(last) = self.entries.back_mut() {
            if std::mem::take(&mut self.writer.is_undecided) {
                last.after = status;
            }
            last.repairs.extend(repair);
            last.fingerprint = self.writer.fingerprint;
            last.is_last |= matches!(next, Phase::Rest);
        } else if let Some(first_words) = repair {
            self.start.apply(&first_words);
        }
        let (order, prepared, length) = match next {
            Phase::Exchange(exchange) => (Some(exchange.order), exchange.say.clone(), exchange.rounds),
            Phase::Talk(_) => (None, Vec::new(), 0),
            Phase::Rest => return,
        };
        let entry = Entry {
            rounds: round..round,
            talk_from: None,
            words: vec![Word::new(Role::Alice, 0); MOST_SYMBOLS.min(length as usize)],
            prepared,
            during: status,
            after: status,
            repairs: Vec::new(),
            fingerprint: 0,
            is_last: false,
        };
        self.writer.open = Some((entry, order));
    }

    /// Forgets early phases while it has to and may, and says whether there is room for one more.
    fn make_room(&mut self) -> bool {
        while self.entries.len() >= MOST_PHASES || self.writer.symbols >= MOST_SYMBOLS {
            // The lead may not take more than a quarter of a window of long phases.
            let lead = self.entries.get(LEAD_PHASES.min(self.entries.len() / 4));
            if lead.is_none_or(|lead| lead.rounds.end > self.writer.from) {
                return false;
            }
            let Some(oldest) = self.entries.pop_front() else { return false };
            oldest.growth().iter().chain(&oldest.repairs).for_each(|change| self.start.apply(change));
            self.start.trim();
            self.writer.symbols -= oldest.words.len();
            self.iterations_before += u64::from(oldest.is_last);
        }
        true
    }
}

impl Writer {
    /// How the transcript has changed outside talk since it was last looked at, if at all.
    fn find_repair(&mut self, history: &History) -> Option<Excerpt> {
        let now = fingerprint(&history.digest_at(history.rounds()));
        let before = std::mem::replace(&mut self.fingerprint, now);
        if before == now {
            return None;
        }
        let kept = history.rounds().min(self.transcript.rounds());
        let has_only_grown = kept >= history.first_round() && fingerprint(&history.digest_at(kept)) == before;
        let first = if has_only_grown { kept } else { self.transcript.first.min(kept) };
        let (first, kept) = (first.max(history.first_round()), kept.max(history.first_round()));
        let mut symbols = (first..).zip(history.symbols(first..kept));
        let patched = symbols.find(|&(round, symbol)| {
            self.transcript.word(round) != Some(Word::new(history.speaker(round), symbol))
        });
        let repair = Excerpt::of(history, patched.map_or(kept, |(round, _)| round));
        self.transcript.apply(&repair);
        self.transcript.trim();
        Some(repair)
    }
}
