//! What must hold for any input. The fuzz targets and the property tests both call these.

#![allow(dead_code, reason = "each fuzz target and test file uses a part")]

pub mod compression;
pub mod conversation;
mod forgery;
pub mod opening;
pub mod parsers;
pub mod stream;
pub mod wire;

/// Makes choices out of bytes, so that a fuzzer can steer them. They are zeros once the bytes run out.
pub struct Dice<'a>(pub &'a [u8]);

impl Dice<'_> {
    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.0.split_off_first().copied().unwrap_or(0))
    }

    /// A number below `limit`, which is at most 256.
    pub fn below(&mut self, limit: usize) -> usize {
        usize::from(self.bytes::<1>()[0]) % limit
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A number of up to `bits` bits. Each magnitude is as likely, and powers of two are favoured.
    pub fn number(&mut self, bits: usize) -> u64 {
        let ones = u64::MAX.checked_shr((64 - self.below(bits + 1)) as u32).unwrap_or(0);
        let any = u64::from_le_bytes(self.bytes()) & ones;
        self.pick(&[any, any, ones, ones - ones / 2])
    }
}

/// Runs something whose streams are all in memory.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(future)
}
