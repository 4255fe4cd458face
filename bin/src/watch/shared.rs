//! What the session's thread and the view's both use.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::controls::Controls;
use super::story::Story;

pub struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

pub struct State {
    pub controls: Controls,
    pub story: Story,
    /// Once the view has gone, the session runs at full speed.
    pub closed: bool,
}

impl Shared {
    pub fn new(controls: Controls, story: Story) -> Shared {
        Shared { state: Mutex::new(State { controls, story, closed: false }), changed: Condvar::new() }
    }

    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds to the story, if anyone is still looking.
    pub fn tell(&self, add: impl FnOnce(&mut Story)) {
        let mut state = self.lock();
        if !state.closed {
            add(&mut state.story);
        }
    }

    /// Changes the state in a way that may let the session go on.
    pub fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = change(&mut self.lock());
        self.changed.notify_all();
        result
    }

    pub fn close(&self) {
        self.change(|state| state.closed = true);
    }

    /// Waits until the next round is due.
    pub fn next_round(&self) -> MutexGuard<'_, State> {
        let held_back = |state: &mut State| !state.closed && !state.controls.take_round();
        self.changed.wait_while(self.lock(), held_back).unwrap_or_else(PoisonError::into_inner)
    }
}
