//! One party's way through talk, checks, mends and regroups.

use super::block::{Block, Script};
use super::keys::{Keys, Purpose, Signals};
use super::pace::{MOST_ROUNDS, Pace};
use super::regroup::{self, Answer, Proposal, Search, Slot};
use super::repair::{Comparison, Repair, Reply};
use super::tuning::{self, LONG_MESSAGE, MOST_STRETCH, RECENT_ROUNDS, VARYING_CHECK_BITS};
use crate::plan::Plan;
use crate::scheme::machine::{Activity, Event, Exchange, Machine, Phase, Status};
use crate::transcript::history::{Digest, History};
use crate::{Alphabet, Role, Symbol};

/// One party's side of the mend scheme.
pub struct Mend {
    role: Role,
    alphabet: Alphabet,
    keys: Keys,
    script: Option<Script>,
    check_symbols: usize,
    /// Whether blocks may be stretched to the end of a message, and the most rounds to which this one is.
    may_stretch: bool,
    longest_block: u64,
    pub(super) pace: Pace,
    /// The rounds since the opening, before repetition, and the round in which the last phase began.
    pub(super) round: u64,
    phase_start: u64,
    /// The block being said or checked. Between blocks, only its end and its checker count.
    pub(super) block: Block,
    comparison: Comparison,
    verdict: Verdict,
    /// Whether the last verdict that this party was given was an alarm, and whether it had to guess that.
    was_alarmed: bool,
    has_guessed: bool,
    pub(super) due: Due,
    event: Option<Event>,
}

/// How the judge answers a check.
#[derive(Clone, Copy, Default)]
struct Verdict {
    signals: Signals,
    /// The judge says nothing on a match, and just goes on.
    is_implicit: bool,
    /// A symbol with the alarm's value is followed by one that says whether it was meant.
    is_confirmed: bool,
}

/// What a party does once the current phase is over.
pub(super) enum Due {
    Talk,
    Check { last_checker: Role },
    Verdict(Vec<Symbol>),
    ReadVerdict,
    ReadConfirmation,
    Mend,
    Reply(Box<Repair>),
    ReadReply(Box<Repair>, Option<Reply>),
    Regroup,
    Packet(Search),
    Answer(Search),
    ReadAnswer(Search, Option<Proposal>),
}

type Move = (Phase, Due);

impl Mend {
    /// The state before the first block.
    pub fn new(plan: Plan, role: Role, session_key: &Digest) -> Mend {
        let (alphabet, rounds) = (plan.terms.alphabet, plan.blocks.rounds);
        Mend {
            role,
            alphabet,
            keys: Keys::new(session_key, alphabet, 2 * rounds.max(MOST_ROUNDS).max(plan.seal_rounds)),
            script: Script::new(&plan),
            check_symbols: plan.check_symbols() as usize,
            longest_block: 0,
            may_stretch: plan.checks_whole_messages && plan.terms.block.is_none(),
            pace: Pace::new(rounds, plan.terms.block.is_some()),
            round: 0,
            phase_start: 0,
            block: Block { start: 0, end: 0, checker: Role::Alice },
            comparison: Comparison::default(),
            verdict: Verdict::default(),
            was_alarmed: false,
            has_guessed: false,
            due: Due::Talk,
            event: None,
        }
    }

    /// After an implicit verdict, the block's first round has been said already.
    fn talk(&mut self, history: &History) -> Move {
        let (start, rounds, last_checker) = (self.block.end, self.pace.rounds(), self.block.checker);
        let stretches = self.may_stretch && (self.script.is_some() || has_long_messages(history, start));
        self.longest_block = if stretches { MOST_ROUNDS.min(MOST_STRETCH * rounds) } else { 0 };
        self.block = match self.script {
            Some(script) => script.block(start, rounds, self.longest_block, last_checker),
            None => Block::varying(start, rounds, last_checker),
        };
        (Phase::Talk(self.block.end - history.rounds()), Due::Check { last_checker })
    }

    /// Where the order varies, the end of a message shows only when it comes. So a block that is
    /// stretched goes on a round at a time, and is checked by whoever spoke last.
    fn end_talk(&mut self, history: &History, last_checker: Role) -> Move {
        if self.longest_block > 0 && self.script.is_none() {
            let speaker = history.speaker(self.block.end - 1);
            if speaker != history.next_speaker() {
                self.block.checker = speaker;
            } else if self.block.rounds() < self.longest_block {
                self.block.end += 1;
                return (Phase::Talk(1), Due::Check { last_checker });
            }
        }
        self.check(history, last_checker)
    }

