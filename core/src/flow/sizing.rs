//! The kind and size of packet that gets most through the damage seen.
//!
//! Damage has two parts. Scattered edits hit a packet of `n` bytes a Poisson number of times, and it
//! survives one, or as a cell two or three. How many packets were repaired gives their rate. Whatever
//! losses those do not explain are put down to bursts. A stronger packet survives the shortest of
//! those, so each strength has its own count of them.

use libm::{exp, log};

use crate::message::{Data, Version};
use crate::packet::cell::{self, Shape};
use crate::packet::{self, SHORT_OVERHEAD, SHORT_PAYLOAD};

/// What a short data packet adds to its bytes, when it shares a flag and has the long check.
pub const OVERHEAD: usize = packet::OVERHEAD - 1 + Data::SHORT_HEADER;
/// The best size when one byte in 25 is damaged.
const SMALLEST: f64 = 24.0;
/// Larger packets would gain less than 0.3%.
const LARGEST: f64 = 4096.0;
/// Before anything is known, the line is taken to have had this many bursts in this many bytes.
/// So packets start at about 250 bytes, and reach the largest size after 280 clean kilobytes.
const PRIOR: (f64, f64) = (0.2, 1000.0);
/// On a half-duplex link, where news comes only once a turn, those bursts fade to this share as bytes are sent.
const LEAST_OF_PRIOR: f64 = 0.25;
/// The clean bytes that the estimate of scattered edits starts from.
const PRIOR_INTACT: f64 = 200.0;
/// The least and the most edits a byte that are assumed when only cells get through, or nothing does.
const HEAVY_DAMAGE: (f64, f64) = (0.05, 0.15);
/// The estimates rest on about this many packets, or on this many damaged ones if that is less.
/// Most cells are repaired even when all is well, so a damaged cell counts for less.
const MEMORY: (f64, f64) = (500.0, 64.0);
/// A run of losses with a lower chance than this means that the line has changed.
const TOO_UNLIKELY: f64 = 1e-4;
/// Even then the estimates keep the weight of this many packets, or the run itself would be forgotten.
const SHORTEST_MEMORY: f64 = 8.0;
/// Until cells have been tried, all but this share of the bursts is hoped to be short enough for them.
const HOPE: f64 = 0.25;
/// From this many hits a byte on, only the strongest cells are used.
const DIRE: f64 = 3e-3;
/// What is known of one strength fades this much more slowly while packets of another are sent.
const IDLE_MEMORY: f64 = 16.0;
/// So many unexplained losses may be chance, and are not held against a strength that is out of use.
const CHANCE_LOSSES: f64 = 6.0;
/// The most edits that a packet survives.
const STRONGEST: usize = if packet::HAS_CELLS { 3 } else { 0 };
/// What escapes leave of a cell. Other packets avoid them by trying several nonces.
const AFTER_ESCAPES: f64 = 254.0 / 256.0;
/// A small packet is worth the few more bytes of a cell if it expects this many hits.
const WORTH_A_CELL: f64 = 0.08;

/// How the sender cuts its records.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// The bytes of data in a packet, and [`OVERHEAD`].
    pub size: usize,
    pub in_cells: bool,
}

/// Bytes sent, and the losses among them beyond those that scattered edits explain.
#[derive(Clone, Copy, Debug, Default)]
struct Bursts {
    bytes: f64,
    unexplained: f64,
}

impl Bursts {
    /// Bursts a byte, if there had been `prior` more.
    fn rate(self, prior: f64) -> f64 {
        (self.unexplained.max(0.0) + prior) / (self.bytes + PRIOR.1)
    }

    fn fade(&mut self, kept: f64) {
        (self.bytes, self.unexplained) = (self.bytes * kept, self.unexplained * kept);
    }
}

/// Sums over recent packets, the older counting less.
#[derive(Debug, Default)]
pub struct Sizing {
    has_short_check: bool,
    pub has_cells: bool,
    pub takes_turns: bool,
    intact_bytes: f64,
    repaired: f64,
    /// Among all recent packets, and among the latest that survive one, two and three edits.
    bursts: Bursts,
    bursts_by_strength: [Bursts; STRONGEST],
    /// The logarithm of the chance of the current run of losses.
    run: f64,
}

