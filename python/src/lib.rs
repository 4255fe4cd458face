//! The module `sayagain._native`, which joins Python objects to the Rust crates.
//!
//! It is private to the package. The Python code in `sayagain/` turns keywords into the arguments
//! that these classes take, and their JSON into objects. `sayagain/_native.pyi` has the signatures.

mod calls;
mod determinism;
mod noise;
mod object;
mod party;
mod pipe;
mod protocol;
mod scheme;
mod stream;
mod timeline;
mod transcript;
mod trial;
mod values;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use std::path::PathBuf;

    use pyo3::prelude::*;
    use sayagain_cli::embed::{self, Flag};

    #[pymodule_export]
    use crate::{
        calls::Failure,
        determinism::check_determinism,
        party::{Listener, run_party},
        scheme::Randomness,
        stream::Stream,
        transcript::Transcript,
        trial::{Replay, Trial},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// In seconds.
    #[pymodule_export]
    const DEFAULT_TIMEOUT: f64 = sayagain::Settings::DEFAULT_TIMEOUT.as_secs_f64();

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        let handler = wrap_pyfunction!(crate::calls::stop_daemon_threads, module)?;
        module.py().import("atexit")?.call_method1("register", (handler,)).map(drop)
    }

    /// Each flag of a party or of an experiment: its name, whether it is a switch, and its choices.
    #[pyfunction]
    fn flags(of_party: bool) -> Vec<(String, bool, Vec<String>)> {
        let flags = if of_party { embed::Party::flags() } else { embed::Trial::flags() };
        flags.into_iter().map(|Flag { name, is_switch, choices }| (name, is_switch, choices)).collect()
    }

    /// The length of a conversation for which none is given.
    #[pyfunction]
    fn default_rounds() -> PyResult<u64> {
        embed::default_rounds().map_err(crate::calls::failure)
    }

    /// Writes a new key file.
    #[pyfunction]
    fn keygen(path: PathBuf) -> PyResult<()> {
        sayagain::Key::generate().write(path).map_err(crate::calls::failure)
    }
}
