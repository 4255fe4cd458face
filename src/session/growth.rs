//! Whether a conversation gets anywhere, for a wire that can put the parties back in step.

/// What the iterations so far have done to the transcript. Those of filler do not count.
#[derive(Clone, Copy, Default)]
pub struct Growth {
    /// The iterations that made it longer.
    pub gains: u64,
    /// The iterations since the last of those, or since the last filler.
    pub fruitless: u64,
    /// The iterations that ended in filler.
    pub excused: u64,
    /// Whether the wire is making up the symbols that the party hears.
    pub is_in_filler: bool,
    length: u64,
}

impl Growth {
    /// Takes in the transcript's length after an iteration.
    pub fn observe(&mut self, length: u64) {
        let has_grown = length > std::mem::replace(&mut self.length, length);
        self.excused += u64::from(self.is_in_filler);
        self.gains += u64::from(has_grown && !self.is_in_filler);
        self.fruitless = if has_grown || self.is_in_filler { 0 } else { self.fruitless + 1 };
    }
}