impl Sizing {
    pub fn new(version: Version) -> Sizing {
        Sizing { has_short_check: version == Version::Two, ..Sizing::default() }
    }

    /// Starts afresh from heavy damage, or from twice the present estimate if that is more.
    pub fn expect_damage(&mut self) {
        if packet::HAS_CELLS && self.has_cells {
            let edits = (2.0 * self.edits()).clamp(HEAVY_DAMAGE.0, HEAVY_DAMAGE.1);
            (self.repaired, self.intact_bytes) = (edits * 2.0 * PRIOR_INTACT, PRIOR_INTACT);
            (self.bursts, self.bursts_by_strength, self.run) = Default::default();
        }
    }

    /// Takes in a packet that could survive so many `edits` and arrived, and the chance that it was repaired.
    pub fn arrived(&mut self, size: usize, edits: usize, repaired: f64) {
        let (size, hits) = (size as f64, self.edits() * size as f64);
        self.count(size, edits, repaired, 0.0);
        self.repaired += repaired;
        // For each intact packet, `hits` times this many are expected to be repaired.
        let odds = poisson_terms(hits).zip(1..=edits).map(|(term, count)| term / count as f64).sum::<f64>();
        self.intact_bytes += size * (1.0 - repaired) * odds;
        self.run = 0.0;
    }

    pub fn lost(&mut self, size: usize, edits: usize) {
        let chance = 1.0 - self.survival(size as f64, edits);
        // One burst often takes two packets, so the first loss of a run surprises only so much.
        self.run += log(if self.run == 0.0 { chance.clamp(0.1, 0.99) } else { chance });
        if self.run < log(TOO_UNLIKELY) && self.bursts.bytes > SHORTEST_MEMORY * size as f64 {
            self.forget(0.25, edits);
        }
        self.count(size as f64, edits, 1.0, 1.0);
    }

    /// Takes note that the recent losses were a buffer's overflow, and say nothing of bursts.
    pub fn forget_bursts(&mut self) {
        self.bursts_by_strength.iter_mut().chain([&mut self.bursts]).for_each(|it| it.unexplained = 0.0);
        self.run = 0.0;
    }

    pub fn best(&self) -> Cut {
        // Each choice is its size on the line, how many of those bytes are no data, and the edits that it survives.
        let has_cells = packet::HAS_CELLS && self.has_cells;
        let short_overhead = SHORT_OVERHEAD + Data::SHORT_HEADER;
        let short = self.best_with(short_overhead).min(SHORT_PAYLOAD + SHORT_OVERHEAD);
        let shapes = cell::shapes().filter(|_| has_cells);
        let choices =
            [(self.best_with(OVERHEAD), OVERHEAD, 1)]
                .into_iter()
                .chain(self.has_short_check.then_some((short, short_overhead, 1)))
                .chain(shapes.map(|Shape { length, checks, edits }| {
                    (1 + length, 1 + checks + Data::SHORT_HEADER, edits)
                }));
        // Where this much is lost, the estimates cannot tell edits from bursts, and the strongest cells are the safe choice.
        let is_dire = has_cells && self.edits() + self.bursts(1) > DIRE;
        let rated = choices.filter(|&(_, _, edits)| edits > 2 || !is_dire).map(|(size, overhead, edits)| {
            let share = (size - overhead) as f64 / size as f64 * self.survival(size as f64, edits);
            let cut = Cut { size: size - overhead + OVERHEAD, in_cells: edits > 1 };
            (if cut.in_cells { share * AFTER_ESCAPES } else { share }, cut)
        });
        rated.max_by(|left, right| left.0.total_cmp(&right.0)).expect("there is always one choice").1
    }

