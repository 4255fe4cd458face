//! Experiments in memory.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;
use sayagain_cli::embed::{self, OwnProtocol, Parts};
use sayagain_proxy::Noise;

use crate::calls::{Gil, failure, supervise};
use crate::noise::PythonNoise;
use crate::protocol::PythonProtocol;
use crate::scheme::PythonDesign;
use crate::timeline::Purpose;

/// Alice's side and Bob's, where they are written in Python.
type Sides<'py> = [Option<Bound<'py, PyAny>>; 2];

/// An experiment, and the seeds to run it under.
#[pyclass(frozen, module = "sayagain._native")]
pub struct Trial {
    trial: embed::Trial,
    is_cancelled: AtomicBool,
}

impl From<embed::Trial> for Trial {
    fn from(trial: embed::Trial) -> Trial {
        Trial { trial, is_cancelled: AtomicBool::new(false) }
    }
}

#[pymethods]
impl Trial {
    #[staticmethod]
    fn of_sim(arguments: Vec<OsString>, scheme: Option<PythonDesign>) -> PyResult<Trial> {
        Ok(embed::Trial::of_sim(arguments, scheme.map(PythonDesign::shared)).map_err(failure)?.into())
    }

    /// The cells that can run, and a sentence on each of the others.
    #[staticmethod]
    fn of_sweep(
        arguments: Vec<OsString>,
        schemes: Vec<(usize, PythonDesign)>,
    ) -> PyResult<(Vec<Trial>, Vec<String>)> {
        let schemes = schemes.into_iter().map(|(index, scheme)| (index, scheme.shared())).collect();
        let (mut trials, mut skipped) = (Vec::new(), Vec::new());
        for cell in embed::Trial::of_sweep(arguments, schemes).map_err(failure)? {
            match cell {
                Ok(trial) => trials.push(trial.into()),
                Err(reason) => skipped.push(reason),
            }
        }
        Ok((trials, skipped))
    }

    #[getter]
    fn seeds(&self) -> Vec<u64> {
        self.trial.seeds.clone()
    }

    #[getter]
    fn rounds(&self) -> Option<u64> {
        self.trial.rounds()
    }

    #[getter]
    fn symbol_bits(&self) -> u32 {
        self.trial.symbol_bits()
    }

    /// Stops its runs on other threads, which see no signals.
    fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Runs the conversation without noise, and then the session. `make_sides` is called before each.
    /// Returns the report as JSON, and the replay if one is wanted and possible.
    fn run(
        &self,
        seed: u64,
        make_sides: &Bound<'_, PyAny>,
        noise: Option<Py<PyAny>>,
        wants_replay: bool,
        replay_from: Option<u64>,
    ) -> PyResult<(String, Option<Replay>)> {
        let (py, trial) = (make_sides.py(), &self.trial);
        let sides = make_sides.call0()?.extract()?;
        let (reference, _) =
            self.with_parts(py, sides, Purpose::Reference, None, |parts| trial.reference(parts, seed))?;

        let from = wants_replay.then(|| replay_from.unwrap_or(reference.first_hit_on_channel()));
        let noise = noise.map(|noise| PythonNoise::new(noise, trial.noise_level(), seed));
        let sides = make_sides.call0()?.extract()?;
        let (run, objections) = self.with_parts(py, sides, Purpose::Session, noise, |parts| {
            trial.run(parts, seed, &reference, from)
        })?;
        // The run without noise has raised nothing. So unless the parties agree, the noise is to blame.
        let mut objections = objections.into_iter().zip(run.is_protocol_at_fault);
        match objections.find_map(|(objection, is_at_fault)| objection.filter(|_| is_at_fault)) {
            Some(error) => Err(error),
            None => Ok((run.report, run.replay.map(Replay))),
        }
    }
}

impl Trial {
    /// Gives what `work` returns, and the exception that each protocol has ended on.
    fn with_parts<T: Send>(
        &self,
        py: Python<'_>,
        sides: Sides<'_>,
        purpose: Purpose,
        noise: Option<PythonNoise>,
        work: impl FnOnce(Parts<'_>) -> anyhow::Result<T> + Send,
    ) -> PyResult<(T, [Option<PyErr>; 2])> {
        let [alice, bob] = sides.map(|side| side.map(|side| PythonProtocol::new(&side, purpose)).transpose());
        let mut protocols = [alice?, bob?];
        let gil =
            if noise.is_some() || protocols.iter().any(Option::is_some) { Gil::Keep } else { Gil::Release };
        let result = supervise(py, gil, |go_on| {
            work(Parts {
                protocols: protocols
                    .each_mut()
                    .map(|own| own.as_mut().map(|own| own as &mut dyn OwnProtocol)),
                noise: noise.map(|noise| Box::new(noise) as Box<dyn Noise>),
                go_on: &|| go_on() && !self.is_cancelled.load(Ordering::Relaxed),
            })
        })?;
        Ok((result, protocols.map(|protocol| protocol?.objection(py))))
    }
}

/// The record of a run, from which its page is made when that is asked for.
#[pyclass(frozen, module = "sayagain._native")]
pub struct Replay(embed::Replay);

#[pymethods]
impl Replay {
    fn page(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| self.0.page()).map_err(failure)
    }
}
