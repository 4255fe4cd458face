//! One party on a real link.

use std::ffi::OsString;
use std::net::TcpListener;

use pyo3::exceptions::{PyBaseException, PyValueError};
use pyo3::prelude::*;
use sayagain_cli::embed::{OwnProtocol, Party};

use crate::calls::{Gil, failure, supervise};
use crate::protocol::PythonProtocol;
use crate::scheme::PythonDesign;
use crate::timeline::Purpose;
use crate::values;

/// A TCP port that is open before a party waits on it, so that its address can be passed on.
///
/// `Listener("127.0.0.1:0")` takes any free port. Give it as `listen`, for one session after another.
#[pyclass(module = "sayagain")]
pub struct Listener {
    socket: Option<TcpListener>,
    /// The address as `host:port`, which `connect` takes.
    #[pyo3(get)]
    address: String,
    /// The number of the port.
    #[pyo3(get)]
    port: u16,
}

#[pymethods]
impl Listener {
    #[new]
    fn new(py: Python<'_>, address: &str) -> PyResult<Listener> {
        let socket = py.detach(|| TcpListener::bind(address)).map_err(|error| {
            let message = format!("cannot listen on {address}: {error}");
            match error.kind() {
                std::io::ErrorKind::InvalidInput => PyValueError::new_err(message + "; expected host:port"),
                kind => std::io::Error::new(kind, message).into(),
            }
        })?;
        let address = socket.local_addr()?;
        Ok(Listener { socket: Some(socket), address: address.to_string(), port: address.port() })
    }

    /// Closes the port, once no party is using it.
    fn close(&mut self) {
        self.socket = None;
    }

    fn __enter__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&mut self, _exception: &Bound<'_, PyAny>) {
        self.close();
    }

    fn __repr__(&self) -> String {
        format!("Listener({:?})", self.address)
    }
}

/// Checks a party's arguments.
pub fn party(
    role: &str,
    arguments: Vec<OsString>,
    scheme: Option<PythonDesign>,
    listener: Option<Bound<'_, Listener>>,
) -> PyResult<Party> {
    let socket = |listener: Bound<'_, Listener>| match &listener.try_borrow()?.socket {
        Some(socket) => Ok(socket.try_clone()?),
        None => Err(PyValueError::new_err("the listener is closed")),
    };
    let listener = listener.map(socket).transpose()?;
    Party::new(values::role(role)?, arguments, scheme.map(PythonDesign::shared), listener).map_err(failure)
}

/// Has one session. Returns its report as JSON, and the exception that the protocol has ended on.
/// `make_side` takes `rounds` and `symbol_bits`.
#[pyfunction]
pub fn run_party(
    py: Python<'_>,
    role: &str,
    arguments: Vec<OsString>,
    scheme: Option<PythonDesign>,
    listener: Option<Bound<'_, Listener>>,
    make_side: Option<Bound<'_, PyAny>>,
) -> PyResult<(String, Option<Py<PyBaseException>>)> {
    let party = party(role, arguments, scheme, listener)?;
    let side = make_side.map(|make| make.call1((party.rounds(), party.symbol_bits()))).transpose()?;
    let mut protocol = side.map(|side| PythonProtocol::new(&side, Purpose::Session)).transpose()?;
    let report = supervise(py, Gil::Release, |go_on| {
        party.run(protocol.as_mut().map(|own| own as &mut dyn OwnProtocol), go_on)
    })?;
    Ok((report, protocol.and_then(|protocol| protocol.objection(py)).map(|error| error.into_value(py))))
}
