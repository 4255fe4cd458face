//! The interface behind which each fault stands.

use std::iter::Sum;
use std::time::Duration;

/// A byte on its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Byte {
    /// What the receiver will read.
    pub value: u8,
    /// When it arrives. A line keeps order, so it also waits for those before it.
    pub at: Duration,
}

/// Something that a line does to the bytes in one direction. A closure will do.
pub trait Fault: Send {
    /// Changes, removes, adds or delays some of the next bytes, and counts that.
    ///
    /// The result should not depend on how the bytes are cut into calls.
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts);
}

impl<F: FnMut(&mut Vec<Byte>, &mut Counts) + Send> Fault for F {
    fn apply(&mut self, bytes: &mut Vec<Byte>, counts: &mut Counts) {
        self(bytes, counts);
    }
}

/// What has happened to the bytes so far. Sum the directions' counts to get the line's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Taken from the sender.
    pub sent: u64,
    /// Given another value, by noise or by a collision on a bus.
    pub changed: u64,
    /// Dropped, sent into an outage, or in a frame that was lost.
    pub lost: u64,
    /// Made up by the line.
    pub added: u64,
    /// Dropped because the buffer of a modem or a radio was full.
    pub overflowed: u64,
    /// Not bytes, but the bursts on a bus and the frames of a radio that were begun while the peer
    /// was transmitting.
    pub collisions: u64,
}

impl Counts {
    /// Removes the bytes that are `lost`, and counts them.
    pub fn lose(&mut self, bytes: &mut Vec<Byte>, mut lost: impl FnMut(&Byte) -> bool) {
        let before = bytes.len();
        bytes.retain(|byte| !lost(byte));
        self.lost += (before - bytes.len()) as u64;
    }
}

impl Sum for Counts {
    fn sum<I: Iterator<Item = Counts>>(counts: I) -> Counts {
        counts.fold(Counts::default(), |a, b| Counts {
            sent: a.sent + b.sent,
            changed: a.changed + b.changed,
            lost: a.lost + b.lost,
            added: a.added + b.added,
            overflowed: a.overflowed + b.overflowed,
            collisions: a.collisions + b.collisions,
        })
    }
}
