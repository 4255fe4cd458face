//! A few bytes of the protocol's own, on their way in or out.

/// Holds up to `N` bytes without a heap.
#[derive(Debug)]
pub struct Queue<const N: usize> {
    bytes: [u8; N],
    length: usize,
}

impl<const N: usize> Queue<N> {
    pub fn new() -> Self {
        Queue { bytes: [0; N], length: 0 }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    /// Appends bytes. Each user chooses an `N` that holds all that it can have waiting.
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes[self.length..][..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }

    /// Drops the first `count` bytes, or all if there are fewer.
    pub fn advance(&mut self, count: usize) {
        let count = count.min(self.length);
        self.bytes.copy_within(count..self.length, 0);
        self.length -= count;
    }
}
