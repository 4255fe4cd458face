//! What every noise model is to the channel.

use sayagain::{Alphabet, Role, Symbol};

/// What the channel does to a session. It sees every symbol that is sent, and nothing else.
///
/// Each round, counted from 0, brings one call of `carry`, `both_listen` or `both_speak`.
///
/// ```
/// use sayagain::{Role, Symbol};
///
/// /// Turns every 1000th symbol from Bob to zero.
/// struct Dropout;
///
/// impl sayagain_proxy::Noise for Dropout {
///     fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
///         if speaker == Role::Bob && round % 1000 == 1 { 0 } else { said }
///     }
/// }
/// let channel = sayagain_proxy::Channel::new(Box::new(Dropout));
/// ```
pub trait Noise: Send {
    /// Called before the first round.
    fn begin(&mut self, _alphabet: Alphabet) {}

    /// One party speaks. Returns what the other hears, which is a corruption if it is not `said`.
    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol;

    /// Both listen. Returns what Alice and Bob hear, which costs nothing.
    fn both_listen(&mut self, _round: u64) -> [Symbol; 2] {
        [0; 2]
    }

    /// Both speak, and nothing is delivered.
    fn both_speak(&mut self, _round: u64, _said: [Symbol; 2]) {}
}
