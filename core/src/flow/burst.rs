//! How many bytes may wait in the link's buffer at once.
//!
//! A serial port holds its writer up, and needs no limit. A radio takes bytes faster than it can
//! send them, and drops what does not fit. The limit shrinks when that happens, and grows again
//! while all arrives, ever more seldom if growing is what made it happen.

use super::shortfall::{MOST_NOISE, Round};

/// Every radio that we know of buffers at least 200 bytes.
pub const SMALLEST: usize = 160;
/// The first and the longest wait before the limit grows again, in rounds.
const HOLD: (u32, u32) = (24, 256);

#[derive(Debug, Default)]
pub struct Burst {
    pub limit: Option<usize>,
    /// A limit that is safely below one under which all arrived. Losses at or below it are noise.
    proved: usize,
    /// The rounds left before the limit grows, and how many there were at the last overflow.
    hold: u32,
    last_hold: u32,
    is_probing: bool,
}

impl Burst {
    pub fn new(limit: Option<usize>) -> Burst {
        Burst { limit, ..Burst::default() }
    }

    pub fn has_overflowed(&self) -> bool {
        self.last_hold > 0
    }

    /// Takes in a round in which all arrived, and grows up to `ceiling` if the round came near the limit.
    pub fn grow(&mut self, round: Round, ceiling: usize) {
        let has_overflowed = self.has_overflowed();
        let Some(limit) = self.limit.as_mut().filter(|limit| round.peak >= **limit * 3 / 4) else { return };
        self.proved = self.proved.max(round.peak.min(*limit) * 3 / 4);
        self.is_probing = self.hold == 0;
        if self.is_probing {
            let step = if has_overflowed { *limit / 4 } else { *limit };
            *limit = (*limit + step).min(ceiling).max(*limit);
        }
        self.hold = self.hold.saturating_sub(1);
    }

    /// Takes in a round that lost bytes. False if no overflow explains that, as the limit is low already.
    pub fn shrink(&mut self, round: Round, smallest: usize) -> bool {
        if round.missing_share() > MOST_NOISE && round.peak >= self.proved {
            self.proved /= 2;
        }
        let (level, floor) = (round.peak.min(self.limit.unwrap_or(usize::MAX)), smallest.max(self.proved));
        if level <= floor {
            return false;
        }
        let arrived = level.saturating_sub(round.missing as usize);
        self.limit = Some(arrived.clamp(level / 2, level * 2 / 3).max(floor));
        let factor = if core::mem::take(&mut self.is_probing) { 2 } else { 1 };
        self.last_hold = (self.last_hold * factor).clamp(HOLD.0, HOLD.1);
        self.hold = self.last_hold;
        true
    }
}
