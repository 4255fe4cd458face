//! How the meeting-point machine hashes, which is all that its three schemes differ in.

use crate::transcript::history::History;

/// What one iteration hashes.
#[derive(Clone, Copy)]
pub struct Subjects {
    /// k.
    pub attempts: u64,
    /// The lengths in blocks of T, T[1, MP1] and T[1, MP2].
    pub prefixes: [u64; 3],
}

/// A family of hash functions, with the randomness that selects a new one for each iteration.
pub trait Hasher: Send {
    /// The size of the fresh seed that each party sends with its hashes.
    const SEED_BITS: u32 = 0;

    /// Takes the next iteration's shared randomness to the subjects, and draws a fresh seed.
    /// The history has either grown or shrunk since the last call, not both.
    fn begin_iteration(&mut self, history: &History, subjects: Subjects) -> u32;

    /// This iteration's hashes of k and of the three prefixes, under one party's fresh seed.
    fn hashes(&self, seed: u32) -> [u32; 4];
}
