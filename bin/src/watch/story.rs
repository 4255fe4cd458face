//! What has happened so far, in bounded memory: the last rounds, the last notes, and a thinned-out past.

use std::collections::VecDeque;

use sayagain::observer::{History, Status};
use sayagain::{Alphabet, Role, Scheme, Symbol};

use super::transcripts::Transcripts;
use crate::narrator::{self, Moment, Narrator, Tone};

/// More than fit on a terminal.
const KEPT_ROUNDS: usize = 256;
const KEPT_NOTES: usize = 64;
const KEPT_SAMPLES: usize = 512;

/// One round on the wire.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub speaks: [bool; 2],
    /// What each party said, or else heard.
    pub symbols: [Symbol; 2],
    pub purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Opening,
    Conversation,
    /// Checks and repairs.
    Upkeep,
    /// The wire does not show it.
    Unknown,
}

impl Crossing {
    /// The party that heard another symbol than was said.
    pub fn victim(&self) -> Option<Role> {
        match self.speaks {
            _ if self.symbols[0] == self.symbols[1] => None,
            [true, false] => Some(Role::Bob),
            [false, true] => Some(Role::Alice),
            _ => None,
        }
    }
}

pub struct Note {
    pub round: u64,
    pub tone: Tone,
    pub text: String,
}

/// The counts after some round.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub round: u64,
    pub corruptions: u64,
    /// The rounds in the transcripts' common prefix.
    pub agreed: u64,
    /// r.
    pub block: u64,
}

pub struct Story {
    pub alphabet: Alphabet,
    pub scheme: Option<Scheme>,
    pub now: Sample,
    pub wire: VecDeque<Crossing>,
    pub notes: VecDeque<Note>,
    /// From the end of the opening on, evenly spaced.
    pub samples: Vec<Sample>,
    /// `None` in a proxy, which cannot see them.
    pub transcripts: Option<Transcripts>,
    pub is_over: bool,
    rounds_per_sample: u64,
    narrator: Narrator,
    /// The corruptions in a row up to this round.
    streak: u64,
    /// The round of the first of them, whose note comes before any other of that round.
    streak_start: u64,
}

impl Story {
    pub fn new(sees_transcripts: bool) -> Story {
        Story {
            alphabet: Alphabet::BYTES,
            scheme: None,
            now: Sample::default(),
            wire: VecDeque::new(),
            notes: VecDeque::new(),
            samples: Vec::new(),
            transcripts: sees_transcripts.then(Transcripts::default),
            is_over: false,
            rounds_per_sample: 1,
            narrator: Narrator::default(),
            streak: 0,
            streak_start: 0,
        }
    }

    /// A symbol in hexadecimal, as wide as any other.
    pub fn spell(&self, symbol: Symbol) -> String {
        narrator::spell(symbol, self.alphabet.bits())
    }

    pub fn add(&mut self, crossing: Crossing) {
        if crossing.purpose != Purpose::Opening {
            self.sample();
            if self.wire.len() == KEPT_ROUNDS {
                self.wire.pop_front();
            }
            self.wire.push_back(crossing);
        }
        self.now.round += 1;
        let Some(victim) = crossing.victim() else {
            // A burst goes on through rounds in which there was nothing to spoil.
            return self.streak *= u64::from(crossing.speaks[Role::Alice] == crossing.speaks[Role::Bob]);
        };
        (self.now.corruptions, self.streak) = (self.now.corruptions + 1, self.streak + 1);
        let [said, heard] = [victim.peer(), victim].map(|role| self.spell(crossing.symbols[role]));
        let text = format!("Noise: {}", narrator::mishearing(victim, &said, &heard));
        if self.streak == 1 {
            self.streak_start = self.now.round;
        }
        match self.notes.iter_mut().find(|note| self.streak > 1 && note.round == self.streak_start) {
            Some(first) => first.text = format!("Noise: a burst spoils {} symbols in a row.", self.streak),
            None if crossing.purpose == Purpose::Opening => {
                self.note(Tone::Plain, "Noise hits the opening, which has a code of its own.".into());
            }
            None => self.note(Tone::Damage, text),
        }
    }

    fn sample(&mut self) {
        if self.samples.is_empty() && self.now.round > 0 {
            self.note(Tone::Plain, "The parties have agreed on their settings, and begin to talk.".into());
        }
        if self.samples.len() == KEPT_SAMPLES {
            self.samples = self.samples.iter().copied().step_by(2).collect();
            self.rounds_per_sample *= 2;
        }
        if self.samples.last().is_none_or(|last| self.now.round >= last.round + self.rounds_per_sample) {
            self.samples.push(self.now);
        }
    }

    /// Takes in what the last round did to the transcripts.
    pub fn look_inside(&mut self, parties: [(&History, Status); 2]) {
        let Some(transcripts) = &mut self.transcripts else { return };
        transcripts.follow(parties.map(|(history, _)| history));
        let statuses = parties.map(|(_, status)| status);
        self.now.agreed = transcripts.agreed;
        self.now.block = statuses[Role::Alice].block.unwrap_or(self.now.block);

        let Some(last) = self.wire.back_mut() else { return };
        let now = Moment {
            lengths: transcripts.lengths(),
            agreed: transcripts.agreed,
            events: statuses.map(|status| status.event),
        };
        last.purpose =
            if self.narrator.is_talk(&now, last.speaks) { Purpose::Conversation } else { Purpose::Upkeep };
        for (tone, text) in self.narrator.tell(self.now.round, now, last.purpose == Purpose::Conversation) {
            self.note(tone, text);
        }
    }

    pub fn end(&mut self, failure: Option<String>) {
        self.is_over = true;
        match failure {
            Some(failure) => self.note(Tone::Damage, format!("The session failed: {failure}")),
            None => self.note(Tone::Relief, "The session is over.".into()),
        }
    }

    pub fn note(&mut self, tone: Tone, text: String) {
        if self.notes.len() == KEPT_NOTES {
            self.notes.pop_front();
        }
        self.notes.push_back(Note { round: self.now.round, tone, text });
    }
}
