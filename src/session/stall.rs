//! When a scheme that has no ε to go by gives up: after a long stretch with no progress.

/// A stretch ends once the transcript is this much longer than it has ever been. A link on which a
/// few rounds get through now and then is given up too.
const LEAST_GAIN: u64 = 1024;

/// The rounds since the transcript last grew.
#[derive(Default)]
pub struct Stall {
    pub rounds: u64,
    /// The transcript's greatest length when the stretch began.
    length: u64,
}

impl Stall {
    /// Takes in the greatest length that the transcript has had.
    pub fn observe(&mut self, length: u64) {
        if length >= self.length + LEAST_GAIN {
            *self = Stall { rounds: 0, length };
        }
    }
}
