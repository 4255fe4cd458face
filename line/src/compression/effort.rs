//! How hard to compress: as hard as leaves the line, and not the processor, the bottleneck.

use std::time::Duration;

use super::MAX_BLOCK;

/// A level of Zstandard.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub number: i32,
    pub has_large_tables: bool,
    /// Seconds for a byte of text, roughly, in a release build on a server's core.
    cost: f64,
}

/// From the strongest to the fastest.
const LEVELS: [Level; 4] = [
    Level { number: 19, has_large_tables: true, cost: 600e-9 },
    Level { number: 9, has_large_tables: true, cost: 25e-9 },
    Level { number: 3, has_large_tables: false, cost: 5e-9 },
    Level { number: 1, has_large_tables: false, cost: 3e-9 },
];
/// The strongest level for data that does not shrink. It is cheap, and still notices when that changes.
const LOOKOUT: usize = 2;
/// After this many bytes in a row that did not shrink, the data is taken to be such.
const BARREN_BYTES: usize = 32 << 10;

/// A share of the time, below which something is taken up and above which it is given up. The gap
/// keeps changes rare, since each change of level clears the history.
struct Band {
    enter: f64,
    leave: f64,
}

/// What a level may take to keep the line full.
const LEVEL_LOAD: Band = Band { enter: 0.15, leave: 0.5 };
/// What the fastest level may take of the time that the line needs for the same bytes uncompressed. It is
/// low because the line's rate is underestimated for as long as the compressor holds it back.
const ANY_LOAD: Band = Band { enter: 0.03, leave: 0.05 };

/// A piece is decoded only once it has all arrived, and a cut wastes it. So it takes this many seconds
/// of the line, as a record does.
const PIECE_SECONDS: f64 = 0.5;
/// Each piece carries its own tables, so on a slow line it may take this long to reach a size in this range.
const SLOW_PIECE_SECONDS: f64 = 4.0;
const SLOW_PIECE_BYTES: (f64, f64) = (1024.0, 4096.0);
/// The line's task waits while a piece is compressed, so that takes about this many seconds at most.
const LONGEST_WORK: f64 = 0.1;
/// Pieces grow from this size, so that little is spent before the line's rate is known.
const FIRST_PIECE: usize = 8 << 10;
/// The averages follow about this many of the latest bytes.
const MEMORY_BYTES: f64 = 64_000.0;

#[derive(Debug)]
pub struct Effort {
    /// An index into the levels, or `None` while data is sent plain.
    level: Option<usize>,
    /// The recent size after compression, as a share of the size before.
    shrinkage: f64,
    /// How many times slower than the levels' costs this machine and build have lately been.
    slowness: f64,
    total_bytes: usize,
    barren_bytes: usize,
}

impl Default for Effort {
    fn default() -> Effort {
        Effort { level: None, shrinkage: 0.25, slowness: 1.0, total_bytes: 0, barren_bytes: 0 }
    }
}

impl Effort {
    /// The level for the next piece, or `None` if the line is so fast that it is best sent plain.
    pub fn choose(&mut self, line_rate: u64) -> Option<Level> {
        self.level = self.affordable(line_rate);
        self.level.map(|index| LEVELS[index])
    }

    /// How many bytes of data the next piece should have at most.
    pub fn piece_size(&self, line_rate: u64) -> usize {
        let Some(index) = self.affordable(line_rate) else { return MAX_BLOCK };
        let (rate, (least, most)) = (line_rate as f64, SLOW_PIECE_BYTES);
        let by_line = (rate * SLOW_PIECE_SECONDS).clamp(least, most).max(rate * PIECE_SECONDS) * self.ratio();
        let by_work = (LONGEST_WORK / self.cost(index)).max(FIRST_PIECE as f64);
        (by_line.min(by_work) as usize).min(self.total_bytes.clamp(FIRST_PIECE, MAX_BLOCK))
    }

    pub fn ratio(&self) -> f64 {
        self.shrinkage.recip().max(1.0)
    }

    /// Takes note of a piece's size before and after compression, and of the time that it took.
    pub fn record(&mut self, before: usize, after: usize, time: Duration) {
        let Some(index) = self.level else { return };
        self.total_bytes = self.total_bytes.saturating_add(before);
        self.barren_bytes = if after < before { 0 } else { self.barren_bytes.saturating_add(before) };
        // The first guess counts as one piece, and then fades.
        let weight = before as f64
            / (before as f64 + MEMORY_BYTES.min(self.total_bytes as f64).max(FIRST_PIECE as f64));
        self.shrinkage += weight * (after as f64 / before as f64 - self.shrinkage);
        // A paused clock shows no time at all, so a simulation goes by the levels' costs and replays
        // exactly. One sample counts only so far, since the process may have been descheduled in it.
        let slowness =
            (time.as_secs_f64() / (before as f64 * LEVELS[index].cost)).clamp(1.0, 4.0 * self.slowness);
        self.slowness += weight * (slowness - self.slowness);
    }

    fn cost(&self, index: usize) -> f64 {
        LEVELS[index].cost * self.slowness
    }

    fn affordable(&self, line_rate: u64) -> Option<usize> {
        let (rate, fastest) = (line_rate as f64, LEVELS.len() - 1);
        if rate * self.cost(fastest) > if self.level.is_some() { ANY_LOAD.leave } else { ANY_LOAD.enter } {
            return None;
        }
        let strongest = if self.barren_bytes < BARREN_BYTES { 0 } else { LOOKOUT };
        let fits = |&index: &usize| {
            let load = if self.level == Some(index) { LEVEL_LOAD.leave } else { LEVEL_LOAD.enter };
            rate * self.ratio() * self.cost(index) <= load
        };
        Some((strongest..fastest).find(fits).unwrap_or(fastest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The level after a megabyte that shrinks by `ratio`, on a machine that is `slowness` times slower.
    fn settled(effort: &mut Effort, line_rate: u64, ratio: usize, slowness: f64) -> Option<i32> {
        for _ in 0..64 {
            let cost = effort.choose(line_rate).map_or(0.0, |level| level.cost);
            effort.record(16_000, 16_000 / ratio, Duration::from_secs_f64(16_000.0 * cost * slowness));
        }
        effort.choose(line_rate).map(|level| level.number)
    }

    #[test]
    fn the_level_follows_the_line_down_and_up() {
        let mut effort = Effort::default();
        let rates = [960, 500_000, 5_000_000, 200_000_000, 500_000, 11_520];
        let levels = rates.map(|rate| settled(&mut effort, rate, 5, 1.0));
        assert_eq!(levels, [Some(19), Some(9), Some(3), None, Some(9), Some(19)]);
    }

    #[test]
    fn a_slow_processor_compresses_less() {
        assert_eq!(settled(&mut Effort::default(), 11_520, 5, 50.0), Some(9));
    }

    #[test]
    fn little_is_spent_on_data_for_as_long_as_it_does_not_shrink() {
        let mut effort = Effort::default();
        assert_eq!([1, 5].map(|ratio| settled(&mut effort, 960, ratio, 1.0)), [Some(3), Some(19)]);
    }
}
