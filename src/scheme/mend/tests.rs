//! Two machines that face each other round by round, from start states of the test's choice.

use super::block::Block;
use super::keys::Keys;
use super::machine::{Due, Mend};
use super::pace::Pace;
use super::regroup::{Proposal, Slot, packet_rounds, slot_rounds};
use crate::observer::ROLES;
use crate::plan::Plan;
use crate::protocol::Form;
use crate::scheme::machine::{Event, Machine, Phase};
use crate::scheme::testbed::plan;
use crate::transcript::history::History;
use crate::{Role, Scheme, Settings, Shape, Symbol};

/// No test gets to the end of a conversation this long.
const ROUNDS: u64 = 1 << 20;

/// Narrow and wide symbols; short, uneven and endless turns; an order that varies.
fn plans() -> Vec<Plan> {
    let (alternating, varying) = (Shape::alternating(ROUNDS), Shape::adaptive(ROUNDS));
    let cases = [
        (8, alternating),
        (1, alternating),
        (32, alternating),
        (8, Shape::periodic(ROUNDS, 5, 1)),
        (8, Shape(Form::Streams([ROUNDS, 0]))),
        (3, Shape(Form::Streams([0, ROUNDS]))),
        (8, varying),
        (1, varying),
    ];
    cases.map(|(bits, shape)| plan(Settings::new().scheme(Scheme::Mend).symbol_bits(bits), shape)).into()
}

struct Party {
    role: Role,
    plan: Plan,
    machine: Mend,
    history: History,
    phase: Phase,
    /// The rounds of the phase that have been played.
    played: u64,
    heard: Vec<Symbol>,
    /// What a party in step with this one has too, if a block has just passed.
    passed: Option<(u64, Pace, Role)>,
}

impl Party {
    /// It has `common` rounds that its peer has too, and `extra` that only it has.
    fn new(plan: Plan, role: Role, key: u8, [common, extra]: [u64; 2], r: u64) -> Party {
        let mut machine = Mend::new(plan, role, &[key; 32]);
        machine.pace = Pace::new(r, false);
        machine.block = Block { start: common, end: common + extra, checker: Role::Alice };
        let history = History::new(plan.terms.alphabet, plan.stored_rounds());
        let mut party = Party {
            role,
            plan,
            machine,
            history,
            phase: Phase::Rest,
            played: 0,
            heard: Vec::new(),
            passed: None,
        };
        for round in 0..common + extra {
            party.history.record(party.line().0, if round < common { 0 } else { role as Symbol });
        }
        party
    }

