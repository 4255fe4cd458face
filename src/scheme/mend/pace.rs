//! The block length r, which settles where checks and waste cost the same.

/// The range of r.
pub const LEAST_ROUNDS: u64 = 3;
pub const MOST_ROUNDS: u64 = 3968;

/// r is kept in quarters of a round.
const QUARTERS: u64 = 4;
/// A regroup sends r as a byte: a number of doublings, and this many bits after the leading one.
const FRACTION_BITS: u32 = 4;

/// One party's r. Both apply the same rules to the same events, and so have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    quarters: u64,
    is_fixed: bool,
}

impl Pace {
    pub fn new(rounds: u64, is_fixed: bool) -> Pace {
        Pace { quarters: rounds * QUARTERS, is_fixed }
    }

    pub fn rounds(self) -> u64 {
        self.quarters / QUARTERS
    }

    /// Counts symbols of checks and verdicts, which longer blocks would have saved.
    pub fn spend(&mut self, symbols: u64) {
        self.set(self.quarters + symbols);
    }

    /// Counts rounds thrown away, which shorter blocks would have saved.
    pub fn waste(&mut self, rounds: u64) {
        self.set(self.quarters - rounds.min(self.quarters / 2));
    }

    /// The byte that stands for about this r.
    pub fn code(self) -> u8 {
        let quarters = self.quarters.clamp(1 << FRACTION_BITS, MOST_ROUNDS * QUARTERS);
        let doublings = quarters.ilog2() - FRACTION_BITS;
        let leading = (quarters + (1 << doublings) / 2) >> doublings;
        ((u64::from(doublings) << FRACTION_BITS) + leading - (1 << FRACTION_BITS)) as u8
    }

    /// Takes on the r that a byte stands for.
    pub fn adopt(&mut self, code: u8) {
        let leading = 1 << FRACTION_BITS | u64::from(code) & ((1 << FRACTION_BITS) - 1);
        self.set(leading << (code >> FRACTION_BITS));
    }

    fn set(&mut self, quarters: u64) {
        if !self.is_fixed {
            self.quarters = quarters.clamp(LEAST_ROUNDS * QUARTERS, MOST_ROUNDS * QUARTERS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_carries_any_r_to_within_a_thirtieth() {
        for rounds in 4..=MOST_ROUNDS {
            let mut peer = Pace::new(LEAST_ROUNDS, false);
            peer.adopt(Pace::new(rounds, false).code());
            assert!(30 * peer.rounds().abs_diff(rounds) <= rounds, "{rounds} became {peer:?}");
        }
    }
}