    fn check(&mut self, history: &History, last_checker: Role) -> Move {
        let (block, past) = (self.block, history.digest_at(self.block.start));
        let mut own = vec![self.keys.check(self.round, &past).of(&history.symbols(block.range()))];
        if self.check_symbols > 1 {
            let more = self.keys.word(Purpose::Check, self.round, &history.digest_at(block.end));
            own.extend(self.alphabet.spread(more.into(), u32::BITS).take(self.check_symbols - 1));
        }
        self.comparison = Comparison { round: self.round, past, miss: None };

        // A party that only ever checked would never notice that its peer is regrouping. And where
        // the order varies, a narrow check too often lets the parties differ on who speaks next.
        let judge_is_next = history.next_speaker() == block.judge();
        let may_be_implicit = match self.script {
            Some(_) => judge_is_next && block.checker != last_checker,
            None => self.alphabet.bits() >= VARYING_CHECK_BITS && block.checker != last_checker,
        };
        self.verdict = Verdict {
            signals: self.keys.signals(self.round),
            is_implicit: may_be_implicit && judge_is_next,
            is_confirmed: may_be_implicit && tuning::confirms_alarms(self.alphabet, self.pace.rounds()),
        };
        self.pace.spend(own.len() as u64);
        (says(block.checker, own.clone()), Due::Verdict(own))
    }

    fn give_verdict(&mut self, own: &[Symbol], check: &[Symbol]) -> Move {
        let Verdict { signals, is_implicit, is_confirmed } = self.verdict;
        let judge = self.block.judge();
        if self.role == judge && check != own {
            self.comparison.miss = Some(check[0] ^ own[0]);
            (says(judge, vec![signals.alarm; 1 + usize::from(is_confirmed)]), Due::Mend)
        } else if is_implicit {
            (Phase::Talk(1), Due::ReadVerdict)
        } else {
            (says(judge, vec![signals.go]), Due::ReadVerdict)
        }
    }

    /// Here a judge is one whose check has matched.
    fn read_verdict(&mut self, history: &History, heard: &[Symbol]) -> Move {
        let Verdict { signals, is_implicit, is_confirmed } = self.verdict;
        let is_alarm = match *heard {
            _ if is_implicit => history.symbols(self.block.end..self.block.end + 1) == [signals.alarm],
            [verdict] => {
                // Noise changes one verdict now and then. A peer that is out of step spoils them all.
                let is_garbled = verdict != signals.alarm && verdict != signals.go;
                if std::mem::replace(&mut self.has_guessed, is_garbled) && is_garbled {
                    return self.rest(Event::Regrouping, Due::Regroup);
                }
                self.was_alarmed = if is_garbled { self.was_alarmed } else { verdict == signals.alarm };
                self.was_alarmed
            }
            _ => false,
        };
        match (is_alarm, is_confirmed) {
            (false, _) => self.pass(u64::from(!is_implicit)),
            (true, true) => (says(self.block.judge(), vec![signals.go]), Due::ReadConfirmation),
            (true, false) => self.begin_mend(history),
        }
    }

    fn read_confirmation(&mut self, history: &History, heard: &[Symbol]) -> Move {
        let is_meant = heard.iter().any(|&symbol| symbol != self.verdict.signals.go);
        if is_meant { self.begin_mend(history) } else { self.pass(1) }
    }

    fn pass(&mut self, verdict_symbols: u64) -> Move {
        self.pace.spend(verdict_symbols);
        self.rest(Event::Passed, Due::Talk)
    }

    fn rest(&mut self, event: Event, due: Due) -> Move {
        self.event = Some(event);
        (Phase::Rest, due)
    }

    fn begin_mend(&mut self, history: &History) -> Move {
        let repair = match self.script {
            Some(_) => Repair::by_parity(self.alphabet, self.block, self.comparison, history),
            None => Repair::by_prefix(self.alphabet, self.block, self.comparison),
        };
        self.hint(Box::new(repair), history)
    }

    fn hint(&self, repair: Box<Repair>, history: &History) -> Move {
        let checker = self.block.checker;
        let hint =
            if self.role == checker { repair.hint(&self.keys, self.round, history) } else { Vec::new() };
        (Phase::Exchange(Exchange::monologue(checker, repair.hint_rounds(), hint)), Due::Reply(repair))
    }

    fn reply(&self, mut repair: Box<Repair>, history: &History, hint: &[Symbol]) -> Move {
        let judge = self.block.judge();
        let reply = (self.role == judge).then(|| repair.judge(&self.keys, self.phase_start, history, hint));
        (
            says(judge, repair.write(&self.keys, self.round, reply.unwrap_or(Reply::More))),
            Due::ReadReply(repair, reply),
        )
    }

    fn follow_reply(&mut self, mut repair: Box<Repair>, reply: Option<Reply>, history: &mut History) -> Move {
        match reply {
            Some(Reply::Cut(length)) => {
                history.cut(length);
                history.patch(&repair.patches);
                // The alarm stands in for a verdict. Where the order varies, the parties may differ on whether it did.
                self.pace.spend(u64::from(self.script.is_some() && !self.verdict.is_implicit));
                self.pace.waste(repair.waste(length));
                self.block.end = length;
                self.rest(Event::Mended, Due::Talk)
            }
            Some(Reply::FalseAlarm) => self.pass(0),
            Some(Reply::More) if repair.advance() => self.hint(repair, history),
            Some(Reply::More) | None => self.rest(Event::Regrouping, Due::Regroup),
        }
    }

