//! Both transcripts as the journals rebuild them, and the part of them that one step shows.

use sayagain::observer::ROLES;
use sayagain::observer::journal::{Excerpt, Journal};
use sayagain::{Role, Symbol};
use serde::Serialize;

use crate::narrator::Phases;

/// The symbols of each transcript in a close-up. A third of them come before its focus.
const SHOWN: u64 = 48;

pub struct Transcripts {
    now: [Excerpt; 2],
    /// What the last change replaced in each.
    replaced: [Excerpt; 2],
    /// The rounds in the common prefix, and the same before the last change.
    pub agreed: u64,
    agreed_before: u64,
}

/// The symbols near the place where the transcripts part, or else near their ends.
#[derive(Serialize)]
pub struct CloseUp {
    /// The rounds of the transcript that it starts at, and that it is about.
    first: u64,
    focus: u64,
    rows: [Row; 2],
}

#[derive(Serialize)]
struct Row {
    /// The transcript's length, and the length that it had before this step's cut.
    length: u64,
    reach: u64,
    /// Those past `length` have just been dropped.
    symbols: Vec<Symbol>,
    /// `A` or `B` for each symbol.
    speakers: String,
    /// The rounds that this step has patched.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    patched: Vec<u64>,
}

impl Transcripts {
    /// The transcripts at the start of two journals. `parted` is where they differ, if that is known to
    /// lie before all that the journals hold.
    pub fn new(journals: [&Journal; 2], parted: Option<u64>) -> Transcripts {
        let now = journals.map(|journal| journal.start.clone());
        let known = now[Role::Alice].first.max(now[Role::Bob].first);
        let agreed = parted.map_or(known, |parted| parted.min(known));
        let mut transcripts =
            Transcripts { now, replaced: Default::default(), agreed, agreed_before: agreed };
        transcripts.compare();
        transcripts
    }

    pub fn lengths(&self) -> [u64; 2] {
        self.now.each_ref().map(Excerpt::rounds)
    }

    /// Adds what was talked in these phases.
    pub fn grow(&mut self, phases: Phases<'_>) {
        self.replaced = Default::default();
        for role in ROLES {
            if let Some(growth) = phases[role].and_then(|entry| entry.growth()) {
                self.now[role].apply(&growth);
            }
        }
        self.compare();
        self.agreed_before = self.agreed;
    }

    /// Adds the rounds that a scheme put into the transcripts by itself after these phases, and says how
    /// many each got. It does nothing, and returns `None`, if a transcript was cut or patched.
    pub fn extend(&mut self, phases: Phases<'_>) -> Option<[u64; 2]> {
        let before = self.lengths();
        let repairs = |role: Role| phases[role].into_iter().flat_map(|entry| &entry.repairs);
        if ROLES.into_iter().any(|role| repairs(role).any(|repair| repair.first < before[role])) {
            return None;
        }
        self.repair(phases);
        self.agreed_before = self.agreed;
        Some(ROLES.map(|role| self.now[role].rounds().saturating_sub(before[role])))
    }

    /// Makes the cuts and patches that followed these phases.
    pub fn repair(&mut self, phases: Phases<'_>) {
        for role in ROLES {
            let repairs = phases[role].map_or(&[][..], |entry| &entry.repairs);
            let Some(changed) = repairs.iter().map(|repair| repair.first).min() else { continue };
            let now = &mut self.now[role];
            let first = changed.max(now.first);
            self.replaced[role] =
                Excerpt { first, words: (first..).map_while(|round| now.word(round)).collect() };
            repairs.iter().for_each(|repair| now.apply(repair));
            self.agreed = self.agreed.min(changed);
        }
        // Symbols from before the journals cannot be compared, and fingerprints can.
        if matches!(phases, [Some(alice), Some(bob)] if alice.fingerprint == bob.fingerprint) {
            self.agreed = self.now[Role::Alice].rounds();
        }
        self.compare();
    }

    fn compare(&mut self) {
        let [alice, bob] = &self.now;
        self.agreed = self.agreed.min(alice.rounds()).min(bob.rounds());
        while alice.word(self.agreed).is_some_and(|word| Some(word) == bob.word(self.agreed)) {
            self.agreed += 1;
        }
    }

    /// The rounds of a party's transcript that the last change put right in place.
    pub fn patched(&self, role: Role) -> Vec<u64> {
        let (now, old) = (&self.now[role], &self.replaced[role]);
        (old.first..old.rounds().min(now.rounds()))
            .filter(|&round| now.word(round) != old.word(round))
            .collect()
    }

    pub fn close_up(&self) -> CloseUp {
        let reach = ROLES.map(|role| self.now[role].rounds().max(self.replaced[role].rounds()));
        let (known, end) =
            (self.now[Role::Alice].first.max(self.now[Role::Bob].first), reach[0].max(reach[1]));
        // A repair is shown where the trouble was.
        let focus = Some(self.agreed.min(self.agreed_before)).filter(|&focus| focus >= known).unwrap_or(end);
        let first = focus.saturating_sub(SHOWN / 3).min(end.saturating_sub(SHOWN)).max(known);
        let row = |role: Role| {
            let word = |round| self.now[role].word(round).or(self.replaced[role].word(round));
            let words = || (first..first + SHOWN).map_while(word);
            Row {
                length: self.now[role].rounds(),
                reach: reach[role],
                symbols: words().map(|word| word.symbol()).collect(),
                speakers: words().map(|word| ['A', 'B'][word.speaker()]).collect(),
                patched: self.patched(role),
            }
        };
        CloseUp { first, focus, rows: ROLES.map(row) }
    }
}
