//! Walks through both journals in the order of the channel's rounds, and makes the page's steps.

use sayagain::observer::journal::{Entry, Journal, Word};
use sayagain::observer::{Activity, Event, ROLES};
use sayagain::{Role, Scheme};
use sayagain_proxy::trace::{Iteration, Term};
use serde::Serialize;

use super::transcripts::{CloseUp, Transcripts};
use crate::narrator::listings::{self, Variables};
use crate::narrator::mend::{self, Mending};
use crate::narrator::{self, Moment, NAMES, Narrator, Phases, Tone, each};
use crate::output::{count, counted};

/// What the page shows beside the transcripts.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum View {
    /// Algorithm 1's hashes, and Φ.
    Simple,
    /// The variables of Algorithms 3 and 4, and Φ.
    MeetingPoints,
    /// The check, the repair, the cut and r.
    Mend,
    /// Only how far the transcripts agree.
    Plain,
}

impl View {
    pub fn of(scheme: Option<Scheme>) -> View {
        match scheme {
            Some(Scheme::Simple) => View::Simple,
            Some(Scheme::Oblivious | Scheme::Adversarial | Scheme::Keyed) => View::MeetingPoints,
            Some(Scheme::Mend) => View::Mend,
            _ => View::Plain,
        }
    }

    fn is_listing(self) -> bool {
        matches!(self, View::Simple | View::MeetingPoints)
    }
}

/// What one press of a key shows: a phase, or what the parties did to their transcripts after it.
#[derive(Serialize)]
pub struct Step {
    phase: &'static str,
    /// Alice's iteration, from 1.
    iteration: u64,
    /// The rounds spent on the channel up to the step's end.
    pub round: u64,
    corruptions: u64,
    pub lines: Vec<(Tone, String)>,
    agreed: u64,
    close_up: CloseUp,
    /// The index of the last point of the curve that has been reached.
    point: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    variables: Option<[Variables; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mending: Option<Mending>,
}

/// The curve after one of Alice's iterations.
#[derive(Serialize)]
pub struct Point {
    /// The iterations that have ended.
    iteration: u64,
    /// Φ, or r under `mend`, or else the rounds in the common prefix.
    value: i64,
    corruptions: u64,
    hash_collision: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    terms: Option<Vec<Term>>,
}

/// All that is known of a run.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub scheme: Option<Scheme>,
    pub bits: u32,
    /// Whether the symbols of the conversation are taken for text.
    pub is_text: bool,
    /// Whether noise erases a symbol, and does not change it.
    pub erases: bool,
    pub journals: [&'a Journal; 2],
    pub trace: &'a [Iteration],
    pub corrupted: &'a [u64],
}

impl Run<'_> {
    /// The corrupted rounds from `start` up to `end`.
    pub fn hits(&self, start: u64, end: u64) -> &[u64] {
        let [start, end] = [start, end].map(|bound| self.corrupted.partition_point(|&round| round < bound));
        &self.corrupted[start..end.max(start)]
    }

    /// What a party said or heard in a round of the channel, and whether that was talk.
    fn word(&self, role: Role, round: u64) -> Option<(Word, bool)> {
        let entries = &self.journals[role].entries;
        let Entry { rounds, words, talk_from, .. } =
            entries.get(entries.partition_point(|entry| entry.rounds.end <= round))?;
        // Under repetition, each word has several rounds.
        let index = round.checked_sub(rounds.start)? * words.len() as u64 / (rounds.end - rounds.start);
        Some((*words.get(index as usize)?, talk_from.is_some()))
    }

    fn mishearing(&self, round: u64) -> Option<String> {
        let words = [self.word(Role::Alice, round)?, self.word(Role::Bob, round)?];
        let speaker = words[Role::Alice].0.speaker();
        let [said, heard] =
            [speaker, speaker.peer()].map(|role| match u8::try_from(words[role].0.symbol()) {
                Ok(byte @ b' '..=b'~') if self.is_text && words[role].1 => format!("“{}”", char::from(byte)),
                _ => narrator::spell(words[role].0.symbol(), self.bits),
            });
        (words[Role::Alice].0.symbol() != words[Role::Bob].0.symbol())
            .then(|| narrator::mishearing(speaker.peer(), &said, &heard))
    }