    /// Whether a packet of this size is likely enough to be hit to be worth sending as a cell.
    pub fn is_at_risk(&self, size: usize) -> bool {
        (self.edits() + self.bursts(1)) * size as f64 > WORTH_A_CELL
    }

    /// Scattered edits a byte.
    pub fn edits(&self) -> f64 {
        self.repaired / (self.intact_bytes + PRIOR_INTACT)
    }

    /// The chance that a packet arrives, if it survives so many edits.
    fn survival(&self, size: f64, edits: usize) -> f64 {
        (1.0 - self.loss_to_edits(size, edits)) * exp(-self.bursts(edits) * size)
    }

    /// Bursts a byte, as they hit a packet that survives so many edits.
    fn bursts(&self, edits: usize) -> f64 {
        let weight = (2.0 * PRIOR.1 / (self.bursts.bytes + 2.0 * PRIOR.1)).max(LEAST_OF_PRIOR);
        let all = self.bursts.rate(if self.takes_turns { PRIOR.0 * weight } else { PRIOR.0 });
        let hoped = |own: &Bursts| all.min(own.rate(PRIOR.0.max(all * PRIOR.1 * HOPE)));
        // What has hit a weaker packet shows as repairs in a stronger one, so it is over once they cease.
        let remembered = |own: &Bursts| own.rate(-CHANCE_LOSSES).min(all + self.edits());
        // A burst that defeats a stronger packet defeats this one too.
        let no_weaker = self.bursts_by_strength.iter().skip(edits - 1);
        no_weaker.map(|own| hoped(own).max(remembered(own))).fold(if edits > 1 { 0.0 } else { all }, f64::max)
    }

    /// The best size for a packet that survives one edit.
    fn best_with(&self, overhead: usize) -> usize {
        let (edits, bursts, overhead) = (self.edits(), self.bursts(1), overhead as f64);
        // The slope of the logarithm of (1 - overhead/n) (1 + edits n) exp(-edits n - bursts n).
        let slope = |n: f64| overhead / (n * (n - overhead)) - edits * edits * n / (1.0 + edits * n) - bursts;
        let (mut low, mut high) = (SMALLEST, LARGEST);
        while high - low > 1.0 {
            let middle = (low + high) / 2.0;
            *(if slope(middle) > 0.0 { &mut low } else { &mut high }) = middle;
        }
        high as usize
    }

    fn loss_to_edits(&self, size: f64, edits: usize) -> f64 {
        let hits = self.edits() * size;
        1.0 - poisson_terms(hits).take(edits + 1).sum::<f64>() * exp(-hits)
    }

    fn count(&mut self, size: f64, edits: usize, damaged: f64, lost: f64) {
        self.forget(1.0 - (1.0 / MEMORY.0).max(damaged / MEMORY.1 / (edits * edits) as f64), edits);
        let unexplained = lost - self.loss_to_edits(size, edits);
        // A packet that a burst took was exposed only until then. Counting all of it would hide how
        // bad a line is on which nearly all is lost.
        let size = if unexplained > 0.5 { size / (2.0 + self.bursts(edits) * size) } else { size };
        for bursts in self.bursts_by_strength.get_mut(edits - 1).into_iter().chain([&mut self.bursts]) {
            bursts.bytes += size;
            bursts.unexplained += unexplained;
        }
    }

    /// Fades the sums, on account of a packet that survives so many edits.
    fn forget(&mut self, kept: f64, edits: usize) {
        (self.intact_bytes, self.repaired) = (self.intact_bytes * kept, self.repaired * kept);
        self.bursts.fade(kept);
        for (own, strength) in self.bursts_by_strength.iter_mut().zip(1..) {
            own.fade(if strength == edits { kept } else { 1.0 - (1.0 - kept) / IDLE_MEMORY });
        }
    }
}

/// For 0, 1, 2 and more hits, how many times as likely that is as none, when `mean` are expected.
fn poisson_terms(mean: f64) -> impl Iterator<Item = f64> {
    (1..).scan(1.0, move |term, count| Some(core::mem::replace(term, *term * mean / f64::from(count))))
}