    /// Waits for the next slot.
    fn begin_regroup(&self) -> Move {
        let wait = self.round.next_multiple_of(regroup::slot_rounds(self.alphabet)) - self.round;
        let idle = Exchange { rounds: wait, ..Exchange::monologue(Role::Alice, wait + 1, Vec::new()) };
        (Phase::Exchange(idle), Due::Packet(Search::new(self.alphabet, self.block.start, self.pace)))
    }

    fn slot(&self) -> Slot<'_> {
        let rounds = regroup::slot_rounds(self.alphabet);
        Slot { keys: &self.keys, alphabet: self.alphabet, round: self.phase_start / rounds * rounds }
    }

    fn packet(&self, search: Search, history: &History) -> Move {
        let slot = Slot { round: self.round, ..self.slot() };
        (
            says(Role::Alice, slot.write_packet(search.proposal(history, self.pace), history)),
            Due::Answer(search),
        )
    }

    fn answer(&self, mut search: Search, history: &History, packet: &[Symbol]) -> Move {
        let read = if self.role == Role::Bob {
            search.confirm(self.slot().read_packet(packet, history))
        } else {
            Err(Answer::SayAgain)
        };
        let answer = self.slot().write_answer(read.err().unwrap_or(Answer::Yes));
        (says(Role::Bob, answer), Due::ReadAnswer(search, read.ok()))
    }

    fn read_answer(
        &mut self,
        mut search: Search,
        mut agreed: Option<Proposal>,
        history: &mut History,
        answer: &[Symbol],
    ) -> Move {
        if self.role == Role::Alice {
            match self.slot().read_answer(answer) {
                Answer::Yes => agreed = Some(search.proposal(history, self.pace)),
                Answer::No => search.step_back(history, self.pace),
                Answer::SayAgain => {}
            }
        }
        let Some(Proposal { length, pace }) = agreed else {
            // Or the channel could lie low until r is large, and then waste a block with each spoiled yes.
            self.pace.waste(regroup::slot_rounds(self.alphabet));
            return self.rest(Event::Regrouping, Due::Packet(search));
        };
        history.cut(length);
        self.pace.adopt(pace);
        self.block = Block { start: length, end: length, checker: Role::Alice };
        (self.was_alarmed, self.has_guessed) = (false, false);
        self.rest(Event::Regrouped, Due::Talk)
    }
}

/// Whether the speaker has seldom changed in the rounds before `end`. Among short messages a stretched
/// block saves little time, and parties that differ on who speaks would differ on where it ends.
fn has_long_messages(history: &History, end: u64) -> bool {
    let recent = end.saturating_sub(RECENT_ROUNDS).max(history.first_round()) + 1..end;
    let changes = recent.filter(|&round| history.speaker(round) != history.speaker(round - 1)).count();
    changes as u64 * LONG_MESSAGE <= RECENT_ROUNDS
}

/// `speaker` says as many symbols as these, and says these if that is this party.
fn says(speaker: Role, symbols: Vec<Symbol>) -> Phase {
    Phase::Exchange(Exchange::monologue(speaker, symbols.len() as u64, symbols))
}

impl Machine for Mend {
    fn next(&mut self, history: &mut History, heard: &[Symbol]) -> Phase {
        let phase;
        (phase, self.due) = match std::mem::replace(&mut self.due, Due::Talk) {
            Due::Talk => self.talk(history),
            Due::Check { last_checker } => self.end_talk(history, last_checker),
            Due::Verdict(own) => self.give_verdict(&own, heard),
            Due::ReadVerdict => self.read_verdict(history, heard),
            Due::ReadConfirmation => self.read_confirmation(history, heard),
            Due::Mend => self.begin_mend(history),
            Due::Reply(repair) => self.reply(repair, history, heard),
            Due::ReadReply(repair, own) => {
                let reply = own.or_else(|| repair.read(&self.keys, self.phase_start, heard));
                self.follow_reply(repair, reply, history)
            }
            Due::Regroup => self.begin_regroup(),
            Due::Packet(search) => self.packet(search, history),
            Due::Answer(search) => self.answer(search, history, heard),
            Due::ReadAnswer(search, agreed) => self.read_answer(search, agreed, history, heard),
        };
        (self.phase_start, self.round) = (self.round, self.round + phase.rounds());
        phase
    }

    fn status(&self) -> Status {
        // What is due next tells what is under way.
        let activity = match self.due {
            Due::Talk | Due::Regroup => None,
            Due::Check { .. } => Some(Activity::Talk),
            Due::Verdict(_) => Some(Activity::Check { start: self.block.start, end: self.block.end }),
            Due::ReadVerdict | Due::ReadConfirmation => Some(Activity::Verdict),
            Due::Mend => Some(Activity::Alarm),
            Due::Reply(_) => Some(Activity::Hint),
            Due::ReadReply(..) => Some(Activity::Reply),
            Due::Packet(_) => Some(Activity::Wait),
            Due::Answer(_) => Some(Activity::Proposal),
            Due::ReadAnswer(..) => Some(Activity::Answer),
        };
        Status { event: self.event, block: Some(self.pace.rounds()), activity, ..Status::default() }
    }
}
