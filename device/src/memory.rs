//! How much of the caller's buffer each size of window needs.

use sayagain_core::Limits;

/// The smallest buffer that `sayagain_start` takes. It gives a window of 512 bytes.
pub const SAYAGAIN_MEMORY_MIN: usize = 13_824;
/// The buffer for a window of 4 KiB, which keeps a line of 115200 baud and 50 ms of delay busy.
pub const SAYAGAIN_MEMORY_FAST: usize = 25_344;

/// Each window, and its buffer. That is the peak that `tests/device/hostile.rs` measures with 64-bit
/// pointers, and a margin of at least a sixteenth. A window below 512 bytes would save next to nothing.
const BUFFERS: [(usize, usize); 6] = [
    (512, SAYAGAIN_MEMORY_MIN),
    (1 << 10, 16 << 10),
    (2 << 10, 19 << 10),
    (4 << 10, SAYAGAIN_MEMORY_FAST),
    (8 << 10, 44 << 10),
    (16 << 10, 76 << 10),
];

/// The limits with the largest window that fits a buffer of this size.
pub(crate) fn limits_for(size: usize) -> Option<Limits> {
    BUFFERS.iter().rfind(|&&(_, needed)| needed <= size).map(|&(window, _)| Limits::with_window(window))
}
