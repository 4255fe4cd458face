//! The calls that a Python protocol gets, and a record of each from which it can be made again.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::{ffi, intern};
use sayagain::{Role, Symbol};

use crate::values;

/// A method of the protocol, with its argument.
#[derive(Clone, Copy)]
pub enum Call {
    Speak,
    Hear(Symbol),
    Speaker,
}

/// A call that has returned. `speaker()` counts as one, since it may change the object too.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Said(Symbol),
    Heard(Symbol),
    Named(Option<Role>),
}

impl Call {
    /// Makes the call on a protocol whose symbols have `bits` bits.
    #[inline]
    pub fn on(self, object: &Bound<'_, PyAny>, bits: u32) -> PyResult<Step> {
        match self {
            Call::Speak => speak(object, bits).map(Step::Said),
            Call::Hear(symbol) => hear(object, symbol).map(|()| Step::Heard(symbol)),
            Call::Speaker => speaker(object).map(Step::Named),
        }
    }
}

impl Step {
    pub fn call(self) -> Call {
        match self {
            Step::Said(_) => Call::Speak,
            Step::Heard(symbol) => Call::Hear(symbol),
            Step::Named(_) => Call::Speaker,
        }
    }
}

/// A 64-bit fingerprint of a series of calls.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Trail(u64);

impl Trail {
    pub fn then(self, call: Call) -> Trail {
        let code = match call {
            Call::Speak => 1,
            Call::Speaker => 2,
            Call::Hear(symbol) => 3 + u64::from(symbol),
        };
        Trail(self.0.wrapping_add(code).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29))
    }
}

fn speak(object: &Bound<'_, PyAny>, bits: u32) -> PyResult<Symbol> {
    values::symbol(&object.call_method0(intern!(object.py(), "speak"))?, bits, "speak() returned")
}

#[expect(
    unsafe_code,
    reason = "under abi3, `call_method1` allocates a bound method and a tuple for each call"
)]
fn hear(object: &Bound<'_, PyAny>, symbol: Symbol) -> PyResult<()> {
    let py = object.py();
    let (name, symbol, end) =
        (intern!(py, "hear"), symbol.into_pyobject(py)?, std::ptr::null_mut::<ffi::PyObject>());
    // SAFETY: The thread is attached, the three objects outlive the call, and a null pointer ends the
    // arguments. The function returns a new reference, or null with an exception set.
    unsafe {
        let result = ffi::PyObject_CallMethodObjArgs(object.as_ptr(), name.as_ptr(), symbol.as_ptr(), end);
        Bound::from_owned_ptr_or_err(py, result).map(drop)
    }
}

fn speaker(object: &Bound<'_, PyAny>) -> PyResult<Option<Role>> {
    let answer = object.call_method0(intern!(object.py(), "speaker"))?;
    let role = answer.extract::<Option<&str>>().and_then(|name| name.map(values::role).transpose());
    role.map_err(|_| {
        PyValueError::new_err(format!("speaker() returned {answer:?}, and not \"alice\", \"bob\" or None"))
    })
}
