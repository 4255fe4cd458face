//! Plans the rest of a block in which both parties listen.
//!
//! If Alice's new transcript collides with Bob's, both go on. If it collides with his transcript
//! less one block, she stays and he drops that block. So he can be held back, or walked backwards,
//! until he has enough listening left to sit through her whole seal.

use sayagain::observer::{Block, Claim, Cursor, Forecast, Mirror, Plan, ROLES, Seals};
use sayagain::support::Coins;
use sayagain::{Role, Scheme, Symbol};

use super::script::Script;

/// Bob's block is drawn again while its hash happens to be one of Alice's: one time in eight.
const REDRAWS: usize = 8;

/// Both parties' blocks, as they are to end up.
pub struct Ride {
    symbols: [Vec<Symbol>; 2],
    blocks: [Block; 2],
}

impl Ride {
    /// Whether the parties have kept to it.
    pub fn continues(&self, so_far: [&Block; 2]) -> bool {
        ROLES.iter().all(|&role| self.blocks[role].bytes().starts_with(so_far[role].bytes()))
    }

    /// What Alice and Bob are to hear in a round of the block.
    pub fn symbols(&self, index: u64) -> [Symbol; 2] {
        ROLES.map(|role| self.symbols[role][index as usize])
    }
}

/// Where both parties stand, in the middle of a block.
pub struct Situation<'a> {
    pub plan: &'a Plan,
    pub mirror: &'a Mirror,
    pub so_far: [&'a Block; 2],
    pub cursors: [Cursor; 2],
    pub seals: Option<Seals>,
}

impl Situation<'_> {
    /// With no forecast, or no solution, the parties are only kept listening.
    pub fn plan_ride(&self, forecast: Option<&Forecast>, coins: &mut Coins) -> Ride {
        let mut scripts = ROLES.map(|role| self.script(role));
        scripts.iter_mut().for_each(|script| script.draw(coins));
        let [alice, bob] = &mut scripts;
        if let Some(forecast) = forecast
            && !(1..=self.blocks_to_drop()).rev().any(|drop| hold_back(forecast, alice, bob, drop, coins))
        {
            let hash = forecast.with_block(Role::Alice, 0).of(alice.block());
            bob.solve(&[(forecast.with_block(Role::Bob, 0), hash)], coins);
        }
        let blocks = scripts.each_ref().map(|script| {
            let mut block = Block::new(self.plan.terms.alphabet, self.plan.blocks.rounds);
            script.block().iter().for_each(|&symbol| block.push(script.role.peer(), symbol));
            block
        });
        Ride { symbols: scripts.map(|script| script.symbols), blocks }
    }

    fn script(&self, role: Role) -> Script {
        let (block_rounds, played) = (self.plan.blocks.rounds as usize, self.so_far[role].rounds() as usize);
        let mut symbols: Vec<Symbol> = self.so_far[role].iter().map(|(_, symbol)| symbol).collect();
        let mut free = Vec::new();
        for (index, ahead) in (played..=block_rounds).zip(0..) {
            let from_peer = self.foregone(role.peer(), ahead).filter(|&(speaker, _)| speaker != role);
            match self.foregone(role, ahead).or(from_peer) {
                Some((_, symbol)) => symbols.push(symbol),
                None if index == block_rounds => {}
                None => {
                    free.push(index);
                    symbols.push(0);
                }
            }
        }
        let (cursor, mask) = (self.cursors[role], self.plan.terms.alphabet.mask());
        Script { role, symbols, block_rounds, free, cursor, played, mask }
    }

    /// The speaker and the symbol of a party's coming round, if that lies past the conversation.
    fn foregone(&self, role: Role, ahead: u64) -> Option<(Role, Symbol)> {
        let round = self.cursors[role].round + ahead;
        let seal = self
            .seals
            .filter(|_| role == Role::Alice)
            .and_then(|seals| seal_symbol(self.plan, &seals, round));
        (round >= self.cursors[role].end)
            .then(|| (self.plan.blocks.order.at(round).speaker, seal.unwrap_or(0)))
    }

    /// How many blocks Bob should drop after this one: 0, 1 or 2.
    fn blocks_to_drop(&self) -> usize {
        let ([alice, bob], block) = (self.cursors, self.plan.blocks.rounds);
        // Under fresh seeds a held block slips through one time in five, so no lead can be built up.
        let (most, closing) = match self.plan.terms.scheme {
            Scheme::Oblivious if self.plan.seal_blocks > 0 => (2, (self.plan.seal_blocks + 2) * block),
            _ => (1, 0),
        };
        let room = bob.rounds_until_turn_of(Role::Bob).unwrap_or(bob.end.saturating_sub(bob.round));
        if room >= alice.end.saturating_add(closing).saturating_sub(alice.round) {
            return 0;
        }
        // He will go through a dropped block again, and has to listen in all of it once more.
        let [hers, his] = ROLES.map(|role| self.mirror.history(role));
        let stays_silent = |&index: &u64| {
            let block = if index == his.blocks() { self.so_far[Role::Bob] } else { his.block(index) };
            let is_shared =
                (hers.floor()..=hers.blocks()).contains(&index) && hers.digest(index) == his.digest(index);
            block.iter().all(|(speaker, _)| speaker == Role::Alice) && (bob.is_order_fixed() || !is_shared)
        };
        (his.floor()..=his.blocks()).rev().take(most).take_while(stays_silent).count()
    }
}

/// Solves Alice's block so that Bob drops a block in each of the next `drop` checks, and both then go on.
fn hold_back(
    forecast: &Forecast,
    alice: &mut Script,
    bob: &mut Script,
    drop: usize,
    coins: &mut Coins,
) -> bool {
    // Bob stays where he is if the hash of his whole transcript is that of either of her meeting points.
    let moves_back = |check, whole| {
        whole != forecast.of_prefix(Role::Bob, check, check)
            && whole != forecast.of_prefix(Role::Alice, check, 0)
    };
    if drop == 2 && !moves_back(1, forecast.of_prefix(Role::Bob, 1, 0)) {
        return false;
    }
    for _ in 0..REDRAWS {
        if !moves_back(0, forecast.with_block(Role::Bob, 0).of(bob.block())) {
            bob.draw(coins);
        }
    }
    let goal = |check| {
        (forecast.with_block(Role::Alice, check), forecast.of_prefix(Role::Bob, check, check.min(drop - 1)))
    };
    alice.solve(&(0..=drop).map(goal).collect::<Vec<_>>(), coins)
}

/// What Alice says, or has to hear, in this round of her transcript, if it is one of the seal's.
pub fn seal_symbol(plan: &Plan, seals: &Seals, round: u64) -> Option<Symbol> {
    let round = round.checked_sub(plan.conversation_blocks()? * plan.blocks.rounds)?;
    (round < plan.seal_blocks * plan.blocks.rounds)
        .then(|| seals.symbol(plan.blocks.order.at(round).speaker, Claim::Success, round))
}
