//! Changed bytes, by a noise model to which each byte is a round.

use sayagain::{Alphabet, Role};

use super::{Byte, Counts, Fault};
use crate::Noise;

pub struct Change {
    noise: Box<dyn Noise>,
    sender: Role,
    round: u64,
}

impl Change {
    pub fn new(mut noise: Box<dyn Noise>, sender: Role) -> Change {
        noise.begin(Alphabet::BYTES);
        Change { noise, sender, round: 0 }
    }
}

impl Fault for Change {
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts) {
        for Byte { value, .. } in bytes {
            let heard = self.noise.carry(self.round, self.sender, (*value).into()) as u8;
            counts.changed += u64::from(heard != *value);
            (*value, self.round) = (heard, self.round + 1);
        }
    }
}
