//! The confirmation steps after the conversation: seals, and then acknowledgements.
//!
//! They are part of the transcript, so the scheme protects them like the rest. A peer can produce
//! the seal for a digest only if its own transcript had that digest. Two equal transcripts are the
//! noise-free one, since each symbol in them is what its speaker said after the same past.

use super::history::Digest;
use crate::{Alphabet, Role, Symbol};

/// What a run of confirmation symbols states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// "This is my transcript, and my protocol succeeded on it."
    Success,
    /// "This is my transcript, and my protocol failed on it."
    Failure,
    /// "I hold your whole seal, and have done what the outcome asks of me."
    Acknowledgement,
    /// "I hold your whole seal, and have failed all the same."
    Regret,
}

/// The confirmation symbols of one conversation.
#[derive(Clone, Copy)]
pub struct Seals {
    key: Digest,
    alphabet: Alphabet,
}

impl Seals {
    /// The seals, under a session's key, of the conversation whose blocks have this digest.
    pub fn new(session_key: &Digest, conversation: &Digest, alphabet: Alphabet) -> Seals {
        let key = blake3::Hasher::new_derive_key("sayagain 1 seal")
            .update(session_key)
            .update(conversation)
            .finalize();
        Seals { key: key.into(), alphabet }
    }

    /// What `speaker` says in this round of the closing to make a claim.
    pub fn symbol(&self, speaker: Role, claim: Claim, round: u64) -> Symbol {
        let label = u128::from(round) << 16 | (speaker as u128) << 8 | claim as u128;
        let bytes: Digest = blake3::keyed_hash(&self.key, &label.to_le_bytes()).into();
        Symbol::from_le_bytes(std::array::from_fn(|index| bytes[index])) & self.alphabet.mask()
    }
}

/// One party's way through the closing.
#[derive(Clone)]
pub struct Closing {
    seals: Seals,
    role: Role,
    own: Claim,
    /// The rounds that the seals take. The acknowledgements take as many.
    seal_rounds: u64,
    round: u64,
    /// For each claim, whether no symbol from the peer has contradicted it.
    unbroken: [bool; 4],
}

impl Closing {
    /// The start of the closing, for a party that claims `own`.
    pub fn new(seals: Seals, role: Role, own: Claim, seal_rounds: u64) -> Closing {
        Closing { seals, role, own, seal_rounds, round: 0, unbroken: [true; 4] }
    }

    /// Says this round's symbol. It never depends on a partial match, which would guide a forger.
    /// `reply` is what to tell a peer whose whole seal is here.
    pub fn speak(&mut self, reply: Claim) -> Symbol {
        let claim = if self.round < self.seal_rounds {
            Some(self.own)
        } else {
            self.peer_seal().filter(|_| !self.is_over()).map(|_| reply)
        };
        let symbol = claim.map_or(0, |claim| self.seals.symbol(self.role, claim, self.round));
        self.round += 1;
        symbol
    }

    /// Takes in the peer's symbol for this round.
    pub fn hear(&mut self, symbol: Symbol) {
        let claims: &[Claim] = match self.round / self.seal_rounds {
            0 => &[Claim::Success, Claim::Failure],
            1 => &[Claim::Acknowledgement, Claim::Regret],
            _ => &[],
        };
        for &claim in claims {
            let unbroken = &mut self.unbroken[claim as usize];
            *unbroken = *unbroken && symbol == self.seals.symbol(self.role.peer(), claim, self.round);
        }
        self.round += 1;
    }

    /// The peer's seal, once the whole of it is here with no wrong symbol.
    pub fn peer_seal(&self) -> Option<Claim> {
        [Claim::Success, Claim::Failure]
            .into_iter()
            .find(|&claim| self.round >= self.seal_rounds && self.unbroken[claim as usize])
    }

    /// The peer's reply to this party's seal, once it is whole. Both parties are then sealed.
    pub fn peer_reply(&self) -> Option<Claim> {
        self.peer_seal().filter(|_| self.is_over())?;
        [Claim::Acknowledgement, Claim::Regret].into_iter().find(|&claim| self.unbroken[claim as usize])
    }

    /// The rounds of padding since the end of the closing.
    pub fn padding(&self) -> u64 {
        self.round.saturating_sub(2 * self.seal_rounds)
    }

    /// Whether the last round was the closing's last.
    pub fn has_just_ended(&self) -> bool {
        self.round == 2 * self.seal_rounds
    }

    /// Whether only padding is left.
    pub fn is_over(&self) -> bool {
        self.round >= 2 * self.seal_rounds
    }
}
