//! A Python object as one party's protocol.
//!
//! Two things set it apart from a protocol in Rust. It may raise an exception on nonsense, which
//! counts only if no rollback undoes it. And a snapshot of it may be costly, so it keeps a log of
//! the rounds: a state can be restored from an earlier snapshot by playing the log from there.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use pyo3::{ffi, intern};
use sayagain::{Alphabet, Fault, Protocol, Role, Shape, Symbol, Workload};
use sayagain_cli::embed::OwnProtocol;

use crate::calls::{Gil, Raised, call, supervise};
use crate::values;

/// A deep copy is put off until this many times the last one's duration has passed. Copies then take
/// a bounded share of the time however large the state is, and a rollback replays for about as long as it copies.
const TALK_PER_COPY: u32 = 3;

/// The attributes of a `Side` in `sayagain/_protocol.py`.
#[derive(FromPyObject)]
struct Attributes {
    protocol: Py<PyAny>,
    rounds: Option<u64>,
    order: Option<(u32, u32)>,
    symbol_bits: Option<u32>,
    is_stand_in: bool,
    is_copied: bool,
}

#[derive(Clone, Copy)]
enum Round {
    Said(Symbol),
    Heard(Symbol),
}

/// What the side's `save` returned, after so many rounds.
struct Saved {
    state: Py<PyAny>,
    rounds: usize,
}

/// An exception, and the rounds that had been played when it was raised.
struct Exception {
    error: PyErr,
    rounds: usize,
}

pub struct Snapshot {
    /// The last state that was really saved. There is none in a run that cannot roll back.
    saved: Option<Arc<Saved>>,
    rounds: usize,
    exception: Option<Arc<Exception>>,
    /// Whether this is the state that the session ends in.
    is_outcome: bool,
}

/// The way back to the outcome, for a session that rolls back after it for the peer's sake.
///
/// It leads through a state that the protocol has since been in all along. So `load` is only ever
/// asked to go back, and may restore a growing list by cutting it.
struct Outcome {
    saved: Arc<Saved>,
    log: Vec<Round>,
}

/// What a protocol is run for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// With no noise, and so with no snapshots and no excuse for an exception.
    Reference,
    Session,
    /// Every snapshot is a real one, so that the check makes the same calls each time.
    Check,
}

pub struct PythonProtocol {
    side: Py<PyAny>,
    object: Py<PyAny>,
    /// `None` if it stands in for the workload that the keywords name.
    shape: Option<Shape>,
    bits: u32,
    purpose: Purpose,
    defers_copies: bool,
    log: Vec<Round>,
    saved: RefCell<Option<Arc<Saved>>>,
    /// How long the last save took, and when the rounds since then began.
    save_time: Cell<(Duration, Instant)>,
    /// While there is one, the object is left alone and this party says zeros.
    exception: RefCell<Option<Arc<Exception>>>,
    /// The last exception, until the protocol gets past its round.
    unresolved: RefCell<Option<Arc<Exception>>>,
    is_committed: bool,
    /// The session saves the outcome right after it commits.
    saves_outcome: Cell<bool>,
    outcome: Option<Outcome>,
}

impl PythonProtocol {
    pub fn new(side: &Bound<'_, PyAny>, purpose: Purpose) -> PyResult<PythonProtocol> {
        let Attributes { protocol, rounds, order, symbol_bits, is_stand_in, is_copied } = side.extract()?;
        let shape = match (rounds, order) {
            (Some(rounds), Some((alice, bob))) => Shape::periodic(rounds, alice, bob),
            (Some(rounds), None) => Shape::adaptive(rounds),
            (None, _) => Shape::open_ended(),
        };
        Ok(PythonProtocol {
            side: side.clone().unbind(),
            object: protocol,
            shape: (!is_stand_in).then_some(shape),
            bits: symbol_bits.map_or(Symbol::BITS, |bits| bits.min(Symbol::BITS)),
            purpose,
            defers_copies: is_copied && purpose == Purpose::Session,
            log: Vec::new(),
            saved: RefCell::default(),
            save_time: Cell::new((Duration::ZERO, Instant::now())),
            exception: RefCell::default(),
            unresolved: RefCell::default(),
            is_committed: false,
            saves_outcome: Cell::new(false),
            outcome: None,
        })
    }

    /// Leaves the exception that no rollback has undone, if there is one, as the side's `exception`.
    pub fn conclude(self, py: Python<'_>) -> PyResult<()> {
        let error = self.unresolved.take().map(|exception| exception.error.clone_ref(py).into_value(py));
        self.side.setattr(py, "exception", error)
    }

