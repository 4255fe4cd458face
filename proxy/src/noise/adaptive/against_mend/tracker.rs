//! Where a session of `mend` stands, as far as who speaks gives that away.
//!
//! Its symbols are keyed and its blocks have no fixed length. But a check makes a turn too long, a
//! verdict cuts one short, and a regroup keeps to its slots.

use sayagain::observer::{Order, Plan, layout};
use sayagain::{Role, Symbol};

/// A round that is worth a corruption.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landmark {
    /// The first round of a block that is sure to be talk.
    Start,
    /// The round after that.
    Second,
    /// The symbol after a check: a verdict, an alarm, or the judge going on.
    Verdict,
    /// The first symbol of the checker's syndromes.
    Hint,
    /// The first symbol of the judge's cut, and then of its second copy if it has three.
    Reply,
    /// The first symbol of the hash in Alice's packet in a regroup, with Bob listening.
    PacketHash,
    /// The last symbol of that packet, which is part of its tag.
    PacketTag,
    /// The first symbol of Bob's answer to that.
    Answer,
}

/// The parties count as in step again after this many checks with nothing amiss.
const CALM_BLOCKS: u64 = 3;

#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// So many rounds into a block.
    Talk(u64),
    Check,
    Verdict,
    Hint,
    /// The reply's first symbol, and how many more may yet be the start of its second copy.
    Reply(Symbol, u8),
}

pub struct Tracker {
    /// `None` if it varies. Checks do not show then.
    order: Option<Order>,
    first_block: u64,
    part: Part,
    last_speaker: Role,
    /// Whose turn it is in the conversation, and how much of it has been said.
    turn: (Role, u64),
    /// Whether the judge is known to object to what it has heard.
    objects: bool,
    calm_blocks: u64,
    slots: Slots,
}

impl Tracker {
    pub fn new(plan: &Plan) -> Tracker {
        let (order, alphabet) = (plan.terms.topic.form().unbroken_order(), plan.terms.alphabet);
        let first = order.map_or(Role::Alice, |order| order.at(0).speaker);
        Tracker {
            order,
            first_block: plan.blocks.rounds,
            part: Part::Talk(0),
            last_speaker: first,
            turn: (first, 0),
            objects: false,
            calm_blocks: CALM_BLOCKS,
            slots: Slots {
                hash: layout::packet_hash_round(alphabet),
                packet: layout::packet_rounds(alphabet),
                slot: layout::slot_rounds(alphabet),
                run: 0,
            },
        }
    }

    /// Whether the last corruption seems to have run its course.
    pub fn is_calm(&self) -> bool {
        self.calm_blocks >= CALM_BLOCKS
    }

    /// Takes in that the round just followed was corrupted.
    pub fn note_hit(&mut self, landmark: Landmark) {
        self.objects |= matches!(landmark, Landmark::Start | Landmark::Second | Landmark::Hint);
        self.calm_blocks = 0;
    }

    /// Takes in a round, counted from the end of the opening.
    pub fn follow(&mut self, round: u64, said: [Option<Symbol>; 2]) -> Option<Landmark> {
        let alone = match said {
            [Some(symbol), None] => Some((Role::Alice, symbol)),
            [None, Some(symbol)] => Some((Role::Bob, symbol)),
            [None, None] | [Some(_), Some(_)] => None,
        };
        let in_regroup = self.slots.follow(round, alone.map(|(speaker, _)| speaker));
        let Some((speaker, symbol)) = alone else {
            (self.part, self.objects, self.calm_blocks) = (Part::Talk(2), false, 0);
            return None;
        };
        let in_talk = match self.order {
            Some(order) => self.listen(order, speaker, symbol),
            None => self.guess(),
        };
        self.last_speaker = speaker;
        // A calm block can begin like a packet.
        let in_regroup = in_regroup.filter(|_| !self.is_calm() && !self.objects);
        if in_regroup == Some(Landmark::Answer) {
            self.calm_blocks = 0;
        }
        in_regroup.or(in_talk)
    }

    fn listen(&mut self, order: Order, speaker: Role, symbol: Symbol) -> Option<Landmark> {
        let (changed, (owner, said)) = (speaker != self.last_speaker, self.turn);
        let has_more = said < order.turn[owner];
        match self.part {
            Part::Talk(_) if speaker == owner && !has_more => self.enter(Part::Check, None),
            Part::Talk(_) if speaker != owner && has_more => {
                // The last symbol was the check, and no part of the message.
                self.turn.1 = said.saturating_sub(1);
                self.verdict()
            }
            Part::Talk(rounds) => self.talk(speaker, rounds),
            Part::Check if changed => {
                self.turn = (speaker, 1);
                self.verdict()
            }
            Part::Verdict | Part::Reply(..) if changed && self.objects => {
                self.objects = false;
                self.enter(Part::Hint, Some(Landmark::Hint))
            }
            Part::Verdict if changed || speaker == owner && has_more && !self.objects => {
                self.talk(speaker, 0)
            }
            Part::Hint if changed => self.enter(Part::Reply(symbol, 2), Some(Landmark::Reply)),
            Part::Reply(..) if changed => self.talk(speaker, 2),
            // Bits repeat by chance, and their replies seldom have copies.
            Part::Reply(first, 1..) if symbol == first && symbol > 1 => {
                self.enter(Part::Reply(first, 0), Some(Landmark::Reply))
            }
            Part::Reply(first, left) => self.enter(Part::Reply(first, left.saturating_sub(1)), None),
            Part::Check | Part::Verdict | Part::Hint => None,
        }
    }

    /// Where the order varies, all that is left is to take the blocks to be as long as the first.
    fn guess(&mut self) -> Option<Landmark> {
        self.objects = false;
        match self.part {
            Part::Talk(rounds) if rounds < self.first_block => self.talk(self.last_speaker, rounds),
            _ => {
                self.calm_blocks += 1;
                self.talk(self.last_speaker, 0)
            }
        }
    }

    fn talk(&mut self, speaker: Role, rounds: u64) -> Option<Landmark> {
        self.turn = (speaker, if speaker == self.turn.0 { self.turn.1 + 1 } else { 1 });
        self.enter(Part::Talk(rounds + 1), [Landmark::Start, Landmark::Second].get(rounds as usize).copied())
    }

    fn verdict(&mut self) -> Option<Landmark> {
        self.calm_blocks += 1;
        self.enter(Part::Verdict, Some(Landmark::Verdict))
    }

    fn enter(&mut self, part: Part, landmark: Option<Landmark>) -> Option<Landmark> {
        self.part = part;
        landmark
    }
}

/// Looks for a run of Alice's that starts with a slot and is as long as a packet.
struct Slots {
    /// The round of a packet in which its hash begins.
    hash: u64,
    packet: u64,
    slot: u64,
    /// The rounds in a row in which only Alice has spoken.
    run: u64,
}

impl Slots {
    fn follow(&mut self, round: u64, speaker: Option<Role>) -> Option<Landmark> {
        let before = self.run;
        self.run = if speaker == Some(Role::Alice) { before + 1 } else { 0 };
        match speaker? {
            Role::Alice if before != round % self.slot => None,
            Role::Alice if self.run == self.packet => Some(Landmark::PacketTag),
            Role::Alice => (before == self.hash).then_some(Landmark::PacketHash),
            Role::Bob => {
                (before == self.packet && round % self.slot == self.packet).then_some(Landmark::Answer)
            }
        }
    }
}
