//! The determinism check, on two Python protocols.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::calls::{Gil, supervise};
use crate::protocol::PythonProtocol;
use crate::timeline::Purpose;

/// Runs the determinism check. If it fails, this gives the party at fault, the round and a message.
#[pyfunction]
pub fn check_determinism(
    alice: &Bound<'_, PyAny>,
    bob: &Bound<'_, PyAny>,
) -> PyResult<Option<(Option<String>, u64, String)>> {
    let py = alice.py();
    let (mut alice, mut bob) =
        (PythonProtocol::new(alice, Purpose::Check)?, PythonProtocol::new(bob, Purpose::Check)?);
    let (shape, alphabet) =
        alice.terms().ok_or_else(|| PyValueError::new_err("the check needs a shape and an alphabet"))?;
    let checked =
        supervise(py, Gil::Keep, |_| Ok(sayagain::check_determinism(shape, alphabet, &mut alice, &mut bob)))?;
    Ok(checked.err().map(|fault| (fault.role.map(|role| role.to_string()), fault.round, fault.to_string())))
}
