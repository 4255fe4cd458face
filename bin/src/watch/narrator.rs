//! Puts into words what each round does to the two transcripts.

use sayagain::Role;
use sayagain::observer::{Event, ROLES};

use crate::output::counted;

pub const NAMES: [&str; 2] = ["Alice", "Bob"];

#[derive(Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Damage,
    Upkeep,
    Relief,
}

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
}

impl Narrator {
    /// Whether the round before this moment was talk. A listener can take an alarm for that, and a speaker cannot.
    pub fn is_talk(&self, now: &Moment, speaks: [bool; 2]) -> bool {
        let grew = |role: Role| now.lengths[role] > self.before.lengths[role];
        ROLES.into_iter().any(|role| grew(role) && (speaks[role] || !speaks[role.peer()]))
    }

    pub fn tell(&mut self, round: u64, now: Moment, is_talk: bool) -> Vec<(Tone, String)> {
        let (before, mut lines) = (std::mem::replace(&mut self.before, now), Vec::new());
        if now.has_parted() && self.parted.is_none() {
            (self.parted, self.has_checked) = (Some(round), false);
            lines.push((Tone::Damage, "The transcripts part. Neither party knows it yet.".into()));
        } else if before.has_parted() && !is_talk && !std::mem::replace(&mut self.has_checked, true) {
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

fn backing_up(rounds: [u64; 2]) -> Option<String> {
    match rounds {
        [0, 0] => None,
        [alice, 0] => Some(format!("Alice backs up {}.", counted(alice, "round"))),
        [0, bob] => Some(format!("Bob backs up {}.", counted(bob, "round"))),
        [alice, bob] => Some(format!("Alice backs up {}, and Bob {bob}.", counted(alice, "round"))),
    }
}
