//! Puts a session into words, for the live view and the replay page.
//!
//! This file tells what happens to the two transcripts under any scheme. Its modules tell why.

pub mod listings;
pub mod mend;

use sayagain::observer::journal::Entry;
use sayagain::observer::{Event, ROLES};
use sayagain::{Role, Symbol};
use serde::Serialize;

use crate::output::{count, counted};

pub const NAMES: [&str; 2] = ["Alice", "Bob"];

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Plain,
    Damage,
    Upkeep,
    Relief,
}

/// The phase that each party has just ended, if any. Parties that are out of step end theirs at different times.
pub type Phases<'a> = [Option<&'a Entry>; 2];

/// Both parties after some round.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub lengths: [u64; 2],
    /// The rounds in the transcripts' common prefix.
    pub agreed: u64,
    /// Under `mend`, how each party's last iteration ended.
    pub events: [Option<Event>; 2],
}

impl Moment {
    /// Whether some round is in both transcripts, and differs.
    fn has_parted(&self) -> bool {
        self.lengths.iter().all(|&length| length > self.agreed)
    }
}

#[derive(Default)]
pub struct Narrator {
    before: Moment,
    /// The round in which the transcripts parted, until they are equal again.
    parted: Option<u64>,
    /// Whether a check has been told of since then.
    has_checked: bool,
    /// Whether it leaves the reasons to someone who knows the scheme, and does not guess at them.
    is_terse: bool,
}

impl Narrator {
    /// A narrator that starts at this moment, and says only what happens to the transcripts.
    pub fn terse(start: Moment) -> Narrator {
        Narrator { before: start, is_terse: true, ..Narrator::default() }
    }

    /// Whether the round before this moment was talk. A listener can take an alarm for that, and a speaker cannot.
    pub fn is_talk(&self, now: &Moment, speaks: [bool; 2]) -> bool {
        let grew = |role: Role| now.lengths[role] > self.before.lengths[role];
        ROLES.into_iter().any(|role| grew(role) && (speaks[role] || !speaks[role.peer()]))
    }

    pub fn tell(&mut self, round: u64, now: Moment, is_talk: bool) -> Vec<(Tone, String)> {
        let (before, mut lines) = (std::mem::replace(&mut self.before, now), Vec::new());
        if now.has_parted() && self.parted.is_none() {
            (self.parted, self.has_checked) = (Some(round), false);
            let text = match self.is_terse {
                true => format!("The transcripts differ from symbol {} on.", count(now.agreed + 1)),
                false => "The transcripts part. Neither party knows it yet.".into(),
            };
            lines.push((Tone::Damage, text));
        } else if before.has_parted()
            && !is_talk
            && !self.is_terse
            && !std::mem::replace(&mut self.has_checked, true)
        {
            lines.push((Tone::Upkeep, "A check crosses, to compare the two transcripts.".into()));
        }
        let begins =
            |role: Role, event| now.events[role] == Some(event) && before.events[role] != Some(event);
        if let Some(role) = ROLES.into_iter().find(|&role| begins(role, Event::Regrouping))
            && before.events[role.peer()] != Some(Event::Regrouping)
        {
            lines.push((Tone::Damage, format!("{} cannot mend this, and calls for a regroup.", NAMES[role])));
        }
        let regroups = ROLES.map(|role| begins(role, Event::Regrouped)) == [true; 2];
        let lead = match now.events {
            _ if regroups => "They regroup.",
            [Some(Event::Mended), Some(Event::Mended)] => "They find the error.",
            _ => "Something is amiss.",
        };
        match backing_up(ROLES.map(|role| before.lengths[role].saturating_sub(now.lengths[role]))) {
            Some(retreat) if self.is_terse => lines.push((Tone::Upkeep, retreat)),
            None if self.is_terse => {}
            Some(retreat) => lines.push((Tone::Upkeep, format!("{lead} {retreat}"))),
            None if regroups => lines.push((Tone::Upkeep, lead.into())),
            None if before.has_parted() && now.agreed > before.agreed => {
                lines.push((Tone::Upkeep, "What was misheard is put right in place.".into()));
            }
            None => {}
        }
        if let Some(since) = self.parted.take_if(|_| now.lengths == [now.agreed; 2]) {
            let text = format!("The transcripts are equal again, after {}.", counted(round - since, "round"));
            lines.push((Tone::Relief, text));
        }
        lines
    }
}

/// A symbol in hexadecimal, as wide as any other of so many bits.
pub fn spell(symbol: Symbol, bits: u32) -> String {
    format!("{symbol:0width$x}", width = bits.div_ceil(4) as usize)
}

/// One corruption, with its two symbols spelt out.
pub fn mishearing(victim: Role, said: &str, heard: &str) -> String {
    format!("{} says {said}, and {} hears {heard}.", NAMES[victim.peer()], NAMES[victim])
}

/// What each party did in its phase, as one sentence if both did the same. `deed` gives all but the subject.
pub fn each(phases: Phases<'_>, deed: impl Fn(Role, &Entry) -> Option<String>) -> Vec<String> {
    let deeds = ROLES.map(|role| deed(role, phases[role]?));
    if let [Some(alice), Some(bob)] = &deeds
        && alice == bob
    {
        return vec![format!("Each party {alice}.")];
    }
    // Whoever spoke is told of before whoever listened.
    let bob_leads =
        phases[Role::Bob].is_some_and(|entry| entry.words.iter().all(|word| word.speaker() == Role::Bob));
    let order = if bob_leads { [Role::Bob, Role::Alice] } else { ROLES };
    order.into_iter().filter_map(|role| Some(format!("{} {}.", NAMES[role], deeds[role].as_ref()?))).collect()
}

/// What a party did in a phase, as far as that shows under any scheme, unless it only listened to an exchange.
pub fn plain_deed(role: Role, entry: &Entry, bits: u32) -> Option<String> {
    let spoken: Vec<_> = entry.words.iter().filter(|word| word.speaker() == role).collect();
    match spoken[..] {
        _ if entry.talk_from.is_some() => {
            Some(format!("records {} of talk", counted(entry.words.len() as u64, "round")))
        }
        [] => None,
        [word] => Some(format!("sends {} for the scheme", spell(word.symbol(), bits))),
        _ => Some(format!("sends {} for the scheme", counted(spoken.len() as u64, "symbol"))),
    }
}

/// What to say of a party that only listened, if its peer was not speaking to it in the same phase.
pub fn lone_listener(role: Role, phases: Phases<'_>) -> Option<String> {
    let peer = phases[role.peer()].filter(|entry| entry.words.iter().any(|word| word.speaker() != role));
    peer.is_none().then(|| format!("listens for {}, who is busy with something else", NAMES[role.peer()]))
}

fn backing_up(rounds: [u64; 2]) -> Option<String> {
    match rounds {
        [0, 0] => None,
        [alice, 0] => Some(format!("Alice backs up {}.", counted(alice, "round"))),
        [0, bob] => Some(format!("Bob backs up {}.", counted(bob, "round"))),
        [alice, bob] => Some(format!("Alice backs up {}, and Bob {bob}.", counted(alice, "round"))),
    }
}
