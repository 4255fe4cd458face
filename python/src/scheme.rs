//! A Python generator as a coding scheme.

use std::sync::Arc;

use pyo3::prelude::*;
use sayagain::custom::{self, Design, MAX_PHASE_ROUNDS, Machine, Phase, Received, Setup};
use sayagain::{Fault, Symbol};

use crate::calls::call;
use crate::transcript::Transcript;
use crate::values;

/// The attributes of a `Design` in `sayagain/_scheme.py`.
#[derive(FromPyObject)]
pub struct PythonDesign {
    name: String,
    start: Py<PyAny>,
}

impl PythonDesign {
    pub fn shared(self) -> Arc<dyn Design> {
        Arc::new(self)
    }
}

impl Design for PythonDesign {
    fn name(&self) -> &str {
        &self.name
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Machine>, Fault> {
        let Setup { role, alphabet, epsilon, block, shared, private, .. } = setup;
        let bits = alphabet.bits();
        Ok(Box::new(call(|py| {
            let transcript = Py::new(py, Transcript::new(bits))?;
            let setup =
                (values::name(py, role), bits, epsilon, block, Randomness(shared), Randomness(private));
            Ok(PythonMachine { step: self.start.call1(py, (setup, &transcript))?, transcript, bits })
        })?))
    }
}

struct PythonMachine {
    /// Resumes the generator, and returns the name and the content of its next phase.
    step: Py<PyAny>,
    transcript: Py<Transcript>,
    bits: u32,
}

impl Machine for PythonMachine {
    fn next(&mut self, transcript: &mut custom::Transcript, received: &Received) -> Result<Phase, Fault> {
        Ok(call(|py| {
            let step = || self.step.bind(py).call1((&received.heard, &received.feedback));
            let phase = self.transcript.get().lend(transcript, step)?;
            let (name, content) = phase.extract::<(String, Bound<'_, PyAny>)>()?;
            Ok(match name.as_str() {
                "talk" => Phase::Talk(content.extract()?),
                "listen" => Phase::Listen(content.extract()?),
                "say" => Phase::Say(self.symbols(&content)?),
                _ => Phase::Exchange(self.symbols(&content)?),
            })
        })?)
    }
}

impl PythonMachine {
    /// One too many is enough for the session to refuse the phase.
    fn symbols(&self, iterable: &Bound<'_, PyAny>) -> PyResult<Vec<Symbol>> {
        let symbols = iterable.try_iter()?.take(MAX_PHASE_ROUNDS as usize + 1);
        symbols.map(|symbol| values::symbol(&symbol?, self.bits, "the scheme said")).collect()
    }
}

/// An endless table of secret random words.
#[pyclass(frozen, module = "sayagain")]
pub struct Randomness(custom::Randomness);

#[pymethods]
impl Randomness {
    /// The 64-bit word at this index. Asking again gives the same word.
    fn word(&self, index: u64) -> u64 {
        self.0.word(index)
    }
}
