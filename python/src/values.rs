//! Symbols and roles, to and from Python.

use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyString;
use sayagain::{Role, Symbol};

/// A symbol of `bits` bits, from any integer or truth value, NumPy's included. `source` starts the complaint.
pub fn symbol(value: &Bound<'_, PyAny>, bits: u32, source: &str) -> PyResult<Symbol> {
    let number =
        value.extract::<u64>().or_else(|error| value.extract::<bool>().map(u64::from).map_err(|_| error));
    match number {
        Ok(number) if number >> bits == 0 => Ok(number as Symbol),
        Err(error) if !error.is_instance_of::<PyOverflowError>(value.py()) => {
            Err(PyTypeError::new_err(format!("{source} {}, and a symbol is an integer", value.repr()?)))
        }
        _ => Err(PyValueError::new_err(format!(
            "{source} {value}, and a symbol is 0 to {} with symbol_bits={bits}",
            (1_u64 << bits) - 1
        ))),
    }
}

pub fn role(name: &str) -> PyResult<Role> {
    match name {
        "alice" => Ok(Role::Alice),
        "bob" => Ok(Role::Bob),
        _ => Err(PyValueError::new_err(format!("a party is \"alice\" or \"bob\", not {name:?}"))),
    }
}

pub fn name(py: Python<'_>, role: Role) -> &Bound<'_, PyString> {
    match role {
        Role::Alice => intern!(py, "alice"),
        Role::Bob => intern!(py, "bob"),
    }
}
