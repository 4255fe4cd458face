//! A Python protocol's state, and the way back to its earlier states.
//!
//! A snapshot of the object may be costly, so every call is logged: a state can be restored from an
//! earlier snapshot by making the calls again from there.

use std::sync::Arc;
use std::time::{Duration, Instant};

use pyo3::intern;
use pyo3::prelude::*;

use crate::calls::{Raised, call};
use crate::object::{Call, Step, Trail};

/// A deep copy is put off until this many times the last one's duration has passed. Copies then take
/// a bounded share of the time however large the state is, and a rollback replays for about as long as it copies.
const TALK_PER_COPY: u32 = 3;

/// The determinism check puts off one snapshot in this many, so that it tries replays as well.
const CHECKED_PER_REPLAY: u64 = 4;

/// What a protocol is run for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// With no noise, and so with no snapshots and no excuse for an exception.
    Reference,
    Session,
    /// The clock has no say in the snapshots, so that the check makes the same calls each time.
    Check,
}

/// What the side's `save` returned, after so many steps.
struct Saved {
    state: Py<PyAny>,
    steps: usize,
}

/// A state that can be gone back to.
#[derive(Clone)]
pub struct Moment {
    /// The last state that was really saved. There is none in a run that cannot roll back.
    saved: Option<Arc<Saved>>,
    steps: usize,
    trail: Trail,
}

/// The way back to the outcome, for a session that rolls back after it for the peer's sake.
///
/// It leads through a state that the protocol has since been in all along. So `load` is only ever
/// asked to go back, and may restore a growing list by cutting it.
struct Outcome {
    saved: Arc<Saved>,
    log: Vec<Step>,
}

pub struct Timeline {
    side: Py<PyAny>,
    object: Py<PyAny>,
    pub bits: u32,
    pub purpose: Purpose,
    is_copied: bool,
    log: Vec<Step>,
    /// Stands for the calls in the log.
    pub trail: Trail,
    saved: Option<Arc<Saved>>,
    /// How long the last save took, and when the rounds since then began.
    save_time: (Duration, Instant),
    moments: u64,
    is_committed: bool,
    outcome: Option<Outcome>,
}

impl Timeline {
    pub fn new(side: Py<PyAny>, object: Py<PyAny>, bits: u32, purpose: Purpose, is_copied: bool) -> Timeline {
        Timeline {
            side,
            object,
            bits,
            purpose,
            is_copied,
            log: Vec::new(),
            trail: Trail::default(),
            saved: None,
            save_time: (Duration::ZERO, Instant::now()),
            moments: 0,
            is_committed: false,
            outcome: None,
        }
    }

    /// The calls that have led to the present state.
    pub fn log(&self) -> &[Step] {
        &self.log
    }

    pub fn can_go_back(&self) -> bool {
        self.saved.is_some()
    }

    /// Calls the object. After an exception, its state means nothing until it is restored.
    #[inline]
    pub fn advance(&mut self, py: Python<'_>, call: Call) -> PyResult<Step> {
        let step = call.on(self.object.bind(py), self.bits)?;
        if self.purpose != Purpose::Reference {
            self.log.push(step);
            self.trail = self.trail.then(call);
        }
        Ok(step)
    }

    /// Saves the object, if that is due.
    pub fn offer_save(&mut self) {
        self.moments += 1;
        let (duration, since) = self.save_time;
        let is_due = match self.purpose {
            Purpose::Reference => false,
            Purpose::Session => !self.is_copied || since.elapsed() >= TALK_PER_COPY * duration,
            Purpose::Check => !self.moments.is_multiple_of(CHECKED_PER_REPLAY),
        };
        if is_due {
            let start = Instant::now();
            // After an exception here the session is stopped, and loads nothing.
            if let Ok(state) = call(|py| self.side.call_method0(py, intern!(py, "save"))) {
                self.saved = Some(Arc::new(Saved { state, steps: self.log.len() }));
            }
            self.save_time = (start.elapsed(), Instant::now());
        }
    }

    pub fn now(&self) -> Moment {
        Moment { saved: self.saved.clone(), steps: self.log.len(), trail: self.trail }
    }

    /// Takes the present state for the outcome.
    pub fn commit(&mut self) {
        self.is_committed = true;
    }

    /// Cuts the log back to a moment. The object follows in [`restore`](Self::restore).
    pub fn go_back(&mut self, moment: &Moment) -> Result<(), Raised> {
        let saved = moment.saved.clone().ok_or(Raised)?;
        match &mut self.outcome {
            None if self.is_committed => {
                self.outcome = Some(Outcome { saved: saved.clone(), log: self.log.clone() })
            }
            Some(outcome) if saved.steps < outcome.saved.steps => outcome.saved = saved.clone(),
            _ => {}
        }
        self.log.truncate(moment.steps);
        (self.saved, self.trail) = (Some(saved), moment.trail);
        Ok(())
    }

    /// Puts the outcome's log back, and says whether the object has to follow. No call comes after that.
    pub fn return_to_outcome(&mut self) -> bool {
        let Some(Outcome { saved, log }) = self.outcome.take() else { return false };
        (self.saved, self.log) = (Some(saved), log);
        true
    }

    /// Loads the last saved state and plays the rest of the log. Says whether the object did as before.
    pub fn restore(&mut self, py: Python<'_>) -> PyResult<bool> {
        let Some(saved) = &self.saved else { return Ok(false) };
        self.object = self.side.call_method1(py, intern!(py, "load"), (&saved.state,))?;
        self.save_time.1 = Instant::now();
        for &step in &self.log[saved.steps..] {
            if step.call().on(self.object.bind(py), self.bits)? != step {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
