//! Whether a party would rather be sent bare bytes or segments.
//!
//! A segment costs a few bytes, and repairs one slip on the spot. Among bare bytes a slip costs
//! several round trips. So the receiver keeps a balance of the two, in bytes' time on the line.

/// What a run costs more in a segment: two flags, the nonce, the header and the short check.
const SEGMENT_BYTES: f64 = 9.0;
/// What a slip among bare bytes costs at the least: statuses and hints, and the waits for them.
const SLIP_BYTES: f64 = 40.0;
const SLIP_ROUND_TRIPS: f64 = 4.0;
/// A slip counts as no more than this many runs. Under a long delay, bytes would otherwise be spent
/// without limit to save a little time, and one-byte turns would take ten bytes each.
const MOST_RUNS_PER_SLIP: f64 = 64.0;
/// The balance at which segments are asked for is the cost of this many slips, so that one alone
/// changes nothing, and no less than this many bytes, so that cheap slips must come in a crowd.
const SLIPS_TO_SWITCH: f64 = 1.5;
const BYTES_TO_SWITCH: f64 = 400.0;
/// The balance stops at this many times as much, so that a line that has healed is soon noticed.
const MOST_RESERVE: f64 = 4.0;
/// Segments that are needed again within this many runs are kept twice as long, up to so many times.
const RUNS_OF_A_RELAPSE: u32 = 64;
const MOST_RELAPSES: u32 = 8;

#[derive(Default)]
pub struct Preference {
    pub wants_packets: bool,
    /// What segments would have saved, or have saved, of late.
    balance: f64,
    /// The symbols in the peer's current run so far, and the mean of its recent runs.
    run: u64,
    mean_run: f64,
    /// The runs since segments were last given up, and how often in a row that was too soon.
    bare_runs: Option<u32>,
    relapses: u32,
}

impl Preference {
    /// Counts symbols that the peer has said.
    pub fn hear(&mut self, symbols: u64) {
        self.run += symbols;
    }

    /// Notes that the turn passes to this party. Returns whether that ends a run of the peer's.
    pub fn end_run(&mut self) -> bool {
        let run = std::mem::take(&mut self.run) as f64;
        if run > 0.0 {
            self.mean_run += (run - self.mean_run) / if self.mean_run == 0.0 { 1.0 } else { 8.0 };
            self.balance = (self.balance - SEGMENT_BYTES).max(0.0);
            self.bare_runs = self.bare_runs.map(|runs| runs.saturating_add(1));
            if self.wants_packets && self.balance == 0.0 {
                (self.wants_packets, self.bare_runs) = (false, Some(0));
            }
        }
        run > 0.0
    }

    /// Notes a slip, or a loss that would have been one among bare bytes.
    pub fn slip(&mut self, bytes_per_round_trip: Option<f64>) {
        self.credit(1.0, bytes_per_round_trip);
    }

    /// Notes a segment that had one edit. Two edits in three are slips, and some hit the packet's own bytes.
    pub fn repair(&mut self, bytes_per_round_trip: Option<f64>) {
        self.credit(2.0 / 3.0 * self.mean_run / (self.mean_run + SEGMENT_BYTES), bytes_per_round_trip);
    }

    /// Notes that bare bytes get nowhere, whatever the balance says.
    pub fn insist(&mut self) {
        self.balance = self.balance.max(BYTES_TO_SWITCH);
        self.switch_to_packets();
    }

    fn credit(&mut self, slips: f64, bytes_per_round_trip: Option<f64>) {
        let run = self.mean_run.max(self.run as f64).max(1.0);
        let waits = SLIP_ROUND_TRIPS * bytes_per_round_trip.unwrap_or(f64::INFINITY);
        // The run is said again, and about as much is spent on hints.
        let cost = (SLIP_BYTES + waits + 2.0 * run).min(MOST_RUNS_PER_SLIP * run);
        let threshold = BYTES_TO_SWITCH.max(SLIPS_TO_SWITCH * cost);
        self.balance = (self.balance + slips * cost).min(self.balance.max(MOST_RESERVE * threshold));
        if self.balance >= threshold {
            self.switch_to_packets();
        }
    }

    fn switch_to_packets(&mut self) {
        if !std::mem::replace(&mut self.wants_packets, true) {
            let is_relapse = self.bare_runs.is_some_and(|runs| runs < RUNS_OF_A_RELAPSE);
            self.relapses = if is_relapse { MOST_RELAPSES.min(self.relapses + 1) } else { 0 };
            self.balance *= f64::from(1 << self.relapses);
        }
    }
}
