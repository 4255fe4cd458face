//! Requests of one symbol, which carry the parity of the number of data symbols that their sender has heard.
//!
//! A party says data only in answer to new data, or to a request that shows the peer to lack it. So all
//! data that is heard is new, nothing is ever cut, and an erasure costs two rounds.

use sayagain::custom::{Machine, Phase, Received, Setup, Transcript};
use sayagain::{Fault, Role, Symbol};

use super::{hear, speak};

/// The rounds that an erasure costs, and so does data that looks like a request.
const LOST_ROUNDS: f64 = 2.0;
/// The symbols below this, under the round's pad, are requests.
const REQUESTS: Symbol = 2;

/// About what share of the rounds is lost, or `None` if requests would leave no symbol for data.
pub fn loss(setup: &Setup) -> Option<f64> {
    let by_chance = f64::from(REQUESTS) / (f64::from(setup.alphabet.mask()) + 1.0);
    (by_chance < 1.0).then_some(LOST_ROUNDS * (setup.epsilon + by_chance))
}

pub struct Symbols {
    setup: Setup,
    round: u64,
    /// This party's latest data, and the parity of how many symbols of data it has made and heard.
    latest: Symbol,
    made: Symbol,
    heard: Symbol,
}

impl Symbols {
    pub fn new(setup: Setup) -> Symbols {
        Symbols { setup, round: 0, latest: 0, made: 0, heard: 0 }
    }

    fn pad(&self, round: u64) -> Symbol {
        self.setup.shared.word(round) as Symbol & self.setup.alphabet.mask()
    }

    fn make_data(&mut self, transcript: &mut Transcript) -> Result<(), Fault> {
        self.latest = speak(transcript, self.setup.role)?;
        self.made ^= 1;
        Ok(())
    }

    /// Takes in the peer's round, and says whether it shows that the peer lacks this party's latest data.
    fn read(
        &mut self,
        transcript: &mut Transcript,
        round: u64,
        heard: Option<Symbol>,
    ) -> Result<bool, Fault> {
        let Some(symbol) = heard else { return Ok(false) };
        let request = symbol ^ self.pad(round);
        if request < REQUESTS {
            return Ok(request != self.made);
        }
        hear(transcript, self.setup.role, symbol)?;
        self.heard ^= 1;
        self.make_data(transcript).map(|()| true)
    }
}

impl Machine for Symbols {
    fn next(&mut self, transcript: &mut Transcript, received: &Received) -> Result<Phase, Fault> {
        let round = self.round;
        self.round += 1;
        if round.is_multiple_of(2) != (self.setup.role == Role::Alice) {
            return Ok(Phase::Listen(1));
        }
        let is_lacking = match received.heard.first() {
            Some(&heard) => self.read(transcript, round - 1, heard)?,
            None => self.make_data(transcript).map(|()| true)?,
        };
        let pad = self.pad(round);
        Ok(Phase::Say(vec![if is_lacking && self.latest ^ pad >= REQUESTS {
            self.latest
        } else {
            self.heard ^ pad
        }]))
    }
}
