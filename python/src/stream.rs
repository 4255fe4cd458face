//! A stream that runs on a thread of its own, with blocking calls for Python.
//!
//! That thread never takes the GIL, so acknowledgements and keep-alives go on whatever Python does.
//! Bytes leave a buffer only in the step that returns them, so a timeout or a signal loses none.

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sayagain_cli::embed::{self, Pipes};

use crate::calls::Failure;
use crate::party::{Listener, party};
use crate::pipe::{BUFFER_BYTES, Intake, Pipe, State};

/// How often a call that waits looks at signals, and at what the peer has acknowledged.
const TICK: Duration = Duration::from_millis(10);

#[pyclass(frozen, module = "sayagain._native")]
pub struct Stream(Pipe);

#[pymethods]
impl Stream {
    /// Starts the stream, and waits until it has opened or failed.
    #[new]
    fn new(
        py: Python<'_>,
        role: &str,
        arguments: Vec<OsString>,
        listener: Option<Bound<'_, Listener>>,
        sends: bool,
        receives: bool,
        is_raw: bool,
    ) -> PyResult<Stream> {
        let (party, pipe) = (party(role, arguments, None, listener)?, Pipe::default());
        let stream = Stream(pipe.clone());
        let pipes =
            Pipes { input: sends.then(|| pipe.clone()), output: receives.then(|| pipe.clone()), is_raw };
        std::thread::Builder::new().name("sayagain stream".into()).spawn(move || {
            let on_open = |stream| pipe.change(|state| state.stream = Some(stream));
            let result = catch_unwind(AssertUnwindSafe(|| {
                party.run_pipes(pipes, on_open, &|| !pipe.lock().is_aborted)
            }));
            drop(party);
            let result = result.unwrap_or_else(|_| Err(anyhow::anyhow!("the stream's thread panicked")));
            pipe.change(|state| state.result = Some(result.map_err(|error| embed::describe(&error))));
        })?;
        let opened = stream
            .wait(py, None, |state, _| (state.stream.is_some() || state.result.is_some()).then_some(()));
        if opened.is_err() {
            // The port is to be free, and as it was, when the caller sees the interrupt.
            stream.abort(py)?;
        }
        opened.map(|()| stream)
    }

    /// The report as JSON, once the stream is over.
    fn report(&self) -> PyResult<Option<String>> {
        self.0.lock().result.clone().transpose().map_err(Failure::new_err)
    }

    #[getter]
    fn has_opened(&self) -> bool {
        self.0.lock().stream.is_some()
    }

    #[getter]
    fn in_waiting(&self) -> usize {
        self.0.lock().incoming.len()
    }

    #[getter]
    fn has_all(&self) -> bool {
        self.0.lock().has_all()
    }

    #[getter]
    fn has_gap(&self) -> bool {
        self.0.lock().has_gap
    }

    #[getter]
    fn has_refused(&self) -> bool {
        self.0.lock().has_refused
    }

    #[getter]
    fn written(&self) -> u64 {
        self.0.lock().written
    }