    /// The speaker and the symbol of the protocol's next round, which depend on the last.
    fn line(&self) -> (Role, Symbol) {
        let length = self.history.rounds();
        let last = self.history.symbols(length.saturating_sub(1)..length).pop().unwrap_or(0);
        let mixed = (length << 32 | u64::from(last)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let order = self.plan.terms.topic.form().unbroken_order();
        let speaker = order.map_or(ROLES[(mixed >> 63) as usize], |order| order.at(length).speaker);
        (speaker, (mixed >> 30) as Symbol & self.plan.terms.alphabet.mask())
    }

    fn say(&mut self) -> Option<Symbol> {
        self.passed = None;
        while self.played == self.phase.rounds() {
            self.history.announce(self.line().0);
            self.phase = self.machine.next(&mut self.history, &std::mem::take(&mut self.heard));
            self.played = 0;
            if matches!(self.phase, Phase::Rest) && self.machine.status().event == Some(Event::Passed) {
                self.passed = Some((self.machine.block.end, self.machine.pace, self.machine.block.checker));
            }
        }
        let (speaker, symbol) = match &self.phase {
            Phase::Exchange(exchange) => {
                (exchange.order.at(0).speaker, exchange.say.get(self.played as usize).copied().unwrap_or(0))
            }
            _ => self.line(),
        };
        (speaker == self.role).then_some(symbol)
    }

    fn finish_round(&mut self, said: Option<Symbol>, heard: Symbol) {
        match (&self.phase, said) {
            (Phase::Talk(_), _) => _ = self.history.record(self.line().0, said.unwrap_or(heard)),
            (_, None) => self.heard.push(heard),
            (_, Some(_)) => {}
        }
        self.played += 1;
    }
}

/// Whether the parties come to pass a block in the same state, once these rounds have been corrupted.
fn come_into_step(mut parties: [Party; 2], corrupted: &[u64]) -> bool {
    let quiet_from = corrupted.last().map_or(0, |last| last + 1);
    for round in 0..quiet_from + 100 * slot_rounds(parties[0].plan.terms.alphabet) {
        let said = parties.each_mut().map(Party::say);
        let digests = || parties.each_ref().map(|party| party.history.digest_at(party.history.rounds()));
        if round >= quiet_from
            && parties[0].passed.is_some()
            && parties[0].passed == parties[1].passed
            && digests()[0] == digests()[1]
        {
            return true;
        }
        for role in ROLES {
            let heard = said[role.peer()].unwrap_or(0) ^ Symbol::from(corrupted.contains(&round));
            parties[role].finish_round(said[role], heard);
        }
    }
    false
}

#[test]
fn every_small_pair_of_states_comes_back_into_step_on_a_clean_channel() {
    let mut states = Vec::new();
    for (extra, r) in [(0, 3), (1, 12), (2, 4), (6, 3), (6, 12)] {
        for checker in ROLES {
            let activities =
                ["talking", "regrouping", "mending"].into_iter().take(if extra == 0 { 2 } else { 3 });
            states.extend(activities.map(|activity| (extra, r, checker, activity)));
        }
    }
    let pairs = states.iter().flat_map(|&alice| states.iter().map(move |&bob| [alice, bob]));
    for plan in plans() {
        for (number, pair) in pairs.clone().enumerate() {
            let parties = ROLES.map(|role| {
                let (extra, r, checker, activity) = pair[role];
                let mut party = Party::new(plan, role, number as u8, [number as u64 % 3 * 5, extra], r);
                party.machine.round = number as u64;
                party.machine.block.checker = checker;
                match activity {
                    "mending" => party.machine.due = Due::Mend,
                    "regrouping" => party.machine.due = Due::Regroup,
                    _ => {}
                }
                party
            });
            assert!(come_into_step(parties, &[]), "{pair:?}, {:?}", plan.terms);
        }
    }
}

#[test]
fn any_two_corruptions_in_a_check_or_a_mend_are_got_over() {
    any_two_corruptions_are_got_over(&[(0, None), (0, Some(0))]);
}

#[test]
fn any_two_corruptions_in_a_regroup_are_got_over() {
    any_two_corruptions_are_got_over(&[(2, None)]);
}

/// Each start has the rounds of an older difference, which brings on a regroup, and the round of an
/// error in the first block, which brings on a mend.
fn any_two_corruptions_are_got_over(starts: &[(u64, Option<u64>)]) {
    for plan in plans() {
        let window = 12 + 3 * slot_rounds(plan.terms.alphabet).clamp(10, 40);
        for &(older, in_block) in starts {
            for (first, second) in
                (1..window).flat_map(|second| (1..=second).map(move |first| (first, second)))
            {
                let corrupted: Vec<u64> = in_block.into_iter().chain([first, second]).collect();
                let parties = ROLES.map(|role| Party::new(plan, role, second as u8, [4, older], 6));
                assert!(come_into_step(parties, &corrupted), "{corrupted:?} after {older}, {:?}", plan.terms);
            }
        }
    }
}

/// The tag and the hash together let about 1 in 65,536 through.
#[test]
fn silence_does_not_pass_for_a_proposal_to_start_over() {
    let plan = plans()[0];
    let (alphabet, bob) = (plan.terms.alphabet, Party::new(plan, Role::Bob, 0, [4, 0], 6));
    let (keys, silence) = (Keys::new(&[0; 32], alphabet, 16), vec![0; packet_rounds(alphabet) as usize]);
    let is_followed =
        |round| Slot { keys: &keys, alphabet, round }.read_packet(&silence, &bob.history).is_ok();
    assert_eq!((0..400_000).filter(|&round| is_followed(round)).count(), 0);
}

#[test]
fn one_packet_alone_does_not_make_bob_throw_away_his_transcript() {
    let plan = plans()[0];
    let Party { mut machine, mut history, .. } = Party::new(plan, Role::Bob, 0, [5000, 0], 6);
    let (alphabet, proposal) = (plan.terms.alphabet, Proposal { length: 10, pace: 0 });
    let keys = Keys::new(&[0; 32], alphabet, 16);
    machine.due = Due::Regroup;
    machine.next(&mut history, &[]);
    let lengths = [(); 2].map(|()| {
        let packet = Slot { keys: &keys, alphabet, round: machine.round }.write_packet(proposal, &history);
        // He listens to the packet, answers it, and acts on his answer.
        for heard in [&[][..], &packet, &[]] {
            machine.next(&mut history, heard);
        }
        history.rounds()
    });
    assert_eq!(lengths, [5000, 10]);
}
