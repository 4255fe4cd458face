//! How many corruptions a model may have made by a given round.

use sayagain::observer::Plan;

/// An allowance of corruptions, and how much of it is spent.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// Accrues this much each round, unless there is a lump.
    epsilon: f64,
    /// The whole allowance, to spend at any time.
    lump: Option<u64>,
    spent: u64,
}

impl Budget {
    pub fn new(epsilon: f64, lump: Option<u64>) -> Budget {
        Budget { epsilon, lump, spent: 0 }
    }

    /// A session of fixed length N grants ε·N from the start, unless there is a lump already.
    pub fn unlock_if_fixed(&mut self, plan: &Plan) {
        let rounds = plan.fixed_iterations.map(|iterations| plan.rounds_for(iterations));
        self.lump = self.lump.or(rounds.map(|rounds| (self.epsilon * rounds as f64).ceil() as u64));
    }

    /// Whether waiting brings more.
    pub fn accrues(&self) -> bool {
        self.lump.is_none()
    }

    /// What is left to spend in this round.
    pub fn available(&self, round: u64) -> u64 {
        self.lump.unwrap_or((self.epsilon * (round + 1) as f64) as u64).saturating_sub(self.spent)
    }

    /// Pays for one corruption in this round, if there is anything left.
    pub fn spend(&mut self, round: u64) -> bool {
        let affordable = self.available(round) > 0;
        self.spent += u64::from(affordable);
        affordable
    }
}
