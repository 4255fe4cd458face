//! The built-in workloads: conversations that any one wrong symbol derails for good.

use rand::RngExt;

use super::{Source, Start, Topic, differs};
use crate::protocol::{AnyProtocol, erase};
use crate::{Error, Fault, Protocol, Role, Symbol};

const DEFAULT_ROUNDS: u64 = 50_000;

/// A conversation that needs no input from the user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BuiltIn {
    /// The parties alternate. Each symbol depends on the speaker's private input and on
    /// everything said before, so neither can say anything ahead of time.
    #[default]
    PointerChase,
    /// The same, and who speaks next also depends on everything said before.
    FreeOrder,
}

/// What one party was told about the built-in workload. The rest is the default, or up to Alice.
pub struct Wishes {
    pub kind: Option<BuiltIn>,
    pub rounds: Option<u64>,
}

impl<'a> Source<'a> for Wishes {
    fn topic(&self, _: Role) -> Topic {
        let rounds = self.rounds.unwrap_or(DEFAULT_ROUNDS);
        match self.kind.unwrap_or_default() {
            BuiltIn::PointerChase => Topic::PointerChase(rounds),
            BuiltIn::FreeOrder => Topic::FreeOrder(rounds),
        }
    }

    fn accept(&self, proposed: Topic) -> Result<Topic, String> {
        let (kind, rounds) = match proposed {
            Topic::PointerChase(rounds) => (BuiltIn::PointerChase, rounds),
            Topic::FreeOrder(rounds) => (BuiltIn::FreeOrder, rounds),
            _ => return Err(format!("alice proposed {proposed}; give bob his side of it")),
        };
        match (self.kind, self.rounds) {
            (Some(own), _) if own != kind => Err(differs(self.topic(Role::Bob), proposed)),
            (_, Some(own)) if own != rounds => Err(differs(format!("`rounds: {own}`"), rounds)),
            _ => Ok(proposed),
        }
    }

    fn start(self: Box<Self>, mut start: Start) -> Result<AnyProtocol<'a>, Error> {
        Ok(erase(Box::new(Chase {
            input: start.input.random(),
            mask: start.alphabet.mask(),
            trail: Trail::default(),
        })))
    }
}

/// A walk down a tree in which each party's input picks an edge at each of its nodes.
struct Chase {
    input: u64,
    mask: Symbol,
    trail: Trail,
}

/// A fingerprint of the edges taken so far. It follows from what was said, so anyone can keep it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trail(u64);

impl Trail {
    /// The trail that goes on along `edge`.
    #[inline]
    #[must_use]
    pub fn along(self, edge: Symbol) -> Trail {
        Trail(scramble(self.0.wrapping_add(u64::from(edge) + 1)))
    }

    /// Who picks the next edge in [`BuiltIn::FreeOrder`].
    #[inline]
    pub fn speaker(self) -> Role {
        if self.0 >> 63 == 0 { Role::Alice } else { Role::Bob }
    }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood; Stafford's constants). It is a bijection.
fn scramble(mut value: u64) -> u64 {
    for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb)] {
        value = (value ^ value >> shift).wrapping_mul(factor);
    }
    value ^ value >> 31
}

impl Protocol for Chase {
    type Snapshot = Trail;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let edge = scramble(self.trail.0 ^ self.input) as Symbol & self.mask;
        self.hear(edge).map(|()| edge)
    }

    fn hear(&mut self, edge: Symbol) -> Result<(), Fault> {
        self.trail = self.trail.along(edge);
        Ok(())
    }

    fn save(&self) -> Trail {
        self.trail
    }

    fn load(&mut self, trail: &Trail) -> Result<(), Fault> {
        self.trail = *trail;
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        Some(self.trail.speaker())
    }
}