    fn tell_noise(&self, hits: &[u64]) -> Option<String> {
        let first = count(*hits.first()?);
        if self.erases {
            return Some(match hits.len() as u64 {
                1 => format!("Noise erases round {first}."),
                hits => format!("Noise erases {}, from round {first} on.", counted(hits, "round")),
            });
        }
        let misheard = hits.iter().find_map(|&round| Some((count(round), self.mishearing(round)?)));
        Some(match (hits.len() as u64, misheard) {
            (1, Some((round, text))) => format!("Noise in round {round}: {text}"),
            (1, None) => format!("Noise hits round {first}."),
            (hits, Some((round, text))) => {
                format!("Noise hits {}. In round {round}, {text}", counted(hits, "round"))
            }
            (hits, None) => format!("Noise hits {}, from round {first} on.", counted(hits, "round")),
        })
    }
}

/// The state of the walk, and what it has made so far.
pub struct Walk<'a> {
    run: Run<'a>,
    view: View,
    transcripts: Transcripts,
    narrator: Narrator,
    /// The index of each party's next entry.
    next: [usize; 2],
    /// The rounds of the channel up to the last step, and up to the last point of the curve.
    round: u64,
    point_round: u64,
    /// The iterations that Alice has ended.
    iterations: u64,
    events: [Option<Event>; 2],
    variables: [Variables; 2],
    mending: Mending,
    pub steps: Vec<Step>,
    pub curve: Vec<Point>,
}