    /// Waits for `least` bytes, or with `is_line` for a newline, and takes up to `most`. After the
    /// timeout or the end it takes what there is. With `is_whole` it takes nothing from data that stops short.
    fn read<'py>(
        &self,
        py: Python<'py>,
        least: usize,
        most: usize,
        is_line: bool,
        is_whole: bool,
        timeout: Option<f64>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let (mut searched, mut taken) = (0, None);
        let bytes = self.wait(py, timeout, |state, is_late| {
            let held = state.incoming.len().min(most);
            // Another thread may have read meanwhile.
            let from = if taken.replace(state.taken) == Some(state.taken) { searched } else { 0 };
            let newline =
                is_line.then(|| state.incoming.range(from..held).position(|&byte| byte == b'\n')).flatten();
            searched = held;
            let is_cut = state.result.is_some() || state.has_gap;
            let count = match newline {
                Some(offset) => from + offset + 1,
                None if held >= least || state.has_all() => held,
                None if is_cut && is_whole => 0,
                None if is_cut || is_late => held,
                None => {
                    state.extra_room = least;
                    state.wake();
                    return None;
                }
            };
            (state.extra_room, state.taken) = (0, state.taken + count as u64);
            state.wake();
            Some(state.incoming.drain(..count).collect::<Vec<u8>>())
        });
        let bytes = bytes.inspect_err(|_| self.0.lock().extra_room = 0)?;
        Ok(PyBytes::new(py, &bytes))
    }

    /// Takes bytes until all are taken, the time is up or the stream is over, and says how many.
    fn write(&self, py: Python<'_>, data: &[u8], timeout: Option<f64>) -> PyResult<usize> {
        let mut rest = data;
        self.wait(py, timeout, |state, is_late| {
            let is_over = state.result.is_some() || state.has_ended;
            if !is_over {
                let (now, later) = rest.split_at(rest.len().min(BUFFER_BYTES - state.outgoing.len()));
                state.outgoing.extend(now);
                state.written += now.len() as u64;
                state.wake();
                rest = later;
            }
            (rest.is_empty() || is_late || is_over).then_some(data.len() - rest.len())
        })
    }

    /// Waits until the peer has acknowledged all that was written, and says whether it has.
    fn flush(&self, py: Python<'_>, timeout: Option<f64>) -> PyResult<bool> {
        self.wait(py, timeout, |state, is_late| {
            let is_acknowledged =
                state.stream.as_ref().is_some_and(|stream| stream.statistics().backlog == 0);
            let is_done =
                state.written == 0 || state.outgoing.is_empty() && state.is_drained && is_acknowledged;
            (is_done || is_late || state.result.is_some()).then_some(is_done)
        })
    }

    /// Ends this direction.
    fn shutdown(&self) {
        let mut state = self.0.lock();
        state.has_ended = true;
        state.wake();
    }

    /// Ends this direction, and waits for the end of the stream. It gives up, and says so, once a peer that
    /// still answers has taken nothing for `patience` seconds, or for `patience_with_sender` if it goes on sending.
    fn close(
        &self,
        py: Python<'_>,
        refuses_more: bool,
        patience: f64,
        patience_with_sender: f64,
    ) -> PyResult<bool> {
        self.0.lock().intake = if refuses_more { Intake::Refuse } else { Intake::Overflow };
        self.shutdown();
        let (arrived, mut delivered, mut since) = (self.0.lock().arrived, 0, Instant::now());
        let ended = self.wait(py, None, |state, _| {
            let line = state.stream.as_ref().map(|stream| stream.statistics()).unwrap_or_default();
            // The stream times an outage by itself, and has better words for it.
            if delivered < line.bytes_sent || line.quiet_since.is_some() {
                (delivered, since) = (line.bytes_sent, Instant::now());
            }
            let is_sending = state.arrived > arrived && !state.has_peer_ended;
            let patience = if is_sending { patience_with_sender } else { patience };
            (state.result.is_some() || since.elapsed().as_secs_f64() > patience)
                .then_some(state.result.is_some())
        });
        // After Ctrl-C the caller may read on.
        ended.inspect_err(|_| self.0.lock().intake = Intake::Keep)
    }

    /// Cuts the stream, and waits until the link has been let go.
    fn abort(&self, py: Python<'_>) -> PyResult<()> {
        self.0.lock().is_aborted = true;
        self.wait(py, None, |state, _| state.result.as_ref().map(drop))
    }
}

impl Stream {
    /// Waits without the GIL until `look` gives something. It is told whether the timeout has passed.
    fn wait<T>(
        &self,
        py: Python<'_>,
        timeout: Option<f64>,
        mut look: impl FnMut(&mut State, bool) -> Option<T>,
    ) -> PyResult<T> {
        let (start, timeout) =
            (Instant::now(), timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()));
        loop {
            py.check_signals()?;
            let left = timeout.map_or(TICK, |timeout| timeout.saturating_sub(start.elapsed()));
            let mut state = self.0.lock();
            match look(&mut state, left.is_zero()) {
                Some(found) => return Ok(found),
                None => py.detach(self.0.next_change(state, left.min(TICK))),
            }
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.0.lock().is_aborted = true;
    }
}
