//! One party's way through `lean`'s frames.

use rand::{RngExt, SeedableRng};

use super::packet::Packet;
use super::tuning::{self, PACKET_BITS};
use crate::coins::Coins;
use crate::plan::Plan;
use crate::scheme::machine::{Check, Exchange, Machine, Phase, Status, keyed_word};
use crate::transcript::history::{Digest, History};
use crate::{Role, Symbol};

/// A body with room to spare repeats the packet, so that jamming it takes several corruptions.
const MOST_PACKET_COPIES: usize = 4;

/// One party's side of the lean scheme.
pub struct Lean {
    plan: Plan,
    role: Role,
    check_key: Digest,
    packet_key: Digest,
    pads: Coins,
    /// What a mismatch adds to the suspicion, and the suspicion above which this party repairs.
    weight: u32,
    limit: u32,
    frame: u64,
    due: Due,
    suspicion: u32,
    /// The peer's body symbols in this span, if this party has been repairing since its start.
    inbox: Vec<Symbol>,
    /// This frame's pads, one for each direction.
    pad: [Symbol; 2],
    /// This frame's check without its pad, if this party is talking.
    own: Option<Symbol>,
    /// The peer's check without its pad.
    theirs: Symbol,
    status: Status,
}

#[derive(Clone, Copy)]
enum Due {
    Body,
    FirstCheck,
    SecondCheck,
    Transition,
}

/// Who sends the first check of a frame. Going second has an edge, so the parties take turns.
pub fn first_to_check(frame: u64) -> Role {
    if frame.is_multiple_of(2) { Role::Alice } else { Role::Bob }
}

impl Lean {
    /// The state before the first frame.
    pub fn new(plan: Plan, role: Role, session_key: &Digest) -> Lean {
        let (weight, limit) = tuning::suspicion(plan.terms.alphabet, plan.errors_per_iteration());
        Lean {
            plan,
            role,
            check_key: blake3::derive_key("sayagain 1 lean check", session_key),
            packet_key: blake3::derive_key("sayagain 1 lean packet", session_key),
            pads: Coins::from_seed(blake3::derive_key("sayagain 1 lean pads", session_key)),
            weight,
            limit,
            frame: 0,
            due: Due::Body,
            suspicion: 0,
            inbox: Vec::new(),
            pad: [0; 2],
            own: None,
            theirs: 0,
            status: Status::default(),
        }
    }

    fn is_repairing(&self) -> bool {
        self.suspicion > self.limit
    }

    /// A party that starts repairing in mid-span sits the rest of it out. If one side could act on
    /// half a span and the other not, the two might take turns at that for ever.
    fn joined_span(&self) -> bool {
        !self.inbox.is_empty() || self.frame.is_multiple_of(self.plan.span())
    }

    fn body(&self, history: &History) -> Phase {
        if !self.is_repairing() {
            return Phase::Talk(self.plan.blocks.rounds);
        } else if !self.joined_span() {
            return Phase::Exchange(Exchange::instead_of_block(&self.plan, Vec::new()));
        }
        let (span, share) = (self.plan.span(), self.plan.blocks.shares()[self.role]);
        let packet = Packet::describe(history, &self.packet_key, self.frame / span, self.role);
        let symbols: Vec<Symbol> = self.plan.terms.alphabet.spread(packet.into(), PACKET_BITS).collect();
        let part =
            symbols.into_iter().cycle().skip((self.frame % span * share) as usize).take(share as usize);
        Phase::Exchange(Exchange::instead_of_block(&self.plan, part.collect()))
    }

    fn first_check(&mut self, history: &History, body: &[Symbol]) -> Phase {
        let mask = self.plan.terms.alphabet.mask();
        self.pad = self.pads.random::<[Symbol; 2]>().map(|pad| pad & mask);
        if self.is_repairing() {
            if self.joined_span() {
                self.inbox.extend(body);
            }
            self.own = None;
        } else {
            // The parity catches any one error in this block for sure, and the rest older ones by chance.
            let kept = history.blocks() - 1;
            let past = keyed_word(&self.check_key, self.frame, history.digest(kept)) as Symbol;
            self.own = Some((history.block(kept).parity() ^ past) & mask);
        }
        self.check(first_to_check(self.frame), self.own.unwrap_or(0))
    }

