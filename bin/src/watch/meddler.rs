//! The viewer's place on the wire: a noise model that waits for its turn, and adds their noise.

use std::sync::Arc;

use sayagain::observer::{Position, Wiretap};
use sayagain::{Alphabet, Error, Role, Symbol};
use sayagain_proxy::{Noise, Play, Recipe, Strategy};

use super::shared::Shared;
use super::story::{Crossing, Purpose};

pub struct Meddler {
    shared: Arc<Shared>,
    recipe: Recipe,
    seed: u64,
    alphabet: Alphabet,
    tap: Wiretap,
    /// Noise that the keys leave alone.
    strategy: Option<Box<dyn Noise>>,
    random: RandomNoise,
}

/// Random noise whose level can change.
struct RandomNoise {
    noise: Box<dyn Noise>,
    level: f64,
    first_round: u64,
}

impl Meddler {
    pub fn new(shared: Arc<Shared>, recipe: &Recipe, seed: u64) -> Result<Meddler, Error> {
        let (level, has_strategy) = {
            let controls = &shared.lock().controls;
            (controls.level, controls.strategy.is_some())
        };
        // Until a key changes it, the noise is just what the same seed gives unwatched.
        let (given, quiet) = (recipe.build(seed)?, Recipe::new(Strategy::None, 0.0).build(seed)?);
        let (strategy, noise) = if has_strategy { (Some(given), quiet) } else { (None, given) };
        let (alphabet, random) = (Alphabet::BYTES, RandomNoise { noise, level, first_round: 0 });
        Ok(Meddler {
            shared,
            recipe: recipe.clone(),
            seed,
            alphabet,
            tap: recipe.wiretap(alphabet),
            strategy,
            random,
        })
    }
}

impl Play for Meddler {
    fn begin(&mut self, alphabet: Alphabet) {
        (self.alphabet, self.tap) = (alphabet, self.recipe.wiretap(alphabet));
        self.strategy.iter_mut().chain([&mut self.random.noise]).for_each(|noise| noise.begin(alphabet));
        self.shared.tell(|story| story.alphabet = alphabet);
    }

    /// A speaker gets its own symbol back, for the view to show.
    fn play(&mut self, round: u64, said: [Option<Symbol>; 2]) -> [Symbol; 2] {
        let purpose = match self.tap.position().0 {
            Position::Opening | Position::Seed if !self.tap.is_lost() => Purpose::Opening,
            Position::Check { .. } => Purpose::Upkeep,
            _ => Purpose::Unknown,
        };
        self.tap.observe(said[Role::Alice].xor(said[Role::Bob]));
        // There is nothing to see in the opening, and the parties hold each other to a pace in it.
        let mut state =
            if purpose == Purpose::Opening { self.shared.lock() } else { self.shared.next_round() };
        if state.controls.level != self.random.level {
            let level = state.controls.level;
            let recipe = Recipe::new(Strategy::Random, level);
            let mut noise =
                recipe.build(self.seed.wrapping_add(round)).expect("the keys keep the level in range");
            noise.begin(self.alphabet);
            self.random = RandomNoise { noise, level, first_round: round };
        }

        let (strategy, since) = (self.strategy.as_mut(), round - self.random.first_round);
        let symbols = match said {
            [Some(alice), Some(bob)] => {
                strategy.into_iter().for_each(|strategy| strategy.both_speak(round, [alice, bob]));
                self.random.noise.both_speak(since, [alice, bob]);
                [alice, bob]
            }
            [None, None] => {
                let random = self.random.noise.both_listen(since);
                strategy.map_or(random, |strategy| strategy.both_listen(round))
            }
            [Some(symbol), None] | [None, Some(symbol)] => {
                let speaker = if said[Role::Alice].is_some() { Role::Alice } else { Role::Bob };
                let attacked = strategy.map_or(symbol, |strategy| strategy.carry(round, speaker, symbol));
                let mut symbols = [self.random.noise.carry(since, speaker, attacked); 2];
                if state.controls.hits > 0 && purpose != Purpose::Opening {
                    state.controls.hits -= 1;
                    symbols[speaker.peer()] = symbol ^ rand::random_range(1..=self.alphabet.mask());
                }
                symbols[speaker] = symbol;
                symbols
            }
        };
        if !state.closed {
            if let Some(public) = self.tap.public().filter(|_| state.story.scheme.is_none()) {
                (state.story.scheme, state.story.now.block) =
                    (Some(public.plan.terms.scheme), public.plan.blocks.rounds);
            }
            state.story.add(Crossing { speaks: said.map(|symbol| symbol.is_some()), symbols, purpose });
        }
        symbols
    }
}
