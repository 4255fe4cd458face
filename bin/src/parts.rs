//! What a program that embeds the commands brings in place of what their flags name.

use sayagain::Workload;
use sayagain_proxy::Noise;

/// One party's side of a conversation, from the caller.
pub trait OwnProtocol {
    /// The workload to run in place of the one that the flags name.
    fn replace<'a>(&'a mut self, named: Workload<'a>) -> Workload<'a>;
}

/// Alice's and Bob's, where the caller has them.
pub type Protocols<'a> = [Option<&'a mut (dyn OwnProtocol + 'static)>; 2];

/// The caller's parts of one run. By default there are none.
pub struct Parts<'a> {
    /// These replace the workloads.
    pub protocols: Protocols<'a>,
    /// This replaces the noise, on the wires that have rounds.
    pub noise: Option<Box<dyn Noise + 'a>>,
    /// This is asked many times a second, and stops the run by saying no.
    pub go_on: &'a dyn Fn() -> bool,
}

impl Default for Parts<'_> {
    fn default() -> Self {
        Parts { protocols: [None, None], noise: None, go_on: &|| true }
    }
}