impl<'a> Walk<'a> {
    /// Walks through all the rounds that both journals cover. The first step has no sentence yet.
    pub fn through(run: Run<'a>) -> Walk<'a> {
        let starts = run.journals.iter().filter_map(|journal| Some(journal.entries.front()?.rounds.start));
        let full = run.journals.iter().filter(|journal| journal.is_full);
        let end =
            full.filter_map(|journal| Some(journal.entries.back()?.rounds.end)).min().unwrap_or(u64::MAX);

        let mut walk = Walk::new(run, starts.max().unwrap_or(0));
        // One journal may begin earlier than the other.
        while let Some((_, phases)) = walk.take_phases(walk.round) {
            walk.transcripts.grow(phases);
            walk.transcripts.repair(phases);
            walk.iterations += u64::from(phases[Role::Alice].is_some_and(|entry| entry.is_last));
        }
        walk.transcripts.grow([None; 2]);
        walk.narrator = Narrator::terse(walk.moment());
        walk.add_point(run.journals[Role::Alice].entries.front().and_then(|entry| entry.during.block));
        walk.add_step("Start", walk.iterations, walk.round, Vec::new());
        while let Some((round, phases)) = walk.take_phases(end) {
            walk.follow(round, phases);
        }
        walk
    }

    fn new(run: Run<'a>, round: u64) -> Walk<'a> {
        let alice = run.journals[Role::Alice];
        let before = alice.iterations_before.checked_sub(1).and_then(|last| run.trace.get(last as usize));
        let parted = before.filter(|line| line.disagreement > 0).zip(alice.block);
        Walk {
            run,
            view: View::of(run.scheme),
            transcripts: Transcripts::new(run.journals, parted.map(|(line, block)| line.agreement * block)),
            narrator: Narrator::default(),
            next: [0; 2],
            round,
            point_round: round,
            iterations: alice.iterations_before,
            events: [None; 2],
            variables: Default::default(),
            mending: Mending::default(),
            steps: Vec::new(),
            curve: Vec::new(),
        }
    }

    /// The next round, up to `end`, at which a phase ends, and the phases that end there.
    fn take_phases(&mut self, end: u64) -> Option<(u64, Phases<'a>)> {
        let journals = self.run.journals;
        let due = ROLES.map(|role| journals[role].entries.get(self.next[role]));
        let round = due.iter().flatten().map(|entry| entry.rounds.end).min().filter(|&round| round <= end)?;
        let phases = due.map(|entry| entry.filter(|entry| entry.rounds.end == round));
        for role in ROLES {
            self.next[role] += usize::from(phases[role].is_some());
        }
        Some((round, phases))
    }

    /// Adds a step for these phases, and another if the parties then decide or change something.
    fn follow(&mut self, round: u64, phases: Phases<'_>) {
        let iteration = self.iterations + 1;
        self.transcripts.grow(phases);
        let added = self.transcripts.extend(phases);
        let (phase, mut lines) = self.tell_phases(phases);
        let additions = each(phases, |role, _| {
            let rounds = added.map(|added| added[role]).filter(|&rounds| rounds > 0)?;
            Some(format!("adds {} to the transcript", counted(rounds, "symbol")))
        });
        lines.extend(additions.into_iter().map(|text| (Tone::Plain, text)));
        self.add_step(phase, iteration, round, lines);

        if added.is_none() {
            self.transcripts.repair(phases);
        }
        let (phase, lines) = self.tell_decisions(phases);
        if !lines.is_empty() || added.is_none() {
            self.add_step(phase, iteration, round, lines);
        }
        if let Some(entry) = phases[Role::Alice].filter(|entry| entry.is_last) {
            self.iterations = iteration;
            self.add_point(entry.after.block);
            if let Some(step) = self.steps.last_mut() {
                step.point += 1;
            }
        }
    }

    fn tell_phases(&mut self, phases: Phases<'_>) -> (&'static str, Vec<(Tone, String)>) {
        let (bits, entries) = (self.run.bits, || phases.iter().flatten());
        let is_talk = entries().any(|entry| entry.talk_from.is_some());
        let (phase, sentences) = match self.view {
            View::Mend => {
                self.mending.follow(phases, bits);
                let phase = match entries().find_map(|entry| entry.during.activity) {
                    Some(Activity::Talk) | None => "Talk",
                    Some(Activity::Check { .. }) => "Check",
                    Some(Activity::Verdict | Activity::Alarm) => "Verdict",
                    Some(Activity::Hint | Activity::Reply) => "Repair",
                    Some(Activity::Wait | Activity::Proposal | Activity::Answer) => "Regroup",
                };
                (
                    phase,
                    each(phases, |role, entry| {
                        mend::deed(role, entry, bits).or_else(|| narrator::lone_listener(role, phases))
                    }),
                )
            }
            View::Plain => {
                let phase = if is_talk { "Talk" } else { "Exchange" };
                (
                    phase,
                    each(phases, |role, entry| {
                        narrator::plain_deed(role, entry, bits)
                            .or_else(|| narrator::lone_listener(role, phases))
                    }),
                )
            }
            _ if entries().any(|entry| entry.is_last) => {
                self.set_variables(phases, |entry| Variables::of(entry.during));
                ("Computation", each(phases, |_, entry| Some(listings::computation(entry))))
            }
            view => {
                self.set_variables(phases, Variables::verified);
                let deed =
                    if view == View::Simple { listings::simple_verification } else { listings::verification };
                ("Verification", each(phases, |_, entry| Some(deed(entry))))
            }
        };
        let mut lines: Vec<_> = sentences.into_iter().map(|text| (Tone::Plain, text)).collect();
        if phase == "Verification"
            && self.run.trace.get(self.iterations as usize).is_some_and(|line| line.hash_collision)
        {
            lines.push((
                Tone::Damage,
                "That is a hash collision: what was hashed differs, and the hashes match.".into(),
            ));
        }
        let closing = self.run.journals[Role::Alice].closing.filter(|&closing| {
            phases[Role::Alice]
                .and_then(Entry::growth)
                .is_some_and(|growth| (growth.first..growth.rounds()).contains(&closing))
        });
        if let Some(closing) = closing {
            let text = format!(
                "The conversation ends after {}. The rest only confirms it.",
                counted(closing, "symbol")
            );
            lines.push((Tone::Relief, text));
        }
        (phase, lines)
    }

    fn tell_decisions(&mut self, phases: Phases<'_>) -> (&'static str, Vec<(Tone, String)>) {
        let mut sentences = Vec::new();
        if self.view.is_listing() && phases.iter().flatten().any(|entry| entry.is_last) {
            self.set_variables(phases, |entry| Variables::of(entry.after));
            let deed =
                if self.view == View::Simple { listings::simple_transition } else { listings::transition };
            sentences = each(phases, |_, entry| deed(entry));
        }
        for role in ROLES {
            let patched = self.transcripts.patched(role).len() as u64;
            let ending = phases[role].and_then(mend::ending);
            self.events[role] = ending.or(self.events[role]);
            if let Some(Event::Mended | Event::Regrouped) = ending {
                self.mending.cut(role, self.transcripts.lengths()[role]);
            }
            if patched > 0 {
                sentences.push(format!(
                    "{} corrects {} in place.",
                    NAMES[role],
                    counted(patched, "misheard symbol")
                ));
            }
        }
        if phases
            .iter()
            .flatten()
            .any(|entry| matches!(mend::ending(entry), Some(Event::Mended | Event::Regrouped)))
        {
            sentences.extend(self.mending.cut.clone());
        }
        let phase = if self.view.is_listing() { "Transition" } else { "Cut" };
        (phase, sentences.into_iter().map(|text| (Tone::Plain, text)).collect())
    }

    fn set_variables(&mut self, phases: Phases<'_>, of: impl Fn(&Entry) -> Variables) {
        self.variables = ROLES.map(|role| phases[role].map_or(self.variables[role], &of));
    }

    fn moment(&self) -> Moment {
        Moment { lengths: self.transcripts.lengths(), agreed: self.transcripts.agreed, events: self.events }
    }

    fn add_step(&mut self, phase: &'static str, iteration: u64, round: u64, own: Vec<(Tone, String)>) {
        let hits = self.run.hits(std::mem::replace(&mut self.round, round), round);
        let noise = self.run.tell_noise(hits).map(|text| (Tone::Damage, text));
        let mut lines: Vec<_> = noise.into_iter().chain(own).collect();
        lines.extend(self.narrator.tell(round, self.moment(), false));
        self.steps.push(Step {
            phase,
            iteration,
            round,
            corruptions: hits.len() as u64,
            lines,
            agreed: self.transcripts.agreed,
            close_up: self.transcripts.close_up(),
            point: self.curve.len() - 1,
            variables: self.view.is_listing().then_some(self.variables),
            mending: (self.view == View::Mend).then(|| self.mending.clone()),
        });
    }

    /// Adds the curve's point for the iterations that have ended. `block` is r, where that changes.
    fn add_point(&mut self, block: Option<u64>) {
        // A party that has hung up leaves the trace short, and its last line then stands.
        let ended = &self.run.trace[..self.run.trace.len().min(self.iterations as usize)];
        let line = ended.last().copied().unwrap_or_default();
        let potential = self.run.scheme.and_then(|scheme| line.potential(scheme));
        let other = block.filter(|_| self.view == View::Mend).unwrap_or(self.transcripts.agreed);
        self.curve.push(Point {
            iteration: self.iterations,
            value: potential.unwrap_or(other as i64),
            corruptions: self.run.hits(self.point_round, self.round).len() as u64,
            hash_collision: line.hash_collision,
            terms: self.run.scheme.and_then(|scheme| line.potential_terms(scheme)),
        });
        self.point_round = self.round;
    }
}
