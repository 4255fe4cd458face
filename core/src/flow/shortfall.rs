//! Finds the bytes that never came off the line, and says whether noise explains them.
//!
//! Damage changes bytes, or loses them one by one. A buffer that overflows loses many at once. So
//! does a radio that loses frames, but it does so however little is sent, and that share is learned.

/// A round is judged once it has this many bytes, or sooner if too many are missing.
const ROUND: u64 = 512;
/// So many missing bytes mean nothing: the count is not exact about the flags of an echo.
const SLOP: f64 = 6.0;
/// About how many bytes a lost frame takes. It sets how much the noise may vary between rounds.
const FRAME: f64 = 64.0;
/// The share that noise takes is a mean over this many bytes, and starts from this many clean ones.
const MEMORY: (f64, f64) = (16_384.0, 500.0);
/// A greater share of missing bytes is never put down to noise.
pub const MOST_NOISE: f64 = 0.25;

/// How many bytes had been put on the line at some place, and how many had come off it there.
#[derive(Clone, Copy, Debug)]
pub struct Counts {
    pub sent: u64,
    pub received: u16,
}

impl Counts {
    /// The stretch from an earlier place up to this one.
    fn since(self, earlier: Counts) -> Round {
        let sent = self.sent - earlier.sent;
        let missing = (sent as u16).wrapping_sub(self.received.wrapping_sub(earlier.received));
        Round { sent, missing: missing.cast_signed().into(), ..Round::default() }
    }
}

/// What became of a stretch of the bytes that were put on the line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Round {
    pub sent: u64,
    pub missing: i64,
    /// The most bytes that are thought to have waited in the link's buffer.
    pub peak: usize,
    /// Whether more is missing than noise explains.
    pub is_short: bool,
}

impl Round {
    pub fn missing_share(&self) -> f64 {
        self.missing.max(0) as f64 / self.sent.max(1) as f64
    }

    /// Whether few of its bytes went missing, whatever became of their values.
    pub fn is_nearly_whole(&self) -> bool {
        self.missing_share() <= MOST_NOISE / 2.0
    }
}

#[derive(Debug, Default)]
pub struct Shortfall {
    /// The counts at the last ack.
    last: Option<Counts>,
    /// What was sent before this count of bytes is not judged.
    start: u64,
    round: Round,
    /// Sums over recent rounds that lost bytes only to noise.
    noise_sent: f64,
    noise_missing: f64,
}

impl Shortfall {
    /// Whether a round's worth of bytes has been sent since the last ack, and nearly all of them came.
    pub fn have_bytes_come(&self, counts: Counts) -> bool {
        // The peer's count has 16 bits, so the loss of a longer stretch could look like none.
        let is_judged = |stretch: &Round| (ROUND..=i16::MAX as u64).contains(&stretch.sent);
        self.last.map(|last| counts.since(last)).filter(is_judged).is_some_and(|it| it.is_nearly_whole())
    }

    /// Takes in an ack's counts, and the `peak` since the last ack. `edits` is the rate of scattered
    /// damage. Gives a round once one is over.
    pub fn count(&mut self, counts: Counts, peak: usize, edits: f64, ends: bool) -> Option<Round> {
        let stretch = counts.since(self.last.replace(counts).filter(|last| last.sent >= self.start)?);
        let round = &mut self.round;
        round.sent += stretch.sent;
        round.missing += stretch.missing;
        round.peak = round.peak.max(peak);
        let expected = self.noise_missing / (self.noise_sent + MEMORY.1) * round.sent as f64;
        let excess = round.missing as f64 - (SLOP + 3.0 * edits * round.sent as f64 + expected);
        // Noise explains three standard deviations more. Comparing squares spares firmware a square root.
        round.is_short = excess > 0.0 && excess * excess > 9.0 * expected * FRAME;
        (round.is_short || ends || round.sent >= ROUND.max(round.peak as u64)).then(|| core::mem::take(round))
    }

    /// Takes note that whatever this round lost was noise.
    pub fn excuse(&mut self, round: Round) {
        let kept = (1.0 - round.sent as f64 / MEMORY.0).max(0.0);
        self.noise_sent = self.noise_sent * kept + round.sent as f64;
        self.noise_missing =
            self.noise_missing * kept + round.missing_share().min(MOST_NOISE) * round.sent as f64;
    }

    /// Judges nothing that was sent before this count of bytes.
    pub fn restart(&mut self, sent: u64) {
        (self.start, self.round) = (sent, Round::default());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_an_outage_swallowed_never_seems_to_have_come() {
        let mut shortfall = Shortfall::default();
        shortfall.count(Counts { sent: 100, received: 100 }, 0, 0.0, false);
        assert!(shortfall.have_bytes_come(Counts { sent: 20_100, received: 19_000 }));
        for sent in [20_100, 40_100, 65_636, 1 << 20] {
            assert!(!shortfall.have_bytes_come(Counts { sent, received: 116 }), "{sent}");
        }
    }
}
