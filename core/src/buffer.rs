//! A queue of bytes that stay in one piece.

use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};

use bytes::Buf;

use crate::Limits;

/// Up to the largest small window, it takes no more memory than the most that it has held. Beyond
/// that it grows by doubling, and so seldom moves its bytes.
#[derive(Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// How many of those have been let go.
    start: usize,
}

impl Buffer {
    pub fn with_capacity(capacity: usize) -> Buffer {
        Buffer { bytes: Vec::with_capacity(capacity), start: 0 }
    }

    pub fn extend_from_slice(&mut self, bytes: &[u8]) {
        self.reserve(bytes.len());
        self.bytes.extend_from_slice(bytes);
    }

    /// Cuts it to this length, or fills it up with zeros.
    pub fn resize(&mut self, length: usize) {
        self.reserve(length.saturating_sub(self.len()));
        self.bytes.resize(self.start + length, 0);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.start = 0;
    }

    fn reserve(&mut self, more: usize) {
        if self.bytes.len() + more <= self.bytes.capacity() {
            return;
        }
        let is_small = self.len() + more <= Limits::LARGEST_SMALL_WINDOW;
        if is_small || self.start >= self.len() {
            self.bytes.drain(..core::mem::take(&mut self.start));
        }
        if is_small { self.bytes.reserve_exact(more) } else { self.bytes.reserve(more) }
    }
}

impl Buf for Buffer {
    fn remaining(&self) -> usize {
        self.len()
    }

    fn chunk(&self) -> &[u8] {
        self
    }

    fn advance(&mut self, count: usize) {
        assert!(count <= self.len(), "more bytes are let go than there are");
        self.start += count;
        if self.is_empty() {
            self.clear();
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_that_is_never_overfilled_keeps_its_memory_and_its_order() {
        let mut buffer = Buffer::with_capacity(100);
        buffer.extend_from_slice(&[0; 90]);
        for value in 1..=50 {
            buffer.extend_from_slice(&[value; 10]);
            buffer.advance(10);
            assert_eq!((buffer[0], buffer[89]), (value.saturating_sub(8), value));
        }
        assert_eq!(buffer.bytes.capacity(), 100);
    }
}
