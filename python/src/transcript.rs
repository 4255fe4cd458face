//! A party's transcript, as a Python scheme sees it.
//!
//! The session only lends the transcript for one step of the scheme, while Python can keep an object
//! for ever. So the object holds a pointer during that step, and refuses to work at any other time.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use sayagain::{Fault, Symbol, custom};

use crate::calls::waiting_exception;
use crate::values;

/// The address of a transcript that this thread has lent.
struct Loan {
    address: usize,
    thread: ThreadId,
}

/// What one party believes was said. Lengths and positions count rounds.
///
/// It works only while the scheme that it was given to is running. Misuse fails the session, even if
/// the scheme catches the ValueError.
#[pyclass(frozen, module = "sayagain")]
pub struct Transcript {
    loan: Mutex<Option<Loan>>,
    bits: u32,
}

/// Ends a loan, also after a panic.
struct EndOfLoan<'a>(&'a Transcript);

impl Drop for EndOfLoan<'_> {
    fn drop(&mut self) {
        *self.0.loan() = None;
    }
}

impl Transcript {
    pub fn new(bits: u32) -> Transcript {
        Transcript { loan: Mutex::default(), bits }
    }

    /// Lets Python code on this thread use `transcript` during `step`.
    pub fn lend<T>(&self, transcript: &mut custom::Transcript, step: impl FnOnce() -> T) -> T {
        let address = std::ptr::from_mut(transcript).expose_provenance();
        *self.loan() = Some(Loan { address, thread: thread::current().id() });
        let _end = EndOfLoan(self);
        step()
    }

    fn loan(&self) -> MutexGuard<'_, Option<Loan>> {
        self.loan.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[expect(unsafe_code, reason = "a Python object cannot hold a borrow")]
    fn with<T>(
        &self,
        py: Python<'_>,
        code: impl FnOnce(&mut custom::Transcript) -> Result<T, Fault>,
    ) -> PyResult<T> {
        let loan = self.loan().take_if(|loan| loan.thread == thread::current().id()).ok_or_else(|| {
            PyRuntimeError::new_err("a transcript can be used only by its own scheme, while that is running")
        })?;
        // SAFETY: There is a loan only while `lend` is further up this thread's stack, where it holds the
        // transcript's exclusive borrow and does not use it. The loan is out of its slot until `code`
        // returns, so a nested call gets no second reference. `code` works for any lifetimes, and so keeps none.
        let result = code(unsafe { &mut *std::ptr::with_exposed_provenance_mut(loan.address) });
        *self.loan() = Some(loan);
        result.map_err(|fault| {
            waiting_exception(py).unwrap_or_else(|| PyValueError::new_err(fault.to_string()))
        })
    }
}

#[pymethods]
impl Transcript {
    /// The length.
    #[getter]
    fn rounds(&self, py: Python<'_>) -> PyResult<u64> {
        self.with(py, |transcript| Ok(transcript.rounds()))
    }

    /// The first round that can still be read or cut. At least the last 262,144 are held.
    #[getter]
    fn oldest(&self, py: Python<'_>) -> PyResult<u64> {
        self.with(py, |transcript| Ok(transcript.oldest()))
    }

    /// The symbols from round `start` up to, but not including, round `stop`.
    fn symbols(&self, py: Python<'_>, start: u64, stop: u64) -> PyResult<Vec<Symbol>> {
        self.with(py, |transcript| transcript.symbols(start..stop))
    }

    /// A keyed 64-bit hash of the first `rounds` rounds. Give each check a new salt, the same for both parties.
    fn hash(&self, py: Python<'_>, rounds: u64, salt: u64) -> PyResult<u64> {
        self.with(py, |transcript| transcript.hash(rounds, salt))
    }

    /// Keeps only the first `rounds` rounds, and takes the protocol back there. It stops at `oldest`.
    fn cut(&self, py: Python<'_>, rounds: i64) -> PyResult<()> {
        self.with(py, |transcript| {
            transcript.cut(rounds.try_into().unwrap_or(0));
            Ok(())
        })
    }

    /// Who speaks in the conversation's next round: "alice" or "bob".
    fn speaker(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |transcript| Ok(transcript.speaker()?.to_string()))
    }

    /// Adds this party's next symbol, and returns it. Nothing is sent.
    fn speak(&self, py: Python<'_>) -> PyResult<Symbol> {
        self.with(py, |transcript| transcript.speak())
    }

    /// Adds a symbol as the peer's next.
    fn hear(&self, symbol: &Bound<'_, PyAny>) -> PyResult<()> {
        let heard = values::symbol(symbol, self.bits, "hear() was given")?;
        self.with(symbol.py(), |transcript| transcript.hear(heard))
    }
}