    /// Whoever goes second knows the first check, and can make sure that both drop the block.
    fn second_check(&mut self, first: &[Symbol]) -> Phase {
        self.take_check(first);
        let (theirs, mask) = (self.theirs, self.plan.terms.alphabet.mask());
        let value = match self.own {
            // A known difference could be undone on the wire, and the peer would talk on for ever.
            // On bits there is only one difference. There the heavier suspicion stops the peer.
            None => theirs ^ (1 + keyed_word(&self.check_key, self.frame, &[]) % u64::from(mask)) as Symbol,
            Some(own) if own == theirs => own,
            // The peer expects `theirs`, or `own` if it was its check that the noise hit.
            Some(own) => (0..=mask).find(|&value| value != own && value != theirs).unwrap_or(own),
        };
        self.check(first_to_check(self.frame).peer(), value)
    }

    fn check(&self, speaker: Role, value: Symbol) -> Phase {
        Phase::Exchange(Exchange::monologue(speaker, 1, vec![value ^ self.pad[self.role]]))
    }

    fn take_check(&mut self, heard: &[Symbol]) {
        if let [check] = heard {
            self.theirs = check ^ self.pad[self.role.peer()];
        }
    }

    fn transition(&mut self, history: &mut History, second: &[Symbol]) -> Phase {
        self.take_check(second);
        let check = self.own.map(|own| Check::of_transcript(history, own, own));
        match self.own {
            Some(own) if own == self.theirs => self.suspicion = self.suspicion.saturating_sub(1),
            Some(_) => {
                history.roll_back(history.blocks() - 1);
                self.suspicion += self.weight;
            }
            None if (self.frame + 1).is_multiple_of(self.plan.span()) => self.repair(history),
            None => {}
        }
        self.status = Status {
            errors: self.suspicion.into(),
            repairing: self.own.is_none(),
            check,
            ..Status::default()
        };
        self.frame += 1;
        Phase::Rest
    }

    /// Acts on the peer's packet at the end of a span, if a valid one came.
    fn repair(&mut self, history: &mut History) {
        let (alphabet, span) = (self.plan.terms.alphabet, self.frame / self.plan.span());
        let packet = std::mem::take(&mut self.inbox)
            .chunks_exact(alphabet.symbols_for(PACKET_BITS))
            .take(MOST_PACKET_COPIES)
            .find_map(|copy| {
                Packet::open(
                    alphabet.gather(copy, PACKET_BITS) as u64,
                    &self.packet_key,
                    span,
                    self.role.peer(),
                )
            });
        let Some(packet) = packet else { return };
        match packet.common_prefix(history, &self.packet_key, span) {
            Some(blocks) => {
                history.roll_back(blocks);
                self.suspicion = 0;
            }
            None => history.roll_back(packet.fallback(history)),
        }
    }
}

impl Machine for Lean {
    fn next(&mut self, history: &mut History, heard: &[Symbol]) -> Phase {
        let phase;
        (phase, self.due) = match self.due {
            Due::Body => (self.body(history), Due::FirstCheck),
            Due::FirstCheck => (self.first_check(history, heard), Due::SecondCheck),
            Due::SecondCheck => (self.second_check(heard), Due::Transition),
            Due::Transition => (self.transition(history, heard), Due::Body),
        };
        phase
    }

    fn status(&self) -> Status {
        self.status
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::testbed::{Testbed, plan};
    use crate::{Settings, Shape};

    #[test]
    fn every_small_start_state_comes_back_into_step_on_a_clean_channel() {
        let pairs = |values: Vec<u64>| {
            values.iter().flat_map(|&a| values.iter().map(move |&b| [a, b])).collect::<Vec<_>>()
        };
        for (bits, alice, bob) in [(8, 8, 8), (8, 15, 1), (8, 1, 3), (1, 16, 16), (1, 4, 12), (32, 1, 1)] {
            let plan =
                plan(Settings::new().symbol_bits(bits).block(alice + bob), Shape::periodic(1000, alice, bob));
            let limit = u64::from(Lean::new(plan, Role::Alice, &[0; 32]).limit);
            for (common, frame) in
                [0, 1, 5].into_iter().flat_map(|common| [0, 1, 3].map(|frame| (common, frame)))
            {
                for extra in pairs((0..=6).collect()) {
                    // Calm, about to repair, and repairing.
                    for suspicion in pairs(vec![0, limit, limit + 1]) {
                        let key = [(extra[0] * 7 + extra[1]) as u8; 32];
                        let machines = [Role::Alice, Role::Bob].map(|role| {
                            Box::new(Lean {
                                frame,
                                suspicion: suspicion[role] as u32,
                                ..Lean::new(plan, role, &key)
                            }) as Box<dyn Machine>
                        });
                        let frames =
                            Testbed::new(plan, machines, common, extra).recover(40 + 20 * plan.span());
                        assert!(
                            frames.is_some(),
                            "{bits} bits, {alice}:{bob}, frame {frame}, {common} + {extra:?} blocks, suspicion {suspicion:?}"
                        );
                    }
                }
            }
        }
    }
}
