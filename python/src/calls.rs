//! Calls from Python into long native work, and from there back into Python.
//!
//! The crates' traits have no room for a Python exception. So the first one waits in this module
//! while the work is stopped, and is raised once that has returned.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyException, PySystemExit};
use pyo3::ffi;
use pyo3::prelude::*;
use sayagain_cli::embed;

/// How often native work runs Python's signal handlers. It is well above the 5 ms for which another
/// thread waits before it asks for the GIL, so that a release by this one does not restart that wait.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// How long the interpreter's exit waits for the work on daemon threads to stop.
const WAIT_AT_EXIT: Duration = Duration::from_secs(2);

/// How much of that time passes before the Python code that the work has called is interrupted.
const INTERRUPT_AFTER: Duration = Duration::from_millis(200);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
/// Python's identifier of the thread, for each call of [`supervise`] that is under way.
static SUPERVISED: Mutex<Vec<u64>> = Mutex::new(Vec::new());

thread_local! {
    /// A session calls its protocol, noise and scheme on the thread that runs it.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pyo3::create_exception!(
    sayagain._native,
    Failure,
    PyException,
    "An error of the crates: its kind and its message."
);

pub fn failure(error: impl Into<anyhow::Error>) -> PyErr {
    Failure::new_err(embed::describe(&error.into()))
}

/// Stands for an exception that is waiting to be raised.
#[derive(Debug, thiserror::Error)]
#[error("Python code raised an exception")]
pub struct Raised;

/// Calls into Python, unless an exception is waiting. An exception from this call stops the work.
pub fn call<T>(code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Raised> {
    if has_raised() {
        return Err(Raised);
    }
    let result = match IS_EXITING.load(Ordering::Relaxed) {
        true => Err(PySystemExit::new_err(())),
        false => Python::try_attach(code).ok_or(Raised)?,
    };
    result.map_err(|error| {
        let earlier = RAISED.take();
        RAISED.set(earlier.or(Some(error)));
        Raised
    })
}

/// The exception that is waiting, for Python code that the work has called.
pub fn waiting_exception(py: Python<'_>) -> Option<PyErr> {
    RAISED.with_borrow(|raised| raised.as_ref().map(|error| error.clone_ref(py)))
}

fn has_raised() -> bool {
    RAISED.with_borrow(Option::is_some)
}

/// What native work does with the GIL.
#[derive(Clone, Copy, PartialEq)]
pub enum Gil {
    /// It calls Python in every round, and the interpreter lets other threads run during those calls.
    Keep,
    /// It takes the GIL only for a call.
    Release,
}

/// Runs `work`, which must often ask the function that it is given whether to go on.
pub fn supervise<T: Send>(
    py: Python<'_>,
    gil: Gil,
    work: impl FnOnce(&dyn Fn() -> bool) -> anyhow::Result<T> + Send,
) -> PyResult<T> {
    let run = || {
        let checked = Cell::new(Instant::now());
        work(&|| {
            if checked.get().elapsed() < SIGNAL_INTERVAL {
                return !has_raised();
            }
            let signals = call(|py| {
                if gil == Gil::Keep {
                    py.detach(|| ());
                }
                py.check_signals()
            });
            checked.set(Instant::now());
            signals.is_ok()
        })
    };
    let thread = py.import("threading")?.call_method0("get_ident")?.extract()?;
    supervised().push(thread);
    let result = if gil == Gil::Keep { run() } else { py.detach(run) };
    let mut threads = supervised();
    if let Some(index) = threads.iter().position(|&each| each == thread) {
        threads.swap_remove(index);
    }
    drop(threads);
    RAISED.take().map_or(result.map_err(failure), Err)
}

fn supervised() -> MutexGuard<'static, Vec<u64>> {
    SUPERVISED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the work on daemon threads with `SystemExit`. It runs as the interpreter exits, which would
/// otherwise end those threads by unwinding through Rust frames, and that aborts the process.
#[pyfunction]
pub fn stop_daemon_threads(py: Python<'_>) {
    IS_EXITING.store(true, Ordering::Relaxed);
    let start = Instant::now();
    let wait_until = |limit| {
        while !supervised().is_empty() && start.elapsed() < limit {
            py.detach(|| std::thread::sleep(SIGNAL_INTERVAL));
        }
    };
    wait_until(INTERRUPT_AFTER);
    let threads = supervised().clone();
    threads.into_iter().for_each(|thread| interrupt(py, thread));
    wait_until(WAIT_AT_EXIT);
    // Another exit handler may still have a session to run.
    IS_EXITING.store(false, Ordering::Relaxed);
}

/// Has a thread raise `SystemExit` as soon as it runs Python code.
#[expect(unsafe_code, reason = "PyO3 has no safe form of this function")]
fn interrupt(_: Python<'_>, thread: u64) {
    // SAFETY: This thread is attached, and the exception's class lives as long as the interpreter.
    // An identifier that no thread has is ignored.
    unsafe { ffi::PyThreadState_SetAsyncExc(thread as _, ffi::PyExc_SystemExit) };
}
