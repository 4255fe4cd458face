//! What a party of `mend` did in each phase, and how the current block has fared.

use sayagain::observer::journal::Entry;
use sayagain::observer::{Activity, Event, ROLES};
use sayagain::{Role, Symbol};
use serde::Serialize;

use super::{NAMES, Phases, plain_deed, spell};
use crate::output::{count, counted};

/// How the iteration ended, if it ended with this phase.
pub fn ending(entry: &Entry) -> Option<Event> {
    entry.after.event.filter(|_| entry.is_last)
}

fn speaks(role: Role, entry: &Entry) -> bool {
    entry.words.first().is_some_and(|word| word.speaker() == role)
}

fn spell_all(symbols: impl IntoIterator<Item = Symbol>, bits: u32) -> String {
    symbols.into_iter().map(|symbol| spell(symbol, bits)).collect()
}

/// The check as it was said or heard, and as the party works it out.
fn checks(entry: &Entry, bits: u32) -> [String; 2] {
    [spell_all(entry.words.iter().map(|word| word.symbol()), bits), spell_all(entry.prepared.clone(), bits)]
}

/// What a party did in one phase, unless it only listened.
pub fn deed(role: Role, entry: &Entry, bits: u32) -> Option<String> {
    let hint_follows = entry.after.activity == Some(Activity::Hint);
    let is_undecided = hint_follows || !entry.is_last;
    let text = match (entry.during.activity?, speaks(role, entry), ending(entry)) {
        (Activity::Talk, ..) => return plain_deed(role, entry, bits),
        (Activity::Check { .. }, true, _) => {
            return Some(format!("sends the block's check, {}", checks(entry, bits)[0]));
        }
        (Activity::Check { .. }, false, _) => {
            return Some(match checks(entry, bits) {
                [heard, own] if heard == own => format!("hears {heard}, as expected"),
                [heard, own] => format!("hears {heard} but expects {own}, so the check fails"),
            });
        }
        (Activity::Hint, true, _) => {
            return Some(format!(
                "sends a hint of {} about the block",
                counted(entry.words.len() as u64, "symbol")
            ));
        }
        (Activity::Verdict, true, _) if entry.talk_from.is_none() => "says that the check matched",
        (Activity::Verdict, true, _) if is_undecided => {
            "talks on, with a symbol that happens to be the alarm"
        }
        (Activity::Verdict, true, _) => "just talks on, which means that the check matched",
        (Activity::Verdict, false, Some(Event::Regrouping)) => "hears a second garbled verdict in a row",
        (Activity::Verdict, false, _) if hint_follows => "hears an alarm",
        (Activity::Verdict, false, _) if is_undecided => "hears what may be an alarm",
        (Activity::Verdict, false, _) => "hears no alarm",
        (Activity::Alarm, ..) => "raises the alarm",
        (Activity::Reply, true, Some(Event::Mended)) => {
            "works out from the hints where to cut, and names the place"
        }
        (Activity::Reply, true, Some(Event::Passed)) => "replies that the alarm was false",
        (Activity::Reply, true, Some(_)) => "cannot locate the error, and no hint is left",
        (Activity::Reply, true, None) => "cannot locate the error yet, and asks for more",
        (Activity::Reply, false, Some(Event::Regrouping)) => "hears no reply that names a cut",
        (Activity::Wait, ..) => "waits for the next slot of the regroup",
        (Activity::Proposal, true, _) => {
            "proposes a length to go on from, with a hash of the transcript up to there"
        }
        (Activity::Answer, true, Some(Event::Regrouped)) => "finds that his own hash matches, and says yes",
        (Activity::Answer, true, _) => "cannot agree to what he heard, if it was a proposal at all",
        (Activity::Answer, false, Some(Event::Regrouped)) => "hears a yes",
        (Activity::Answer, false, _) => "hears no yes, and will try again in the next slot",
        (Activity::Hint | Activity::Reply | Activity::Proposal, false, _) => return None,
    };
    Some(text.into())
}

/// The check, the repair and the cut of the current block, in a few words each, as far as it has got.
#[derive(Clone, Default, Serialize)]
pub struct Mending {
    /// The rounds of the transcript that the check covers.
    block: Option<[u64; 2]>,
    check: Option<String>,
    has_failed: bool,
    repair: Option<String>,
    pub cut: Option<String>,
    /// The rounds that each party went on from after the cut.
    cut_at: [Option<u64>; 2],
    #[serde(skip)]
    hints: Vec<u64>,
    #[serde(skip)]
    slots: u64,
}

impl Mending {
    /// Takes in the phases that have just ended.
    pub fn follow(&mut self, phases: Phases<'_>, bits: u32) {
        let ended = || ROLES.into_iter().filter_map(|role| Some((role, phases[role]?)));
        if ended().any(|(_, entry)| entry.during.activity == Some(Activity::Talk)) {
            *self = Mending::default();
        }
        for (role, entry) in ended() {
            match (entry.during.activity, speaks(role, entry)) {
                (Some(Activity::Check { start, end }), false) => {
                    let [heard, own] = checks(entry, bits);
                    let (judge, first, last) = (NAMES[role], count(start + 1), count(end));
                    (self.block, self.has_failed) = (Some([start, end]), heard != own);
                    let result = if self.has_failed { "fails" } else { "passes" };
                    self.check = Some(format!(
                        "Symbols {first} to {last}: {judge} hears {heard} and expects {own}. It {result}."
                    ));
                }
                (Some(Activity::Hint), true) => {
                    self.hints.push(entry.words.len() as u64);
                    let (hints, symbols) = (self.hints.len() as u64, self.hints.iter().sum());
                    let (hints, symbols) = (counted(hints, "hint"), counted(symbols, "symbol"));
                    self.repair = Some(format!("{hints} from {}, {symbols} in all.", NAMES[role]));
                }
                (Some(Activity::Proposal), true) => {
                    self.slots += 1;
                    self.repair = Some(format!(
                        "A regroup, in which Alice has made {}.",
                        counted(self.slots, "proposal")
                    ));
                }
                _ => {}
            }
        }
    }

    /// Notes that a party has ended a mend or a regroup with a transcript of this length.
    pub fn cut(&mut self, role: Role, length: u64) {
        self.cut_at[role] = Some(length);
        self.cut = Some(match self.cut_at {
            [Some(alice), Some(bob)] if alice != bob => {
                format!("Alice goes on after symbol {}, and Bob after {}.", count(alice), count(bob))
            }
            [Some(_), Some(_)] => format!("Both go on after symbol {}.", count(length)),
            _ => format!("{} alone goes on after symbol {}.", NAMES[role], count(length)),
        });
    }
}
