//! A Python callable as the channel's noise.

use pyo3::prelude::*;
use rand::RngExt;
use sayagain::{Alphabet, Role, Symbol};
use sayagain_proxy::Noise;

use crate::calls::call;
use crate::values;

/// After an exception the channel is clean for the few rounds until the run is stopped.
pub struct PythonNoise {
    callable: Py<PyAny>,
    epsilon: f64,
    seed: u64,
    bits: u32,
}

impl PythonNoise {
    pub fn new(callable: Py<PyAny>, epsilon: f64, run_seed: u64) -> PythonNoise {
        // The run's own seed would give away the parties' secrets.
        let seed = sayagain::support::coins(Some(run_seed), "proxy", "own noise").random::<u32>().into();
        PythonNoise { callable, epsilon, seed, bits: Symbol::BITS }
    }

    /// Calls `code` with a method that the callable may have, if it has.
    fn with_method<T>(&self, name: &str, code: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>) -> Option<T> {
        call(|py| self.callable.bind(py).getattr_opt(name)?.map(code).transpose()).ok()?
    }
}

impl Noise for PythonNoise {
    fn begin(&mut self, alphabet: Alphabet) {
        self.bits = alphabet.bits();
        self.with_method("begin", |begin| begin.call1((self.epsilon, self.bits, self.seed)).map(drop));
    }

    fn carry(&mut self, round: u64, speaker: Role, said: Symbol) -> Symbol {
        let heard = call(|py| {
            let heard = self.callable.bind(py).call1((round, values::name(py, speaker), said))?;
            values::symbol(&heard, self.bits, "the noise returned")
        });
        heard.unwrap_or(said)
    }

    fn both_listen(&mut self, round: u64) -> [Symbol; 2] {
        let heard = self.with_method("both_listen", |method| {
            let symbol = |value| values::symbol(value, self.bits, "both_listen() returned");
            let [alice, bob] = method.call1((round,))?.extract::<[Bound<'_, PyAny>; 2]>()?;
            Ok([symbol(&alice)?, symbol(&bob)?])
        });
        heard.unwrap_or_default()
    }

    fn both_speak(&mut self, round: u64, [alice, bob]: [Symbol; 2]) {
        self.with_method("both_speak", |method| method.call1((round, alice, bob)).map(drop));
    }
}
