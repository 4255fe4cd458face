//! Notices a half-duplex link that is used as a full-duplex one.
//!
//! There an ack is destroyed whenever its receiver goes on sending, and takes a packet with it.
//! Noise would treat the acks alike whether or not anything is sent meanwhile.

/// How many requests for an ack arrived, and how many of those acks came back.
#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    asked: u64,
    answered: u64,
}

#[derive(Debug, Default)]
pub struct Collisions {
    while_sending: Tally,
    while_silent: Tally,
}

impl Collisions {
    /// Takes in a request for an ack that arrived, and whether more packets followed it at once.
    pub fn count(&mut self, was_followed: bool, is_answered: bool) {
        let tally = if was_followed { &mut self.while_sending } else { &mut self.while_silent };
        tally.asked += 1;
        tally.answered += u64::from(is_answered);
    }

    /// Whether the link seems to collide, given how many packets it has lost.
    pub fn are_likely(&self, lost: u64) -> bool {
        let Collisions { while_sending: sending, while_silent: silent } = self;
        let unanswered = sending.asked - sending.answered;
        let fails_while_sending =
            unanswered >= 6 && unanswered >= 3 * sending.answered && 2 * lost >= unanswered;
        fails_while_sending && silent.answered >= 3 && 4 * silent.answered >= 3 * silent.asked
    }
}
