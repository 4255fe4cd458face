//! What the parties agree on beyond the first format of a conversation.
//!
//! That format strips the trailing zeros from an opening's message, and ignores any that come. So
//! the number of zeros can carry some flags, in the same packet and at no extra round trip.

use crate::Settings;

const EXTENDED: usize = 1;
const HALF_DUPLEX: usize = 2;

/// The flags in a proposal or in an answer.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Extensions(usize);

impl Extensions {
    /// What a party with these settings offers.
    pub fn offer(settings: &Settings) -> Extensions {
        match (settings.extensions, settings.half_duplex) {
            (Some(false), _) => Extensions(0),
            (_, Some(true)) => Extensions(EXTENDED | HALF_DUPLEX),
            _ => Extensions(EXTENDED),
        }
    }

    /// The flags behind a message's body, including any that this version does not know.
    pub fn of(body: &[u8]) -> Extensions {
        Extensions(body.iter().rev().take_while(|&&byte| byte == 0).count())
    }

    /// Puts the flags behind a body that has no trailing zeros.
    pub fn append_to(self, mut body: Vec<u8>) -> Vec<u8> {
        body.resize(body.len() + self.0, 0);
        body
    }

    /// What holds between this party and a peer with those flags. Either can ask for half duplex.
    pub fn agree(self, peer: Extensions) -> Extensions {
        let are_both_extended = self.is_extended() && peer.is_extended();
        Extensions(if are_both_extended { EXTENDED | (self.0 | peer.0) & HALF_DUPLEX } else { 0 })
    }

    /// Whether there are segments and knocks, and blocks end where messages do.
    pub fn is_extended(self) -> bool {
        self.0 & EXTENDED != 0
    }

    pub fn is_half_duplex(self) -> bool {
        self.0 & HALF_DUPLEX != 0
    }

    /// The flags, as the session key covers them.
    pub fn to_byte(self) -> u8 {
        self.0 as u8
    }
}
