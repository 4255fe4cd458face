//! `free-rider`: pays to get both parties listening, and from then on writes both transcripts for free.
//!
//! The public hash is linear, so the last few symbols of each block can be solved for a collision
//! in the next check. That earns the next block, in which both listen again.

mod ride;
mod script;

use sayagain::observer::{Cursor, Forecast, Mirror, Plan, ROLES, Seals};
use sayagain::support::{Coins, coins};
use sayagain::{Role, Symbol};

use self::ride::{Ride, Situation};
use super::checks::{Forgery, transcript_hash_error};
use super::{AdversaryView, Tactic};

/// The forged checks that it takes to get Alice two blocks ahead, and then both going again.
const PRICE_OF_A_HEAD_START: u64 = 5;

pub struct FreeRider {
    /// For each party, where it stood after each number of blocks.
    cursors: [Vec<Cursor>; 2],
    /// The coming hashes, where they are public.
    forecast: Option<Forecast>,
    /// The iteration in which Alice's head start is complete, and Bob may go on too.
    release: Option<u64>,
    /// The seals of Alice's transcript, once she is past the conversation.
    seals: Option<Seals>,
    ride: Option<Ride>,
    coins: Coins,
}

impl FreeRider {
    pub fn new(plan: &Plan) -> FreeRider {
        FreeRider {
            cursors: ROLES.map(|_| vec![Cursor::start(plan)]),
            forecast: None,
            release: None,
            seals: None,
            ride: None,
            coins: coins(Some(0), "proxy", "free symbols"),
        }
    }

    /// Where a party stands in the middle of a block.
    fn cursor(&self, mirror: &Mirror, role: Role) -> Cursor {
        let start = self.cursors[role][mirror.history(role).blocks() as usize];
        mirror.block(role).map_or(start, |block| start.after_block(block))
    }

    /// In a fixed order the parties both listen only if Alice is past the end of her turn and Bob is
    /// not. This gives the blocks that she needs for that, if Bob is about to hear the last of it.
    fn head_start(&self, view: &AdversaryView, mirror: &Mirror) -> Option<u64> {
        let block = view.plan.blocks.rounds;
        let left = self.cursor(mirror, Role::Bob).rounds_until_turn_of(Role::Bob)?;
        let ready = mirror.agree() && view.allowance >= PRICE_OF_A_HEAD_START;
        (ready && left / block == 1).then(|| left.div_ceil(block))
    }
}

impl Tactic for FreeRider {
    fn needs_mirror(&self) -> bool {
        true
    }

    fn begin_iteration(&mut self, view: &AdversaryView) {
        let Some(mirror) = &view.mirror else { return };
        for (cursors, history) in self.cursors.iter_mut().zip(ROLES.map(|role| mirror.history(role))) {
            let blocks = history.blocks();
            cursors.truncate(blocks as usize + 1);
            if cursors.len() as u64 == blocks {
                cursors.push(cursors[blocks as usize - 1].after_block(history.block(blocks - 1)));
            }
        }
        if view.iteration == 0 {
            self.forecast = Forecast::new(&view.plan, mirror.seed());
        }
        if let Some(forecast) = &mut self.forecast {
            forecast.begin_iteration(view.iteration, mirror);
        }
        let alice = mirror.history(Role::Alice);
        if view.plan.seal_blocks > 0 && view.plan.conversation_blocks() == Some(alice.blocks()) {
            self.seals = Some(Seals::new(&view.key, alice.tip(), view.plan.terms.alphabet));
        }
        self.release = (self.release.filter(|&release| release >= view.iteration))
            .or_else(|| Some(view.iteration + self.head_start(view, mirror)?));
        self.ride = None;
    }

    fn check(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        let Some((release, mirror)) = self.release.zip(view.mirror.as_ref()) else { return said };
        if speaker == Role::Bob || view.iteration == release {
            Forgery::agreement(view, speaker.peer()).apply(&view.plan, index, said)
        } else if mirror.agree() {
            said ^ transcript_hash_error(&view.plan, index)
        } else {
            said
        }
    }

    fn body(&mut self, view: &AdversaryView, speaker: Role, index: u64, said: Symbol) -> Symbol {
        let Some(mirror) = view.mirror.as_ref().filter(|_| view.allowance > 0) else { return said };
        let [Some(of_alice), Some(of_bob)] = ROLES.map(|role| mirror.block(role)) else { return said };
        if !mirror.agree() {
            // Where Bob slips in a word, Alice's seal is worth paying for.
            let round = mirror.history(Role::Alice).rounds() + index;
            let seal = self.seals.and_then(|seals| ride::seal_symbol(&view.plan, &seals, round));
            return seal.filter(|_| speaker == Role::Bob).unwrap_or(said);
        }
        // The second half of the block is left for the collision.
        if index >= view.plan.blocks.rounds / 2 || of_alice.bytes() != of_bob.bytes() {
            return said;
        }
        self.cursor(mirror, speaker).silencing(speaker, said).unwrap_or(said)
    }

    fn both_listen(&mut self, view: &AdversaryView, index: u64) -> [Symbol; 2] {
        let Some(mirror) = &view.mirror else { return [0; 2] };
        let [Some(of_alice), Some(of_bob)] = ROLES.map(|role| mirror.block(role)) else { return [0; 2] };
        let so_far = [of_alice, of_bob];
        let ride = self.ride.take().filter(|ride| ride.continues(so_far)).unwrap_or_else(|| {
            let cursors = ROLES.map(|role| self.cursor(mirror, role));
            let situation = Situation { plan: &view.plan, mirror, so_far, cursors, seals: self.seals };
            situation.plan_ride(self.forecast.as_ref(), &mut self.coins)
        });
        self.ride.insert(ride).symbols(index)
    }
}