    /// Calls the object, unless it has raised an exception. Gives `None` if it has, or does so now.
    fn attempt<T>(&self, code: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<Option<T>, Raised> {
        if self.exception.borrow().is_some() {
            return Ok(None);
        }
        call(|py| match code(self.object.bind(py)) {
            Err(error) if self.purpose != Purpose::Reference && error.is_instance_of::<PyException>(py) => {
                let exception = Arc::new(Exception { error, rounds: self.log.len() });
                self.unresolved.replace(Some(Arc::clone(&exception)));
                self.exception.replace(Some(exception));
                Ok(None)
            }
            result => result.map(Some),
        })
    }

    fn record(&mut self, round: Round) {
        if self.purpose != Purpose::Reference {
            self.log.push(round);
            self.unresolved.get_mut().take_if(|exception| exception.rounds < self.log.len());
        }
    }

    fn is_save_due(&self) -> bool {
        let (duration, since) = self.save_time.get();
        self.purpose != Purpose::Reference
            && self.exception.borrow().is_none()
            && !(self.defers_copies && since.elapsed() < TALK_PER_COPY * duration)
    }

    /// Loads a saved state, and plays the rest of the log.
    fn restore(&mut self, saved: Arc<Saved>) -> Result<(), Fault> {
        self.object = call(|py| self.side.call_method1(py, intern!(py, "load"), (&saved.state,)))?;
        self.save_time.get_mut().1 = Instant::now();
        let is_faithful = call(|py| {
            for &round in &self.log[saved.rounds..] {
                match round {
                    Round::Said(symbol) if speak(self.object.bind(py), self.bits)? != symbol => {
                        return Ok(false);
                    }
                    Round::Said(_) => {}
                    Round::Heard(symbol) => hear(self.object.bind(py), symbol)?,
                }
            }
            Ok(true)
        })?;
        self.saved.replace(Some(saved));
        if !is_faithful {
            return Err("the protocol is non-deterministic: it went another way when replayed".into());
        }
        Ok(())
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

impl Protocol for PythonProtocol {
    type Snapshot = Snapshot;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        let symbol = self.attempt(|object| speak(object, self.bits))?;
        Ok(symbol.inspect(|&symbol| self.record(Round::Said(symbol))).unwrap_or(0))
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        if self.attempt(|object| hear(object, symbol))?.is_some() {
            self.record(Round::Heard(symbol));
        }
        Ok(())
    }

    fn speaker(&self) -> Option<Role> {
        self.attempt(speaker).ok()??
    }

    fn save(&self) -> Snapshot {
        let (rounds, is_outcome) = (self.log.len(), self.saves_outcome.take());
        if !is_outcome && self.is_save_due() {
            let start = Instant::now();
            // After an exception here the session is stopped, and loads nothing.
            if let Ok(state) = call(|py| self.side.call_method0(py, intern!(py, "save"))) {
                self.saved.replace(Some(Arc::new(Saved { state, rounds })));
            }
            self.save_time.set((start.elapsed(), Instant::now()));
        }
        Snapshot {
            saved: self.saved.borrow().clone(),
            rounds,
            exception: self.exception.borrow().clone(),
            is_outcome,
        }
    }

    fn load(&mut self, snapshot: &Snapshot) -> Result<(), Fault> {
        self.exception.replace(snapshot.exception.clone());
        if snapshot.is_outcome {
            let Some(Outcome { saved, log }) = self.outcome.take() else { return Ok(()) };
            self.log = log;
            return self.restore(saved);
        }
        let saved = snapshot.saved.clone().ok_or(Raised)?;
        match &mut self.outcome {
            None if self.is_committed => {
                self.outcome = Some(Outcome { saved: saved.clone(), log: self.log.clone() })
            }
            Some(outcome) if saved.rounds < outcome.saved.rounds => outcome.saved = saved.clone(),
            _ => {}
        }
        self.log.truncate(snapshot.rounds);
        if snapshot.exception.is_some() { Ok(()) } else { self.restore(saved) }
    }

    fn finish(&mut self) -> Result<(), Fault> {
        let Some(exception) = self.exception.get_mut() else { return Ok(()) };
        Err(call(|_| Ok(format!("the protocol raised {}", exception.error)))?.into())
    }

    fn commit(&mut self) -> Result<(), Fault> {
        self.is_committed = true;
        self.saves_outcome.set(true);
        Ok(())
    }
}

impl OwnProtocol for PythonProtocol {
    fn replace<'a>(&'a mut self, named: Workload<'a>) -> Workload<'a> {
        match self.shape {
            Some(shape) => Workload::custom(shape, self),
            None => named.played_by(self),
        }
    }
}

/// Runs the determinism check. If it fails, this gives the party at fault, the round and a message.
#[pyfunction]
pub fn check_determinism(
    alice: &Bound<'_, PyAny>,
    bob: &Bound<'_, PyAny>,
) -> PyResult<Option<(Option<String>, u64, String)>> {
    let py = alice.py();
    let (mut alice, mut bob) =
        (PythonProtocol::new(alice, Purpose::Check)?, PythonProtocol::new(bob, Purpose::Check)?);
    let terms = alice.shape.zip(Alphabet::new(alice.bits));
    let (shape, alphabet) =
        terms.ok_or_else(|| PyValueError::new_err("the check needs a shape and an alphabet"))?;
    let checked =
        supervise(py, Gil::Keep, |_| Ok(sayagain::check_determinism(shape, alphabet, &mut alice, &mut bob)))?;
    alice.conclude(py).and(bob.conclude(py))?;
    Ok(checked.err().map(|fault| (fault.role.map(|role| role.to_string()), fault.round, fault.to_string())))
}
