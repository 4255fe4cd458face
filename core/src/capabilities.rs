//! What each end announces in version 2. `docs/line-format.md` has the layout.

use alloc::vec;
use alloc::vec::Vec;

use crate::Settings;
use crate::packet::HAS_CELLS;

const WINDOW: u8 = 1;
const RECORD: u8 = 2;
const PACKET: u8 = 3;
const HALF_DUPLEX: u8 = 4;
const EDITS: u8 = 5;
const DECOMPRESSES: u8 = 6;
/// How many edits an end repairs if it reads cells, and if not.
const EDITS_REPAIRED: (u8, u8) = (3, 1);

/// The most that an end takes from its peer at once, in bytes. Each is rounded down to a power of
/// two, and none can exceed its default. A peer of version 1 cannot be told, and assumes the defaults.
///
/// An end sends within its own limits too. With a window of up to 32 KiB they are *small*: all of
/// the end's memory is then bounded by them, and it refuses a peer of version 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// How far the peer may run ahead of what has been authenticated. At least 256; by default 4 MiB.
    pub window: usize,
    /// The content of one record. At least 32, and at most half the window; by default 32 KiB.
    pub record: usize,
    /// The data in one packet. At least 32; by default 4,096.
    pub packet: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { window: 4 << 20, record: 32 << 10, packet: 4096 }
    }
}

impl Limits {
    pub(crate) const LARGEST_SMALL_WINDOW: usize = 32 << 10;

    /// Limits for an end with little memory, with records and packets that suit this window.
    pub fn with_window(window: usize) -> Limits {
        // A record costs 18 bytes and a packet 12, so in the smallest windows they take a larger share.
        let record = (window / 8).max((window / 4).clamp(128, 512));
        Limits { window, record, packet: (window / 16).max(128) }.usable()
    }

    pub(crate) fn are_small(self) -> bool {
        self.window <= Limits::LARGEST_SMALL_WINDOW
    }

    /// Whether there is memory for reading cells, and code.
    pub(crate) fn allow_cells(self) -> bool {
        HAS_CELLS && !self.are_small()
    }

    /// How long a list of packets, gaps or records may grow: 16,384 entries by default.
    pub(crate) fn most_entries(self) -> usize {
        (self.window / 256).max(8)
    }

    /// The smaller of each.
    pub(crate) fn min(self, other: Limits) -> Limits {
        Limits {
            window: self.window.min(other.window),
            record: self.record.min(other.record),
            packet: self.packet.min(other.packet),
        }
    }

    /// The nearest limits that can be announced and met.
    pub(crate) fn usable(self) -> Limits {
        let (most, fit) =
            (Limits::default(), |size: usize, least, most| 1 << size.clamp(least, most).ilog2());
        let window: usize = fit(self.window, 256, most.window);
        let record = fit(self.record, 32, most.record.min(window / 2));
        Limits { window, record, packet: fit(self.packet, 32, most.packet) }
    }
}

/// One end's announcement. The default is what an end of version 1 can do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Capabilities {
    pub limits: Limits,
    pub half_duplex: bool,
    pub reads_cells: bool,
    pub decompresses: bool,
}

impl Capabilities {
    pub fn of(settings: &Settings) -> Capabilities {
        Capabilities {
            limits: settings.limits(),
            half_duplex: settings.half_duplex,
            reads_cells: settings.limits().allow_cells(),
            decompresses: settings.decompresses && !settings.limits().are_small(),
        }
    }

    /// A count, and that many pairs of a name and a value. Defaults are left out.
    pub fn write(&self) -> Vec<u8> {
        let mut bytes = vec![0];
        for (pair, default) in self.pairs().into_iter().zip(Capabilities::default().pairs()) {
            if pair != default {
                bytes[0] += 1;
                bytes.extend(pair);
            }
        }
        bytes
    }

    /// Reads the announcement at the start of `bytes`, and says how long it is. Unknown names are skipped.
    pub fn read(bytes: &[u8]) -> (Capabilities, usize) {
        let length = bytes.first().map_or(0, |&count| 1 + 2 * usize::from(count)).min(bytes.len());
        let mut read = Capabilities::default();
        for &[name, value] in bytes.get(1..length).unwrap_or_default().as_chunks().0 {
            let size = 1 << value.min(30);
            match name {
                WINDOW => read.limits.window = size,
                RECORD => read.limits.record = size,
                PACKET => read.limits.packet = size,
                HALF_DUPLEX => read.half_duplex = value != 0,
                EDITS => read.reads_cells = value >= EDITS_REPAIRED.0,
                DECOMPRESSES => read.decompresses = value != 0,
                _ => {}
            }
        }
        (Capabilities { limits: read.limits.usable(), ..read }, length)
    }

    fn pairs(&self) -> [[u8; 2]; 6] {
        let Limits { window, record, packet } = self.limits;
        [
            [WINDOW, window.ilog2() as u8],
            [RECORD, record.ilog2() as u8],
            [PACKET, packet.ilog2() as u8],
            [HALF_DUPLEX, self.half_duplex.into()],
            [EDITS, if self.reads_cells { EDITS_REPAIRED.0 } else { EDITS_REPAIRED.1 }],
            [DECOMPRESSES, self.decompresses.into()],
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unknown_names_are_skipped_and_impossible_sizes_made_usable() {
        let (read, length) = Capabilities::read(&[4, 99, 1, WINDOW, 0, PACKET, 255, HALF_DUPLEX, 1, b'F']);
        let limits = Limits { window: 256, record: 128, packet: 4096 };
        assert_eq!(
            (read, length),
            (Capabilities { limits, half_duplex: true, ..Capabilities::default() }, 9)
        );
        assert_eq!(Capabilities::read(&read.write()), (read, 7));
        assert_eq!(Capabilities::read(&[200, WINDOW]), (Capabilities::default(), 2));
    }
}
