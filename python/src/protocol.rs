//! A Python object as one party's protocol.
//!
//! Unlike a protocol in Rust, it may raise an exception on nonsense. Such an exception is held back,
//! and counts only if no rollback undoes it. One that does not follow from what was said, such as a
//! signal handler's, shows itself by not coming again on the same calls, and ends the session.

use std::cell::RefCell;
use std::sync::Arc;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use sayagain::{Alphabet, Fault, Protocol, Role, Shape, Symbol, Workload};
use sayagain_cli::embed::OwnProtocol;

use crate::calls::{self, Raised};
use crate::object::{Call, Step, Trail};
use crate::timeline::{Moment, Purpose, Timeline};

/// The attributes of a `Side` in `sayagain/_protocol.py`.
#[derive(FromPyObject)]
struct Attributes {
    protocol: Py<PyAny>,
    rounds: Option<u64>,
    order: Option<(u32, u32)>,
    symbol_bits: u32,
    is_stand_in: bool,
    is_copied: bool,
}

/// An exception that noise may have caused.
struct Exception {
    error: PyErr,
    /// How many calls had returned before it.
    steps: usize,
    /// Stands for those calls and the one that raised it.
    trail: Trail,
}

pub struct Snapshot {
    moment: Moment,
    held: Option<Arc<Exception>>,
    /// Whether this is the state that the session ends in.
    is_outcome: bool,
}

pub struct PythonProtocol {
    /// `None` if it stands in for the workload that the keywords name.
    shape: Option<Shape>,
    state: RefCell<State>,
}

struct State {
    timeline: Timeline,
    /// Whether the protocol may have heard something that its peer did not say.
    has_excuse: bool,
    /// While there is one, the object is left alone and this party says zeros.
    held: Option<Arc<Exception>>,
    /// The last one that was held.
    latest: Option<Arc<Exception>>,
    /// The one that the conversation last ended on, until the protocol gets further.
    objection: Option<Arc<Exception>>,
    /// The session saves the outcome right after it commits.
    saves_outcome: bool,
}

impl PythonProtocol {
    pub fn new(side: &Bound<'_, PyAny>, purpose: Purpose) -> PyResult<PythonProtocol> {
        let Attributes { protocol, rounds, order, symbol_bits, is_stand_in, is_copied } = side.extract()?;
        let shape = match (rounds, order) {
            (Some(rounds), Some((alice, bob))) => Shape::periodic(rounds, alice, bob),
            (Some(rounds), None) => Shape::adaptive(rounds),
            (None, _) => Shape::open_ended(),
        };
        let bits = symbol_bits.min(Symbol::BITS);
        let state = State {
            timeline: Timeline::new(side.clone().unbind(), protocol, bits, purpose, is_copied),
            has_excuse: purpose == Purpose::Session,
            held: None,
            latest: None,
            objection: None,
            saves_outcome: false,
        };
        Ok(PythonProtocol { shape: (!is_stand_in).then_some(shape), state: state.into() })
    }

    /// Its shape and its alphabet, if it has its own.
    pub fn terms(&self) -> Option<(Shape, Alphabet)> {
        self.shape.zip(Alphabet::new(self.state.borrow().timeline.bits))
    }

    /// The exception that the conversation has ended on, if no rollback has undone it.
    pub fn objection(self, py: Python<'_>) -> Option<PyErr> {
        self.state.into_inner().objection.map(|exception| exception.error.clone_ref(py))
    }
}

impl State {
    /// Calls the object, unless an exception is held. Gives `None` if one is, or is from now on.
    #[inline]
    fn attempt(&mut self, call: Call) -> Result<Option<Step>, Raised> {
        if self.held.is_some() {
            return Ok(None);
        }
        calls::call(|py| match self.timeline.advance(py, call) {
            Ok(step) => {
                self.objection.take_if(|exception| exception.steps < self.timeline.log().len());
                match &self.latest {
                    Some(latest) if latest.trail == self.timeline.trail => Err(latest.error.clone_ref(py)),
                    _ => Ok(Some(step)),
                }
            }
            Err(error) => self.hold(py, call, error).map(|()| None),
        })
    }

    /// Holds an exception back if noise may be its cause, and otherwise returns it.
    #[cold]
    fn hold(&mut self, py: Python<'_>, call: Call, error: PyErr) -> PyResult<()> {
        if !(self.has_excuse && self.timeline.can_go_back() && error.is_instance_of::<PyException>(py)) {
            return Err(error);
        }
        // The call is made again at once, since a rollback may well take another way.
        let is_alike = |again: &PyErr| again.get_type(py).is(error.get_type(py));
        if self.timeline.restore(py)? {
            match self.timeline.advance(py, call) {
                Ok(_) => return Err(error),
                Err(second) if is_alike(&second) => {}
                // One of the two is from outside, and a third try says which.
                Err(second) => {
                    self.timeline.restore(py)?;
                    let repeats = self.timeline.advance(py, call).is_err_and(|third| is_alike(&third));
                    return Err(if repeats { second } else { error });
                }
            }
        }
        let (steps, trail) = (self.timeline.log().len(), self.timeline.trail.then(call));
        self.held = Some(Arc::new(Exception { error, steps, trail }));
        self.latest = self.held.clone();
        Ok(())
    }
}

impl Protocol for PythonProtocol {
    type Snapshot = Snapshot;

    fn speak(&mut self) -> Result<Symbol, Fault> {
        match self.state.get_mut().attempt(Call::Speak)? {
            Some(Step::Said(symbol)) => Ok(symbol),
            _ => Ok(0),
        }
    }

    fn hear(&mut self, symbol: Symbol) -> Result<(), Fault> {
        Ok(self.state.get_mut().attempt(Call::Hear(symbol)).map(drop)?)
    }

    /// The object is asked once between two rounds, however often this is.
    fn speaker(&self) -> Option<Role> {
        let mut state = self.state.borrow_mut();
        let step = match state.timeline.log().last() {
            Some(&step @ Step::Named(_)) if state.held.is_none() => step,
            _ => state.attempt(Call::Speaker).ok()??,
        };
        if let Step::Named(speaker) = step { speaker } else { None }
    }

    fn save(&self) -> Snapshot {
        let mut state = self.state.borrow_mut();
        let is_outcome = std::mem::take(&mut state.saves_outcome);
        if !is_outcome && state.held.is_none() {
            state.timeline.offer_save();
        }
        Snapshot { moment: state.timeline.now(), held: state.held.clone(), is_outcome }
    }

    fn load(&mut self, snapshot: &Snapshot) -> Result<(), Fault> {
        let state = self.state.get_mut();
        // The check has the conversation without noise first, and its nonsense comes after a load.
        state.has_excuse = state.timeline.purpose != Purpose::Reference;
        state.held = snapshot.held.clone();
        let must_restore = if snapshot.is_outcome {
            state.timeline.return_to_outcome()
        } else {
            state.timeline.go_back(&snapshot.moment)?;
            state.held.is_none()
        };
        if must_restore && !calls::call(|py| state.timeline.restore(py))? {
            return Err("the protocol is non-deterministic: it went another way when replayed".into());
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        let state = self.state.get_mut();
        state.objection = state.held.clone();
        let Some(exception) = &state.held else { return Ok(()) };
        Err(calls::call(|_| Ok(format!("the protocol raised {}", exception.error)))?.into())
    }

    fn commit(&mut self) -> Result<(), Fault> {
        let state = self.state.get_mut();
        state.timeline.commit();
        state.saves_outcome = true;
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
